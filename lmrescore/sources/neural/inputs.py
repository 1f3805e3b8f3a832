"""The options of the conversational LSTM, and the inputs that it takes for each word and each moment.

Training, perplexity and rescoring all build their inputs here, so the three cannot disagree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import Feature, find_feature
from lmrescore.context.history import HORIZON, NEVER, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known, SideContext, SpeakerTrack
from lmrescore.context.simulated_timing import check_timings
from lmrescore.errors import InputError
from lmrescore.ngram.model import BOS
from lmrescore.sources.base import joint_memory
from lmrescore.sources.fitted.network import NetworkInputs
from lmrescore.sources.unbounded import Search
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.options import require_positive

NO_WORD = -1
"""The word index that stands where the other side has not yet finished any word."""

WORD_TIMING_COLUMNS = 3
"""The number of columns in `WordInputs.timing` when the LSTM uses timing."""

_MAX_INTERJECTED_WORDS = 8
"""The count of words that the other side has said since the speaker's last word is capped at this."""

_TIME_DECIMALS = 6
"""Differences of times are rounded to a microsecond, so that lattices and transcripts give equal inputs."""

_DEFAULT_FEATURES = (
    "pause",
    "previous_pause",
    "previous_duration",
    "previous_stretch",
    "second_stretch",
    "running_rate",
    "time_into_utterance",
    "time_since_other_end",
    "time_since_other_word",
    "other_utterance_length",
    "overlap",
)


@dataclass(frozen=True)
class LstmOptions:
    """The config keys of a source of kind `lstm`."""

    features: tuple[str, ...] = _DEFAULT_FEATURES
    """The numeric, causal features that describe the moment at which a word begins."""
    timing: bool = True
    """Whether the LSTM uses `features`, each word's duration and the pause before each word."""
    other_side: bool = True
    """Whether the LSTM uses the other side's words and their times."""
    across_segments: bool = True
    """Whether a side's LSTM state is carried from one sentence to the next."""
    embedding: int = 160
    """The size of a word embedding."""
    hidden: int = 256
    """The number of LSTM units."""
    dropout: float = 0.1
    """The dropout rate on the embeddings and on the LSTM's output."""
    epochs: int = 5
    """The largest number of passes over the training data."""
    most_words: int = 7_000_000
    """A large corpus gets fewer epochs: as many as fit in this many words, and at least one."""
    learning_rate: float = 0.006
    """The peak learning rate of AdamW."""
    weight_decay: float = 0.1
    """AdamW's weight decay, which applies to matrices and not to biases."""
    seed: int = 0
    """The seed of the initial weights, the order of the data and dropout."""
    timings: tuple[str, ...] = ("aligned",)
    """The timings among which the training conversations are shared out: aligned, ctc or transducer."""
    # Checkpoints are named by the options' `repr`, and a change of search must not restart training.
    search: Search = field(default=Search(), repr=False)
    """How much of each lattice is searched."""

    def __post_init__(self) -> None:
        check_timings(self.timings)
        require_positive(self, "embedding", "hidden", "epochs", "most_words", "learning_rate")
        if not 0 <= self.dropout < 1 or min(self.weight_decay, self.seed) < 0:
            raise InputError(
                "dropout must be from 0 to under 1, and weight_decay and seed cannot be negative"
            )
        for feature in map(find_feature, self.features):
            if feature.buckets is None or not feature.causal:
                raise InputError(f"{feature.name} is a word or looks ahead; list numeric, causal features")

    @property
    def active_features(self) -> list[Feature]:
        """The features that the LSTM uses, which are none when `timing` is off."""
        return [find_feature(name) for name in self.features] if self.timing else []

    @property
    def memory(self) -> Memory:
        """The history that a hypothesis must carry for the LSTM's inputs to be computed."""
        needs_last_end = self.timing or self.other_side
        return joint_memory(self.active_features) | Memory(words=1, pause=needs_last_end)


class WordTimes(NamedTuple):
    """The times of some words, in seconds from the start of the recording."""

    previous_end: Floats
    """The end of the same speaker's word before each."""
    start: Floats
    end: Floats


class WordInputs(NamedTuple):
    """The inputs of the recurrence, with one row for each word that it reads."""

    word: Ints
    """Ids in the factor vocabulary."""
    begins_sentence: Bools
    timing: Floats
    """[words, 3]: the pause before the word, its duration, and its duration over the word's mean duration.

    There are no columns when timing is off.
    """

    @classmethod
    def from_times(
        cls,
        word: Ints,
        begins_sentence: Bools,
        times: WordTimes,
        vocabulary: FactorVocabulary,
        use_timing: bool,
    ) -> WordInputs:
        """Build the inputs of words that were spoken at these times."""
        pause = np.clip((times.start - times.previous_end).round(_TIME_DECIMALS), 0.0, HORIZON)
        duration = (times.end - times.start).round(_TIME_DECIMALS)
        stretch = duration / vocabulary.mean_duration[word]
        timing = np.column_stack([pause, duration, stretch]) if use_timing else np.empty((len(word), 0))
        return cls(word, begins_sentence, timing.astype(np.float32))

    @classmethod
    def from_track(cls, track: SpeakerTrack, vocabulary: FactorVocabulary, use_timing: bool) -> WordInputs:
        """Build the inputs of all the words of one side, in order."""
        words = track.words
        begins_sentence = np.diff(track.sentence, prepend=-1) > 0
        times = WordTimes(np.append(NEVER, words.end)[:-1], words.start, words.end)
        return cls.from_times(vocabulary.ids(words.text), begins_sentence, times, vocabulary, use_timing)

    @classmethod
    def concatenate(cls, parts: Sequence[WordInputs]) -> WordInputs:
        """Join the rows of several inputs, one after another."""
        return cls._make(np.concatenate(column) for column in zip(*parts))

    def select(self, rows: Ints) -> WordInputs:
        """Return these rows."""
        return WordInputs(self.word[rows], self.begins_sentence[rows], self.timing[rows])


class MomentInputs(NamedTuple):
    """The inputs of the output layers, with one row for each moment at which a word is predicted."""

    begins_sentence: Bools
    """Whether the sentence has had no word yet."""
    values: Floats
    """[moments, features]: the value of each active feature.

    When the other side is used, a last column counts the words that it has finished since the speaker's last.
    """
    other_word: Ints
    """The last word that another side has finished, or `NO_WORD`.

    It is an index into the words of the other sides, laid one side after another.
    """

    @classmethod
    def from_moments(cls, moments: Moments, options: LstmOptions) -> MomentInputs:
        """Compute the inputs at these moments, from what has ended by each one's onset."""
        begins_sentence = moments.sentence_word(1) == BOS
        if not options.other_side:
            values = NetworkInputs.at(_without_other_sides(moments), options.active_features).values
            return cls(begins_sentence, values, np.full(len(moments), NO_WORD))

        last_other_word = _last_other_word(moments.side_context)
        finished_by_last_end = np.searchsorted(last_other_word.times, moments.last_end, side="right")
        finished_by_onset = np.searchsorted(last_other_word.times, moments.onset, side="right")
        interjected = np.clip(finished_by_onset - finished_by_last_end, 0, _MAX_INTERJECTED_WORDS)
        feature_values = NetworkInputs.at(moments, options.active_features).values
        values = np.column_stack([feature_values, interjected]).astype(np.float32)
        return cls(begins_sentence, values, last_other_word.by(moments.onset).astype(int))

    @classmethod
    def concatenate(cls, parts: Sequence[MomentInputs]) -> MomentInputs:
        """Join the rows of several inputs, one after another."""
        return cls._make(np.concatenate(column) for column in zip(*parts))

    def select(self, rows: Ints) -> MomentInputs:
        """Return these rows."""
        return MomentInputs(self.begins_sentence[rows], self.values[rows], self.other_word[rows])


def _without_other_sides(moments: Moments) -> Moments:
    """Return the same moments in a conversation where nobody else speaks."""
    context = moments.side_context
    alone = context.once(
        "alone",
        lambda: SideContext(
            context.own, (), context.factor_vocabulary, context.utterance_pause, context.edges
        ),
    )
    return replace(moments, scene=alone)


def _last_other_word(context: SideContext) -> Known:
    """Return a look-up from a time to the last word that another side had finished by then."""

    def build() -> Known:
        ends = np.concatenate([[], *(track.words.end for track in context.others)])
        return Known.of(ends, np.arange(len(ends)), NO_WORD)

    return context.once("last other word", build)
