"""What the LSTM is told of each word and each moment. Training, perplexity and rescoring all ask here."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import Feature, find_feature
from lmrescore.context.history import HORIZON, NEVER, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known, SideContext, SpeakerTrack
from lmrescore.errors import InputError
from lmrescore.ngram.model import BOS
from lmrescore.sources.base import joint_memory
from lmrescore.sources.fitted.network import Inputs
from lmrescore.sources.unbounded import Search
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.options import require_positive

NOBODY = -1
_MOST_INTERJECTED = 8


@dataclass(frozen=True)
class LstmOptions:
    features: tuple[str, ...] = (
        *("pause", "previous_pause", "previous_duration", "previous_stretch", "second_stretch"),
        *("running_rate", "time_into_utterance", "time_since_other_end", "time_since_other_word"),
        *("other_utterance_length", "overlap"),
    )
    timing: bool = True
    """Whether it sees `features`, and each word's length and the pause before it."""
    other_side: bool = True
    across_segments: bool = True
    """Whether a side's state outlasts a sentence."""
    embedding: int = 160
    hidden: int = 256
    dropout: float = 0.1
    epochs: int = 5
    most_words: int = 7_000_000
    """A large corpus gets fewer epochs: as many as fit in this many words, and at least one."""
    learning_rate: float = 0.006
    weight_decay: float = 0.1
    seed: int = 0
    search: Search = field(default=Search(), repr=False)
    """No part of the `repr`, by which checkpoints are named."""

    def __post_init__(self) -> None:
        require_positive(self, "embedding", "hidden", "epochs", "most_words", "learning_rate")
        if not 0 <= self.dropout < 1 or min(self.weight_decay, self.seed) < 0:
            raise InputError(
                "dropout must be from 0 to under 1, and weight_decay and seed cannot be negative"
            )
        for feature in map(find_feature, self.features):
            if feature.buckets is None or not feature.causal:
                raise InputError(f"{feature.name} is a word or looks ahead; list numeric, causal features")

    @property
    def seen(self) -> list[Feature]:
        return [find_feature(name) for name in self.features if self.timing]

    @property
    def memory(self) -> Memory:
        return joint_memory(self.seen) | Memory(words=1, pause=self.timing or self.other_side)


class Spoken(NamedTuple):
    """Words as the recurrence takes them in."""

    word: Ints
    first: Bools
    """Whether each begins a sentence."""
    timing: Floats
    """[words, 3 or none]: the pause before it, its length, and that over its mean length."""

    @classmethod
    def of(
        cls,
        word: Ints,
        first: Bools,
        times: tuple[Floats, Floats, Floats],
        factor_vocabulary: FactorVocabulary,
        timing: bool,
    ) -> Spoken:
        """`times` are the end of the word before, the onset and the end."""
        last_end, start, end = times
        pause, duration = np.clip((start - last_end).round(6), 0.0, HORIZON), (end - start).round(6)
        columns = np.column_stack([pause, duration, duration / factor_vocabulary.mean_duration[word]])
        return cls(word, first, columns[:, : 3 * timing].astype(np.float32))

    @classmethod
    def by(cls, voice: SpeakerTrack, factor_vocabulary: FactorVocabulary, timing: bool) -> Spoken:
        words, first = voice.words, np.diff(voice.sentence, prepend=-1) > 0
        times = np.append(NEVER, words.end)[:-1], words.start, words.end
        return cls.of(factor_vocabulary.ids(words.text), first, times, factor_vocabulary, timing)

    def select(self, rows: Ints) -> Spoken:
        return Spoken(self.word[rows], self.first[rows], self.timing[rows])


class Setting(NamedTuple):
    """Moments, as the prediction of the next word takes them in."""

    first: Bools
    """Whether the sentence has had no word yet."""
    values: Floats
    """[moments, features]; with the other side, how many words it has finished since the speaker's last."""
    heard: Ints
    """The other sides' last finished word, counting through them one after another, or `NOBODY`."""

    @classmethod
    def at(cls, moments: Moments, options: LstmOptions) -> Setting:
        side_context, first = moments.side_context, moments.sentence_word(1) == BOS
        if not options.other_side:
            alone = side_context.once(
                "alone",
                lambda: SideContext(
                    side_context.own, (), side_context.factor_vocabulary, side_context.utterance_pause
                ),
            )
            values = Inputs.at(replace(moments, scene=alone), options.seen).values
            return cls(first, values, np.full(len(moments), NOBODY))
        ends = np.concatenate([[], *(voice.words.end for voice in side_context.others)])
        last = side_context.once("last heard", lambda: Known.of(ends, np.arange(len(ends)), NOBODY))
        then, now = (np.searchsorted(last.times, t, side="right") for t in (moments.last_end, moments.onset))
        interjected = np.clip(now - then, 0, _MOST_INTERJECTED)
        values = np.column_stack([Inputs.at(moments, options.seen).values, interjected]).astype(np.float32)
        return cls(first, values, last.by(moments.onset).astype(int))

    def select(self, rows: Ints) -> Setting:
        return Setting(self.first[rows], self.values[rows], self.heard[rows])
