"""Word times as a CTC model or a transducer would give them, simulated from a forced alignment's.

Training on such times, with their edges repaired, teaches a source what each kind of timing can tell it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.timing_detection import parse_timing
from lmrescore.corpus.conversation import Timeline
from lmrescore.errors import InputError
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Lattice, Timing
from lmrescore.util.arrays import Floats, Ints, Seconds

# The CTC constants follow wav2vec2's letters on the Switchboard dev calls. A letter's share of a word is the
# word's duration over its number of letters.
_CTC_FRAME: Seconds = 0.02
_CTC_LEAD = 0.75
"""The first token comes this many letter shares after the word's start."""
_CTC_TRAIL = 0.8
"""The last token's frame begins this many letter shares before the word's end."""
_CTC_SINGLE_LEAD = 0.5
"""A word of one letter has its token in the middle."""
_CTC_SPREAD = 0.3
"""The standard deviation of the logarithm of those shares."""

# A simulated recogniser's settings are drawn from these.
_CTC_JITTERS = (0.01, 0.015, 0.025)
_TRANSDUCER_FRAMES = (0.04, 0.04, 0.08)
_TRANSDUCER_JITTERS = (0.0, 0.0, 0.02, 0.04)
_LONGEST_DELAY: Seconds = 0.12
_WHOLE_WORDS = (100, 200, 400, 1000)
_LETTERS_PER_PIECE = (2, 2, 3)


@dataclass(frozen=True)
class TransducerClock:
    """A transducer's timing: pieces are spread evenly from a word's start, and each holds one late frame."""

    whole_words: Collection[str]
    """The words that are a single piece."""
    letters_per_piece: int
    frame: Seconds
    delay: Seconds

    def pieces(self, words: Sequence[str]) -> Ints:
        """Return how many pieces each word has."""
        size = self.letters_per_piece
        return np.array([1 if word in self.whole_words else -(-len(word) // size) for word in words])

    def emitted(self, time: Floats) -> Floats:
        """Return the start of the frame that holds a piece that was spoken at `time`."""
        return np.floor(((time + self.delay) / self.frame).round(6)) * self.frame

    def last_piece(self, start: Floats, end: Floats, pieces: Ints) -> Floats:
        """Return when the last piece of each word is spoken."""
        return start + (end - start) * (pieces - 1) / pieces

    def retimed_lattice(self, lattice: Lattice) -> Lattice:
        """Return an aligned lattice with the same paths and scores, timed as this transducer would time it.

        Each word ends with the frame of its last piece, and a new arc with no word fills the gap after it.
        """
        spoken = np.flatnonzero(lattice.word != EPSILON)
        pieces = self.pieces([lattice.symbols.words[label].lower() for label in lattice.word[spoken]])
        start = lattice.time[lattice.src[spoken]]
        end = lattice.time[lattice.dst[spoken]]
        word_end = np.minimum(
            self.emitted(self.last_piece(start, end, pieces)) + self.frame, self.emitted(end)
        )
        new_states = lattice.num_states + np.arange(len(spoken))
        dst = lattice.dst.copy()
        dst[spoken] = new_states
        nothing = np.zeros(len(spoken))
        return build(
            lattice.id,
            lattice.symbols,
            src=np.append(lattice.src, new_states),
            dst=np.append(dst, lattice.dst[spoken]),
            word=np.append(lattice.word, np.full(len(spoken), EPSILON)),
            acoustic=np.append(lattice.acoustic, nothing),
            lm=np.append(lattice.lm, nothing),
            start=0,
            finals=[lattice.num_states - 1],
            time=np.append(self.emitted(lattice.time), word_end).round(6),
        )


@dataclass(frozen=True, eq=False)
class SimulatedRecogniser:
    """A recogniser of one kind of timing, whose frame, delay, pieces and jitter are drawn for each side."""

    timing: Timing
    factor_vocabulary: FactorVocabulary
    random: np.random.Generator

    def retimed(self, words: Timeline) -> Timeline:
        """Return the same words, in the same order, with the times of their first and last tokens."""
        if self.timing is Timing.ALIGNED or not len(words):
            return words
        return self._as_ctc(words) if self.timing is Timing.CTC else self._as_transducer(words)

    def _as_ctc(self, words: Timeline) -> Timeline:
        letters = np.array([len(word) for word in words.text])
        share = (words.end - words.start) / letters
        lead, trail = share * self.random.lognormal(0.0, _CTC_SPREAD, (2, len(words)))
        first = words.start + np.where(letters == 1, _CTC_SINGLE_LEAD, _CTC_LEAD) * lead
        last = np.where(letters == 1, first, words.end - _CTC_TRAIL * trail)
        jitter = self.random.normal(0.0, self.random.choice(_CTC_JITTERS), (2, len(words)))
        frames = np.floor((np.array([first, last]) + jitter) / _CTC_FRAME + 0.5)
        return _on_frames(words, frames[0], np.maximum(frames[1], frames[0] + letters - 1), _CTC_FRAME)

    def _as_transducer(self, words: Timeline) -> Timeline:
        choose = self.random.choice
        commonest = self.factor_vocabulary.words[FIRST_WORD : FIRST_WORD + choose(_WHOLE_WORDS)]
        clock = TransducerClock(
            whole_words=frozenset(commonest),
            letters_per_piece=int(choose(_LETTERS_PER_PIECE)),
            frame=float(choose(_TRANSDUCER_FRAMES)),
            delay=self.random.uniform(0.0, _LONGEST_DELAY),
        )
        pieces = clock.pieces([word.lower() for word in words.text])
        spoken = np.array([words.start, clock.last_piece(words.start, words.end, pieces)])
        spoken += np.abs(self.random.normal(0.0, choose(_TRANSDUCER_JITTERS), spoken.shape))
        frames = np.rint(clock.emitted(spoken) / clock.frame)
        return _on_frames(words, frames[0], np.where(pieces == 1, frames[0], frames[1]), clock.frame)


def _on_frames(words: Timeline, first: Floats, last: Floats, frame: Seconds) -> Timeline:
    """Time words by the numbers of their first and last frames, keeping them in order and apart."""
    first = np.maximum.accumulate(np.maximum(first, np.ceil((words.start / frame).round(6)) - 1))
    after_last = np.minimum(np.maximum(last, first) + 1, np.append(first[1:], np.inf))
    return replace(words, start=(first * frame).round(6), end=(after_last * frame).round(6))


def check_timings(names: Sequence[str]) -> None:
    """Refuse a config's `timings` unless it lists one or more kinds of timing."""
    if not names:
        raise InputError(f"timings is empty; list some of {', '.join(timing.value for timing in Timing)}")
    for name in names:
        parse_timing(name)


def recognisers_in_turn(
    timings: Sequence[str], factor_vocabulary: FactorVocabulary, seed: int, turn: int = 0
) -> Iterator[SimulatedRecogniser]:
    """Yield a recogniser for each training conversation, going round `timings` from number `turn` on.

    As `turn` runs over the timings, every conversation is seen once under each.
    """
    random = np.random.default_rng([seed, turn])
    while True:
        yield SimulatedRecogniser(Timing(timings[turn % len(timings)]), factor_vocabulary, random)
        turn += 1
