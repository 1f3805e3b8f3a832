"""The conversational LSTM as a torch module.

One recurrence reads each side's words separately. A word is predicted from its speaker's state, from the
state of the side that last finished a word, and from the features of the moment at which it begins.

The output layer is an adaptive softmax whose weights are tied to the input embeddings. Its *head* covers the
commonest words and has one more entry for each *tail*, which is a band of rarer words with its own softmax.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import KNOTS, ramps
from lmrescore.sources.neural.inputs import WORD_TIMING_COLUMNS, LstmOptions, WordInputs
from lmrescore.util.arrays import Bools, Floats, Ints

_SOFTMAX_CUTOFFS = (800, 3000, 9000)
"""The word ids at which the tails of the adaptive softmax begin. Ids are in order of falling frequency."""

_INITIAL_EMBEDDING_DEVIATION = 0.05
_INPUT_EMBEDDING_SCALE = 4
"""The tied embeddings are small, as output weights should be, so they are scaled up when used as inputs."""

_GATES = 4
"""The LSTM's pre-activations are, in order, the input, forget and output gates and the candidate cell."""

_STORED_LAYER_NAMES = {
    "embeddings": "words",
    "output_bias": "word_bias",
    "input_to_gates": "take_in",
    "state_to_gates": "carry",
    "sentence_end": "ending",
    "from_own_state": "of_own",
    "from_other_state": "of_other",
    "from_moment": "of_moment",
    "hidden_to_output": "mixed",
}
"""The name under which model files and checkpoints hold each layer."""


def stored_name(parameter_name: str) -> str:
    """Return the name of the array that stores this parameter of `LstmNetwork`."""
    layer, dot, part = parameter_name.partition(".")
    return _STORED_LAYER_NAMES[layer] + dot + part


class _SoftmaxLayer(NamedTuple):
    """The parameters of the head or of one tail of the adaptive softmax."""

    weight: Tensor
    bias: Tensor

    def logits(self, output_vectors: Tensor) -> Tensor:
        return functional.linear(output_vectors, self.weight, self.bias)


class LstmNetwork(nn.Module):
    """The layers of the conversational LSTM.

    A *state* is a row of `2 * hidden` numbers: the LSTM's output followed by its cell. Each numeric input is
    encoded as piecewise linear ramps between its knots, which are quantiles of the training data.
    """

    def __init__(
        self, options: LstmOptions, vocabulary_size: int, word_knots: Floats, moment_knots: Floats
    ) -> None:
        super().__init__()
        self.options = options
        self.word_knots = word_knots
        self.moment_knots = moment_knots
        cutoffs = [cutoff for cutoff in _SOFTMAX_CUTOFFS if cutoff < vocabulary_size]
        self.band_edges = np.array([0, *cutoffs, vocabulary_size])
        """The word ids at which the head and each tail begin, and last the size of the vocabulary."""

        embedding = options.embedding
        hidden = options.hidden
        rows = vocabulary_size + len(cutoffs)
        self.embeddings = nn.Parameter(_INITIAL_EMBEDDING_DEVIATION * torch.randn(rows, embedding))
        """The tied input and output embeddings. The rows after the words stand for the tails in the head."""
        self.output_bias = nn.Parameter(torch.zeros(rows))
        # Both layers that take encoded numbers have one more input, which marks the start of a sentence.
        self.input_to_gates = nn.Linear(embedding + word_knots.size + 1, _GATES * hidden)
        self.state_to_gates = nn.Linear(hidden, _GATES * hidden, bias=False)
        self.sentence_end = nn.Linear(hidden, 1)
        self.from_own_state = nn.Linear(hidden, hidden + embedding)
        self.from_other_state = nn.Linear(hidden, hidden, bias=False)
        self.from_moment = nn.Linear(moment_knots.size + 1, hidden, bias=False)
        self.hidden_to_output = nn.Linear(hidden, embedding, bias=False)
        with torch.no_grad():
            self.input_to_gates.bias[hidden : 2 * hidden] += 1  # The forget gates start open.

    @classmethod
    def from_arrays(cls, options: LstmOptions, vocabulary_size: int, arrays: Arrays) -> LstmNetwork:
        """Rebuild the network that `to_arrays` stored."""
        word_columns = WORD_TIMING_COLUMNS if options.timing else 0
        moment_columns = len(options.active_features) + int(options.other_side)
        word_knots = arrays["word_knots"].astype(np.float32).reshape(word_columns, KNOTS)
        moment_knots = arrays["moment_knots"].astype(np.float32).reshape(moment_columns, KNOTS)
        network = cls(options, vocabulary_size, word_knots, moment_knots)
        weights = {name: torch.tensor(arrays[stored_name(name)]) for name in network.state_dict()}
        network.load_state_dict(weights)
        return network

    def to_arrays(self) -> Arrays:
        """Return the weights and the knots, under the names that model files use."""
        weights = {stored_name(name): tensor.cpu().numpy() for name, tensor in self.state_dict().items()}
        return {**weights, "word_knots": self.word_knots, "moment_knots": self.moment_knots}

    def to_tensor(self, array: np.ndarray) -> Tensor:
        """Put an array on the network's device. Integers become int64, which torch needs for indices."""
        if array.dtype.kind in "iu":
            array = array.astype(np.int64, copy=False)
        return torch.from_numpy(array).to(self.embeddings.device)

    def zero_states(self, count: int) -> Tensor:
        """Return `count` copies of the state that stands before any word."""
        return self.embeddings.new_zeros(count, 2 * self.options.hidden)

    def gate_inputs(self, inputs: WordInputs) -> Tensor:
        """Return what each word adds to the pre-activations of the LSTM's gates."""
        embedded = functional.embedding(self.to_tensor(inputs.word), self.embeddings)
        embedded = self._dropout(_INPUT_EMBEDDING_SCALE * embedded)
        timing = self._encode(inputs.timing, self.word_knots, inputs.begins_sentence)
        return self.input_to_gates(torch.cat([embedded, timing], dim=1))

    def step(self, states: Tensor, gate_inputs: Tensor, begins_sentence: Bools) -> Tensor:
        """Advance each state by one word, and return the new states."""
        output, cell = self._carried_over(states, begins_sentence).chunk(2, dim=1)
        preactivations = torch.addmm(gate_inputs, output, self.state_to_gates.weight.T)
        gates, candidate = preactivations.split((_GATES - 1) * self.options.hidden, dim=1)
        input_gate, forget_gate, output_gate = gates.sigmoid().chunk(_GATES - 1, dim=1)
        cell = torch.addcmul(forget_gate * cell, input_gate, candidate.tanh())
        return torch.cat([output_gate * cell.tanh(), cell], dim=1)

    def read_runs(self, inputs: WordInputs, run_lengths: Ints, initial_states: Tensor) -> Tensor:
        """Run the LSTM over several runs of words, and return the state after each word.

        `inputs` holds the runs one after another, and `initial_states` has a row for each run. The runs
        advance together, longest first, as in a packed sequence of torch's.
        """
        run = np.repeat(np.arange(len(run_lengths)), run_lengths)
        if len(run) == 0:
            return self.zero_states(0)
        run_begins = np.cumsum(run_lengths) - run_lengths
        position = np.arange(len(run)) - run_begins[run]
        longest_first = np.argsort(-run_lengths, kind="stable")
        rank_of_run = np.argsort(longest_first)
        packed_order = np.lexsort((rank_of_run[run], position))
        runs_at_position = np.bincount(position)

        packed = inputs.select(packed_order)
        gate_inputs_by_position = self.gate_inputs(packed).split(runs_at_position.tolist())
        begins_sentence_by_position = np.split(packed.begins_sentence, np.cumsum(runs_at_position))
        states = initial_states[self.to_tensor(longest_first)]
        states_by_position = []
        for gate_inputs, begins_sentence in zip(gate_inputs_by_position, begins_sentence_by_position):
            states = self.step(states[: len(gate_inputs)], gate_inputs, begins_sentence)
            states_by_position.append(states)
        return torch.cat(states_by_position).index_select(0, self.to_tensor(np.argsort(packed_order)))

    def conditioning(self, other_states: Tensor, values: Floats, begins_sentence: Bools) -> Tensor:
        """Return what each moment's feature `values` and the other side's state add to the hidden layer.

        This part does not depend on the speaker's own state, so a lattice needs it once for each moment.
        """
        added = self.from_moment(self._encode(values, self.moment_knots, begins_sentence))
        if self.options.other_side:
            added = added + self.from_other_state(self._lstm_output(other_states))
        return added

    def output_vectors(self, own_states: Tensor, conditioning: Tensor, begins_sentence: Bools) -> Tensor:
        """Return the vectors whose dot products with the word embeddings are the logits."""
        own_output = self._lstm_output(self._carried_over(own_states, begins_sentence))
        sizes = [self.options.hidden, self.options.embedding]
        hidden, skip_connection = self.from_own_state(own_output).split(sizes, dim=1)
        return skip_connection + self.hidden_to_output((hidden + conditioning).relu())

    def sentence_end_logits(self, states: Tensor) -> Tensor:
        """Return the log odds that the sentence ends after each state.

        They depend on the state alone, because the end of a sentence has no onset at which to take features.
        """
        return self.sentence_end(states[:, : self.options.hidden])[:, 0]

    def log_probabilities(self, output_vectors: Tensor, rows: Ints, words: Ints) -> Tensor:
        """Return ln P of each word, given its row of `output_vectors` and that the sentence continues.

        A tail's softmax is computed only for the rows that ask for one of its words.
        """
        head, *tails = self._softmax_layers()
        band = np.searchsorted(self.band_edges, words, side="right") - 1
        head_size = self.band_edges[1]
        head_column = np.where(band == 0, words, head_size + band - 1)
        log_p = head.logits(output_vectors).log_softmax(1)[self.to_tensor(rows), self.to_tensor(head_column)]
        for number, tail in enumerate(tails, start=1):
            in_tail = np.flatnonzero(band == number)
            if len(in_tail) == 0:
                continue
            needed_rows, row_among_needed = np.unique(rows[in_tail], return_inverse=True)
            tail_log_p = tail.logits(output_vectors[self.to_tensor(needed_rows)]).log_softmax(1)
            tail_column = words[in_tail] - self.band_edges[number]
            within_tail = tail_log_p[self.to_tensor(row_among_needed), self.to_tensor(tail_column)]
            log_p = log_p.index_add(0, self.to_tensor(in_tail), within_tail)
        return log_p

    def distributions(self, output_vectors: Tensor) -> Tensor:
        """Return P of every word, given that the sentence continues, as [rows, vocabulary]."""
        head, *tails = (layer.logits(output_vectors).softmax(1) for layer in self._softmax_layers())
        head_size = self.band_edges[1]
        tail_masses = head[:, head_size:].T
        scaled_tails = [tail * mass[:, None] for tail, mass in zip(tails, tail_masses)]
        return torch.cat([head[:, :head_size], *scaled_tails], dim=1)

    def _softmax_layers(self) -> list[_SoftmaxLayer]:
        """Return the head of the adaptive softmax, and then each tail."""
        band_sizes = np.diff(self.band_edges).tolist()
        sizes = [*band_sizes, len(band_sizes) - 1]
        head_weight, *tail_weights, tail_entry_weight = self.embeddings.split(sizes)
        head_bias, *tail_biases, tail_entry_bias = self.output_bias.split(sizes)
        head = _SoftmaxLayer(
            torch.cat([head_weight, tail_entry_weight]), torch.cat([head_bias, tail_entry_bias])
        )
        return [head, *map(_SoftmaxLayer, tail_weights, tail_biases)]

    def _carried_over(self, states: Tensor, begins_sentence: Bools) -> Tensor:
        """Reset the states at the start of a sentence, unless the options carry them across sentences."""
        if self.options.across_segments:
            return states
        return states * self.to_tensor(~begins_sentence)[:, None]

    def _encode(self, values: Floats, knots: Floats, begins_sentence: Bools) -> Tensor:
        encoded = ramps(np.ascontiguousarray(values), knots)
        return self.to_tensor(np.column_stack([encoded, begins_sentence]))

    def _lstm_output(self, states: Tensor) -> Tensor:
        return self._dropout(states[:, : self.options.hidden])

    def _dropout(self, values: Tensor) -> Tensor:
        rate = self.options.dropout
        if not self.training or rate == 0:
            return values
        return values * ((torch.rand_like(values) >= rate) / (1 - rate))
