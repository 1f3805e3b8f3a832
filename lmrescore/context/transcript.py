"""A side's transcript in the form that sources score, which is that of a lattice with one path."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Layout, Memory, trace
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.side import SideContext, SpeakerTrack, side_contexts
from lmrescore.context.simulated_timing import SimulatedRecogniser
from lmrescore.corpus.conversation import Conversation, Side, Timeline
from lmrescore.corpus.sides import other_sides
from lmrescore.lattice.lattice import Timing
from lmrescore.ngram.model import EOS, SPECIAL_WORDS, walk
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds


class SentenceCuts(NamedTuple):
    """One side's words, and where its sentences begin."""

    words: Timeline
    first: Ints
    """The index of each sentence's first word."""
    openings: Floats
    """The time at which each sentence opens."""


@dataclass(frozen=True)
class Sentences:
    """How a side's words are cut into the sentences that the n-gram sees."""

    at_pauses: bool
    """Whether they are cut at the pauses that end utterances, rather than at the ends of segments."""
    utterance_pause: Seconds

    def cut(self, side: Side) -> SentenceCuts:
        """Find where the side's sentences begin."""
        words = side.words
        if self.at_pauses:
            gaps = (words.start - np.concatenate([[-np.inf], words.end[:-1]])).round(6)
            first = np.flatnonzero(gaps >= self.utterance_pause)
            return SentenceCuts(words, first, words.start[first])
        spoken = [segment for segment in side.segments if len(segment.words)]
        segment_of_word = np.repeat(np.arange(len(spoken)), [len(segment.words) for segment in spoken])
        starts = np.concatenate([[], *(segment.words.start for segment in spoken)])
        segment_of_word = segment_of_word[np.argsort(starts, kind="stable")]
        first = np.flatnonzero(np.diff(segment_of_word, prepend=-1))
        return SentenceCuts(words, first, np.array([spoken[i].start for i in segment_of_word[first]]))

    def texts(self, conversations: Iterable[Conversation]) -> Iterator[tuple[str, ...]]:
        """Yield the words of each sentence, a side at a time."""
        for conversation in conversations:
            for side in conversation.sides:
                words, first, _ = self.cut(side)
                for begin, end in zip(first, [*first[1:], len(words)]):
                    yield words.text[begin:end]


@dataclass(frozen=True, eq=False)
class Transcript:
    """One side's tokens, which are its words with `</s>` after each sentence."""

    conversation: str
    text: tuple[str, ...]
    candidates: Candidates
    lm_word: Ints
    """Each token's id in the n-gram."""
    lm_state: Ints
    """The n-gram state from which each token is predicted."""

    @property
    def predicted(self) -> Bools:
        """Which tokens count in a perplexity: those that are neither `</s>` nor unknown to the n-gram."""
        return self.lm_word >= len(SPECIAL_WORDS)


def transcripts(
    conversations: Iterable[Conversation],
    predicted_vocabulary: PredictedVocabulary,
    sentences: Sentences,
    memory: Memory,
    recogniser: SimulatedRecogniser | None = None,
) -> Iterator[Transcript]:
    """Yield the transcript of each side that has words. It draws on words, times and audio, never on labels.

    With a `recogniser`, the words are timed as it would time them, and their edges are then repaired.
    """
    factor_vocabulary = predicted_vocabulary.factor_vocabulary
    layout = Layout.of(memory, factor_vocabulary, sentences.utterance_pause)
    for conversation in conversations:
        cuts = {side.id: sentences.cut(side) for side in conversation.sides}
        tracks = []
        for side in conversation.sides:
            words = recogniser.retimed(side.words) if recogniser else side.words
            tracks.append(SpeakerTrack(side.id, words, side.sounds, side.audio, cuts[side.id].openings))
        timing = recogniser.timing if recogniser else Timing.ALIGNED
        contexts = side_contexts(
            tracks, factor_vocabulary, sentences.utterance_pause, timing, other_sides(conversation)
        )
        for side in conversation.sides:
            if len(side.words):
                yield _transcript(
                    conversation.id, cuts[side.id], contexts[side.id], predicted_vocabulary, memory, layout
                )


def _transcript(
    conversation: str,
    cuts: SentenceCuts,
    side_context: SideContext,
    predicted_vocabulary: PredictedVocabulary,
    memory: Memory,
    layout: Layout,
) -> Transcript:
    """Insert `</s>` after each sentence, at the end of its last word, and trace the history of each token."""
    words = side_context.own.words
    sentence_ends = np.append(cuts.first[1:], len(words))
    closing_times = words.end[sentence_ends - 1]
    word = np.insert(side_context.own_ids, sentence_ends, EOS)
    start = np.insert(words.start, sentence_ends, closing_times)
    end = np.insert(words.end, sentence_ends, closing_times)
    history = trace(layout, word, start, end)[:-1]
    said = np.insert(np.arange(len(words)), sentence_ends, sentence_ends)
    opening = np.repeat(cuts.openings, sentence_ends - cuts.first + 1)
    moments = Moments(side_context, start, opening, history, memory, layout, said)

    lm = predicted_vocabulary.lm
    lm_word = np.insert(predicted_vocabulary.speller.ids(words.text), sentence_ends, EOS)
    backoff, lm_state = walk(lm.tables, lm.start, lm_word)
    text = tuple(np.insert(np.array(words.text, object), sentence_ends, SPECIAL_WORDS[EOS]))
    candidates = Candidates(moments, np.arange(len(word), dtype=np.int32), word, end, backoff)
    return Transcript(conversation, text, candidates, lm_word, lm_state)
