"""The source of kind `lstm`: our conversational LSTM, interpolated with the n-gram.

Besides the speaker's words, the LSTM uses their timing and the other side's words. `network` defines the
layers and `training` fits them; this module scores transcripts and lattices.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.side import SideContext, SpeakerTrack
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training
from lmrescore.sources.interpolated import Interpolated, ratios_to_backoff
from lmrescore.sources.neural.inputs import LstmOptions, MomentInputs, WordInputs, WordTimes
from lmrescore.sources.unbounded import HypothesisScorer, Unbounded
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from torch import Tensor

    from lmrescore.sources.neural.network import LstmNetwork

_INITIAL_STATE_CAPACITY = 256
"""The number of LSTM states for which a lattice's search has room at first. The room doubles as needed."""


class Lstm(Interpolated, Unbounded):
    """An LSTM language model of conversation that uses timing and the other side's words."""

    Options = LstmOptions
    options: LstmOptions

    def __init__(self, options: LstmOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.features = options.active_features
        self.memory = options.memory

    def check_components(self) -> None:
        """Check that the arrays are numbers, and that two of them have the sizes that the options give.

        That much needs no torch. The other shapes are checked when the network is first built.
        """
        for name, array in self.arrays.items():
            require_shape(self.arrays, name, *array.shape)
        require_shape(self.arrays, "carry.weight", 4 * self.options.hidden, self.options.hidden)
        require_shape(self.arrays, "words", None, self.options.embedding)

    @classmethod
    def fit_components(cls, options: LstmOptions, training: Training) -> Arrays:
        optional("torch", "a neural LM")
        from lmrescore.sources.neural.training import fit_lstm

        return fit_lstm(options, training)

    @cached_property
    def network(self) -> LstmNetwork:
        """The trained network, which is built from the stored arrays on first use."""
        optional("torch", "a neural LM")
        from lmrescore.sources.neural.device import best_device
        from lmrescore.sources.neural.network import LstmNetwork

        try:
            network = LstmNetwork.from_arrays(self.options, len(self.factor_vocabulary), self.arrays)
        except (KeyError, RuntimeError, TypeError, ValueError):
            raise InputError("the model's LSTM weights do not match its config; train it again") from None
        return network.to(best_device()).eval().requires_grad_(False)

    def probabilities(self, candidates: Candidates) -> Floats:
        inputs = MomentInputs.from_moments(candidates.moments, self.options)
        conditioning = self.conditioning(candidates.moments.side_context, inputs)
        states = self._transcript_states(candidates.moments)
        p_word = self.predict(states, conditioning, inputs.begins_sentence, candidates.row, candidates.word)
        return p_word[np.newaxis]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        inputs = MomentInputs.from_moments(moments, self.options)
        conditioning = self.conditioning(moments.side_context, inputs)
        states = self._transcript_states(moments)
        output_vectors = self.network.output_vectors(states, conditioning, inputs.begins_sentence)
        p_word = self.network.distributions(output_vectors).cpu().numpy()
        p_end = self._end_probabilities(states, inputs.begins_sentence)
        yield p_word * (1 - p_end)[:, np.newaxis]

    def scorer(self, candidates: Candidates, text: Sequence[str]) -> HypothesisScorer:
        return _LstmHypothesisScorer(self, candidates)

    def own_states(self, context: SideContext) -> Tensor:
        """Return the state after each word of this side, followed by a state of zeros at row -1."""
        return context.once((self, "own"), lambda: self._read_tracks([context.own]))

    def conditioning(self, context: SideContext, inputs: MomentInputs) -> Tensor:
        """Return what the features and the other side's state add to the prediction at each moment."""
        others = context.others if self.options.other_side else ()
        all_other_states = context.once((self, "others"), lambda: self._read_tracks(others))
        other_states = all_other_states[self.network.to_tensor(inputs.other_word)]
        return self.network.conditioning(other_states, inputs.values, inputs.begins_sentence)

    def predict(
        self, states: Tensor, conditioning: Tensor, begins_sentence: Bools, rows: Ints, words: Ints
    ) -> Floats:
        """Return the probability of each of `words`, which may include `</s>`.

        `rows` gives each word's row in the first three arguments. The LSTM has no opinion on an empty
        sentence, so `</s>` at the start of a sentence gets NaN.
        """
        output_vectors = self.network.output_vectors(states, conditioning, begins_sentence)
        p_word = self.network.log_probabilities(output_vectors, rows, words).exp().cpu().numpy()
        p_end = self._end_probabilities(states, begins_sentence)[rows]
        p_end_or_nan = np.where(begins_sentence[rows], np.nan, p_end)
        return np.where(words == EOS, p_end_or_nan, (1 - p_end) * p_word)

    def _read_tracks(self, tracks: Sequence[SpeakerTrack]) -> Tensor:
        """Return the state after each word of these sides, one side after another, and a state of zeros."""
        lengths = np.array([len(track.words) for track in tracks], dtype=int)
        states = self.network.zero_states(lengths.sum() + 1)
        if tracks:
            inputs = WordInputs.concatenate(
                [
                    WordInputs.from_track(track, self.factor_vocabulary, self.options.timing)
                    for track in tracks
                ]
            )
            states[:-1] = self.network.read_runs(inputs, lengths, self.network.zero_states(len(tracks)))
        return states

    def _transcript_states(self, moments: Moments) -> Tensor:
        """Return the speaker's state at each moment of a transcript."""
        assert moments.said is not None, "a lattice is scored through `scorer`"
        return self.own_states(moments.side_context)[self.network.to_tensor(moments.said - 1)]

    def _end_probabilities(self, states: Tensor, begins_sentence: Bools) -> Floats:
        """Return the probability that the sentence ends after each state, which is 0 before any word."""
        return self.network.sentence_end_logits(states).sigmoid().cpu().numpy() * ~begins_sentence


class _LstmHypothesisScorer(HypothesisScorer):
    """Scores the hypotheses of one lattice, and keeps the LSTM state of each in a growing table."""

    def __init__(self, source: Lstm, candidates: Candidates) -> None:
        self.source = source
        self.candidates = candidates
        moments = candidates.moments
        self.moment_inputs = MomentInputs.from_moments(moments, source.options)
        self.conditioning = source.conditioning(moments.side_context, self.moment_inputs)

        # Without timing, a hypothesis need not remember when its last word ended, and the value is unused.
        previous_end = moments.last_end if source.options.timing else moments.onset
        self.word_inputs = WordInputs.from_times(
            candidates.word,
            self.moment_inputs.begins_sentence[candidates.row],
            WordTimes(previous_end[candidates.row], moments.onset[candidates.row], candidates.end),
            source.factor_vocabulary,
            source.options.timing,
        )

        # State 0 follows the side's words whose midpoints lie before the lattice begins.
        own_words = moments.side_context.own.words
        earlier_words = np.count_nonzero((own_words.start + own_words.end) / 2 < moments.opening[0])
        self.state_table = source.network.zero_states(_INITIAL_STATE_CAPACITY)
        self.state_table[0] = source.own_states(moments.side_context)[earlier_words - 1]
        self.state_count = 1

    def log_s(self, states: Ints, which: Ints) -> Floats:
        to_tensor = self.source.network.to_tensor
        moment = self.candidates.row[which]
        words = self.candidates.word[which]
        # Neighbouring candidates with the same state and moment share one pass through the output layers.
        begins_group = (np.diff(states, prepend=-1) != 0) | (np.diff(moment, prepend=-1) != 0)
        group_moment = moment[begins_group]
        probabilities = self.source.predict(
            states=self.state_table[to_tensor(states[begins_group])],
            conditioning=self.conditioning[to_tensor(group_moment)],
            begins_sentence=self.moment_inputs.begins_sentence[group_moment],
            rows=np.cumsum(begins_group) - 1,
            words=words,
        )
        ratios = ratios_to_backoff(probabilities[np.newaxis], words, self.candidates.backoff[which])
        return self.source.log_s(ratios)

    def advance(self, states: Ints, which: Ints) -> Ints:
        network = self.source.network
        inputs = self.word_inputs.select(which)
        states_before = self.state_table[network.to_tensor(states)]
        return self._store(network.step(states_before, network.gate_inputs(inputs), inputs.begins_sentence))

    def _store(self, new_states: Tensor) -> Ints:
        """Append these LSTM states to the table, and return their numbers."""
        begin = self.state_count
        end = begin + len(new_states)
        if end > len(self.state_table):
            larger_table = self.source.network.zero_states(2 * end)
            larger_table[:begin] = self.state_table[:begin]
            self.state_table = larger_table
        self.state_table[begin:end] = new_states
        self.state_count = end
        return np.arange(begin, end)
