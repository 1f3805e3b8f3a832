"""Batches for training the LSTM by truncated backpropagation through time.

The conversations are shuffled and laid end to end, with the words of each in the order in which they ended.
That sequence is cut into equal *streams*, and a batch takes the next `BPTT_WORDS` words of every stream.
The words that one side has in one stream and one batch are a *run*. Between batches, the LSTM state of each
side in each stream waits in a numbered *slot*.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.simulated_timing import recognisers_in_turn
from lmrescore.context.transcript import Transcript
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training
from lmrescore.sources.neural.inputs import NO_WORD, LstmOptions, MomentInputs, WordInputs
from lmrescore.util.arrays import Bools, Floats, Ints

BPTT_WORDS = 32
"""The words that a stream gives to each batch, over all its sides. Gradients reach no further back."""


class LstmBatch(NamedTuple):
    """The runs of words in one training step, and the states from which each word is predicted.

    `own_state` and `other_state` are rows of a table of LSTM states. The table holds the states in
    `needed_slots`, then the state after each of `words`, and last a state of zeros.
    """

    words: Ints
    """Indices into the corpus, one run after another."""
    run_lengths: Ints
    run_slots: Ints
    needed_slots: Ints
    """The slots whose states the batch reads: `run_slots`, and then those needed as an other side's."""
    own_state: Ints
    """For each word, the state after its speaker's previous word."""
    other_state: Ints
    """For each word, the state after the last word that another side finished."""


@dataclass(frozen=True, eq=False)
class LstmCorpus:
    """All the training words as flat arrays, one side after another."""

    word_inputs: WordInputs
    moment_inputs: MomentInputs
    """The inputs at each word's onset. Here `other_word` is an index into the whole corpus."""
    ends_sentence: Bools
    side: Ints
    """The number of each word's side."""
    conversations: Sequence[Ints]
    """The indices of each conversation's words, in the order in which they ended."""

    @classmethod
    def from_training(cls, training: Training, options: LstmOptions) -> LstmCorpus:
        """Compute the LSTM's inputs for every word of the training conversations."""
        word_inputs = []
        moment_inputs = []
        ends_sentence = []
        conversations = []
        side_begin = 0
        recognisers = recognisers_in_turn(options.timings, training.factor_vocabulary, options.seed)
        for conversation, recogniser in zip(training.train, recognisers):
            sides = list(training.transcripts([conversation], options.memory, recogniser))
            end_times = np.concatenate([[], *map(_end_times, sides)])
            indices = side_begin + np.arange(len(end_times))
            conversations.append(indices[np.argsort(end_times, kind="stable")])
            for side in sides:
                moments = side.candidates.moments
                word_rows = np.flatnonzero(side.candidates.word != EOS)
                side_end = side_begin + len(word_rows)
                # `NO_WORD` is -1, so appending it makes it map to itself.
                other_indices = np.append(indices[(indices < side_begin) | (indices >= side_end)], NO_WORD)
                inputs = MomentInputs.from_moments(moments.select(word_rows), options)
                moment_inputs.append(inputs._replace(other_word=other_indices[inputs.other_word]))
                track = moments.side_context.own
                word_inputs.append(WordInputs.from_track(track, training.factor_vocabulary, options.timing))
                ends_sentence.append(side.candidates.word[word_rows + 1] == EOS)
                side_begin = side_end
        side_lengths = [len(flags) for flags in ends_sentence]
        return cls(
            word_inputs=WordInputs.concatenate(word_inputs),
            moment_inputs=MomentInputs.concatenate(moment_inputs),
            ends_sentence=np.concatenate(ends_sentence),
            side=np.repeat(np.arange(len(side_lengths)), side_lengths),
            conversations=conversations,
        )

    def __len__(self) -> int:
        return len(self.side)

    def steps_per_epoch(self, streams: int) -> int:
        """Return the number of batches in an epoch with this many streams."""
        return math.ceil(len(self) / (streams * BPTT_WORDS))

    def max_slots(self, streams: int) -> int:
        """Return an upper bound on the number of slots.

        Each side needs one, and a conversation that is cut between two streams needs its slots in both.
        """
        sides = int(self.side[-1]) + 1
        most_sides_in_conversation = max(len(np.unique(self.side[words])) for words in self.conversations)
        return sides + streams * most_sides_in_conversation

    def batches(self, streams: int, seed: tuple[int, int]) -> Iterator[LstmBatch]:
        """Yield the batches of one epoch, with the conversations shuffled by `seed`."""
        shuffled = np.random.default_rng(seed).permutation(len(self.conversations))
        place_in_epoch = np.argsort(np.concatenate([self.conversations[number] for number in shuffled]))
        stream, step = np.divmod(place_in_epoch // BPTT_WORDS, self.steps_per_epoch(streams))
        begins_slot = (np.diff(self.side, prepend=-1) != 0) | (np.diff(stream, prepend=-1) != 0)
        slot = np.cumsum(begins_slot) - 1
        last_word_in_slot = np.full(slot[-1] + 1, NO_WORD)
        step_ends = np.cumsum(np.bincount(step))
        for words in np.split(np.argsort(step, kind="stable"), step_ends[:-1]):
            yield self._batch(words, slot, last_word_in_slot)
            np.maximum.at(last_word_in_slot, slot[words], words)

    def _batch(self, words: Ints, slot: Ints, last_word_in_slot: Ints) -> LstmBatch:
        """Find the states from which each of `words` is predicted.

        The other side's state may be computed in this batch, or wait in a slot. If it is in neither place,
        as when an overlap spans two batches, the word gets the state of zeros.
        """
        run_slots, run_begins, run_lengths = np.unique(slot[words], return_index=True, return_counts=True)
        other_word = self.moment_inputs.other_word[words]
        other_is_in_slot = (other_word != NO_WORD) & (last_word_in_slot[slot[other_word]] == other_word)
        needed_slots = np.concatenate([run_slots, slot[other_word[other_is_in_slot]]])
        first_word_row = len(needed_slots)
        zeros_row = first_word_row + len(words)

        own_state = first_word_row + np.arange(len(words)) - 1
        own_state[run_begins] = np.arange(len(run_slots))

        place_in_batch = np.minimum(np.searchsorted(words, other_word), len(words) - 1)
        other_is_in_batch = words[place_in_batch] == other_word
        other_state = np.where(other_is_in_batch, first_word_row + place_in_batch, zeros_row)
        other_state[other_is_in_slot] = np.arange(len(run_slots), len(needed_slots))
        return LstmBatch(words, run_lengths, run_slots, needed_slots, own_state, other_state)


def _end_times(side: Transcript) -> Floats:
    """Return when each of a side's words ends, raised where needed so that the times never decrease."""
    return np.maximum.accumulate(side.candidates.moments.side_context.own.words.end)
