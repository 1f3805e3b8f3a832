"""A side's transcript in the form that sources score, which is that of a lattice with one path."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import Layout, Memory, trace
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.side import SideContext, SpeakerTrack, side_contexts
from lmrescore.corpus.conversation import Conversation, Side, Timeline
from lmrescore.ngram.model import EOS, SPECIAL_WORDS, walk
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds


@dataclass(frozen=True)
class Sentences:
    """How a side's words are cut into the sentences that the n-gram sees."""

    at_pauses: bool
    """At the pauses that end utterances, rather than at the ends of segments."""
    utterance_pause: Seconds

    def cut(self, side: Side) -> tuple[Timeline, Ints, Floats]:
        """The side's words, the index of each sentence's first, and the time at which each opens."""
        words = side.words
        if self.at_pauses:
            gaps = (words.start - np.concatenate([[-np.inf], words.end[:-1]])).round(6)
            first = np.flatnonzero(gaps >= self.utterance_pause)
            return words, first, words.start[first]
        spoken = [segment for segment in side.segments if len(segment.words)]
        owner = np.repeat(np.arange(len(spoken)), [len(segment.words) for segment in spoken])
        starts = np.concatenate([[], *(segment.words.start for segment in spoken)])
        owner = owner[np.argsort(starts, kind="stable")]
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        return words, first, np.array([spoken[i].start for i in owner[first]])

    def texts(self, conversations: Iterable[Conversation]) -> Iterator[tuple[str, ...]]:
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
    lm_state: Ints
    """Each token's id in the n-gram, and the state that it is predicted from."""

    @property
    def predicted(self) -> Bools:
        """The tokens that count in a perplexity: neither `</s>` nor unknown to the n-gram."""
        return self.lm_word >= len(SPECIAL_WORDS)


def transcripts(
    conversations: Iterable[Conversation],
    predicted_vocabulary: PredictedVocabulary,
    sentences: Sentences,
    memory: Memory,
) -> Iterator[Transcript]:
    """Of each side that has words. They draw on words, times, sounds and audio, never on labels."""
    factor_vocabulary: FactorVocabulary = predicted_vocabulary.factor_vocabulary
    layout = Layout.of(memory, factor_vocabulary, sentences.utterance_pause)
    for conversation in conversations:
        cuts = {side.id: sentences.cut(side) for side in conversation.sides}
        voices = [SpeakerTrack(s.id, s.words, s.sounds, s.audio, cuts[s.id][2]) for s in conversation.sides]
        scene_of = side_contexts(voices, factor_vocabulary, sentences.utterance_pause)
        for side in conversation.sides:
            if len(side.words):
                yield _transcript(
                    conversation.id, cuts[side.id], scene_of[side.id], predicted_vocabulary, memory, layout
                )


def _transcript(
    conversation: str,
    cut: tuple[Timeline, Ints, Floats],
    side_context: SideContext,
    predicted_vocabulary: PredictedVocabulary,
    memory: Memory,
    layout: Layout,
) -> Transcript:
    words, first, openings = cut
    ends = np.append(first[1:], len(words))
    word = np.insert(side_context.own_ids, ends, EOS)
    start, end = (np.insert(times, ends, words.end[ends - 1]) for times in (words.start, words.end))
    history = trace(layout, word, start, end)[:-1]
    said = np.insert(np.arange(len(words)), ends, ends)
    moments = Moments(
        side_context, start, np.repeat(openings, ends - first + 1), history, memory, layout, said
    )

    lm_word = np.insert(predicted_vocabulary.speller.ids(words.text), ends, EOS)
    backoff, lm_state = walk(predicted_vocabulary.lm.tables, predicted_vocabulary.lm.start, lm_word)
    text = tuple(np.insert(np.array(words.text, object), ends, SPECIAL_WORDS[EOS]))
    candidates = Candidates(moments, np.arange(len(word), dtype=np.int32), word, end, backoff)
    return Transcript(conversation, text, candidates, lm_word, lm_state)
