"""The LSTM in torch.

One recurrence reads each side's words. A word is predicted from its speaker's state, from the state of the
side that last finished a word, and from the features of the moment.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import KNOTS, ramps
from lmrescore.sources.neural.inputs import LstmOptions, Spoken
from lmrescore.util.arrays import Bools, Floats, Ints

_TIERS = (800, 3000, 9000)
"""Words are ranked by frequency. Past each of these ranks, a tier has a softmax of its own."""


def best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


class Network(nn.Module):
    """A state is the LSTM's output followed by its cell."""

    def __init__(self, options: LstmOptions, size: int, word_knots: Floats, moment_knots: Floats) -> None:
        super().__init__()
        self.options, self.word_knots, self.moment_knots = options, word_knots, moment_knots
        embedding, hidden = options.embedding, options.hidden
        self.edges = np.array([0, *(rank for rank in _TIERS if rank < size), size])
        self.words = nn.Parameter(0.05 * torch.randn(size + len(self.edges) - 2, embedding))
        """For input and output alike. The rows after the words stand for the rarer tiers."""
        self.word_bias = nn.Parameter(torch.zeros(len(self.words)))
        self.take_in = nn.Linear(embedding + word_knots.size + 1, 4 * hidden)
        self.carry = nn.Linear(hidden, 4 * hidden, bias=False)
        self.ending = nn.Linear(hidden, 1)
        self.of_own = nn.Linear(hidden, hidden + embedding)
        self.of_other = nn.Linear(hidden, hidden, bias=False)
        self.of_moment = nn.Linear(moment_knots.size + 1, hidden, bias=False)
        self.mixed = nn.Linear(hidden, embedding, bias=False)
        with torch.no_grad():
            self.take_in.bias[hidden : 2 * hidden] += 1  # The forget gates start open.

    @classmethod
    def from_arrays(cls, options: LstmOptions, size: int, arrays: Arrays) -> Network:
        inputs = {"word_knots": 3 * options.timing, "moment_knots": len(options.seen) + options.other_side}
        knots = [arrays[name].astype(np.float32).reshape(count, KNOTS) for name, count in inputs.items()]
        network = cls(options, size, *knots)
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in network.state_dict()})
        return network

    def to_arrays(self) -> Arrays:
        weights = {name: tensor.cpu().numpy() for name, tensor in self.state_dict().items()}
        return {**weights, "word_knots": self.word_knots, "moment_knots": self.moment_knots}

    def tensor(self, array: np.ndarray) -> Tensor:
        wide = array.astype(np.int64, copy=False) if array.dtype.kind in "iu" else array
        return torch.from_numpy(wide).to(self.words.device)

    def blank(self, rows: int) -> Tensor:
        return self.words.new_zeros(rows, 2 * self.options.hidden)

    def gates(self, spoken: Spoken) -> Tensor:
        """What each word adds to the LSTM's gates."""
        words = self._dropped(4 * functional.embedding(self.tensor(spoken.word), self.words))
        return self.take_in(
            torch.cat([words, self._encoded(spoken.timing, self.word_knots, spoken.first)], 1)
        )

    def step(self, state: Tensor, gates: Tensor, first: Bools) -> Tensor:
        output, cell = self.remembered(state, first).chunk(2, 1)
        doors, news = torch.addmm(gates, output, self.carry.weight.T).split(3 * self.options.hidden, 1)
        enter, forget, leave = doors.sigmoid().chunk(3, 1)
        cell = torch.addcmul(forget * cell, enter, news.tanh())
        return torch.cat([leave * cell.tanh(), cell], 1)

    def remembered(self, state: Tensor, first: Bools) -> Tensor:
        return state if self.options.across_segments else state * self.tensor(~first)[:, None]

    def read(self, spoken: Spoken, lengths: Ints, start: Tensor) -> Tensor:
        """The state after each word. The words are those of several runs, each with its `start`."""
        run = np.repeat(np.arange(len(lengths)), lengths)
        position = np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
        longest_first = np.argsort(-lengths, kind="stable")
        order, sizes = np.lexsort((np.argsort(longest_first)[run], position)), np.bincount(position)
        packed, state, states = spoken.select(order), start[self.tensor(longest_first)], [self.blank(0)]
        if len(run):
            firsts = np.split(packed.first, np.cumsum(sizes))
            for gates, first in zip(self.gates(packed).split(sizes.tolist()), firsts):
                state = self.step(state[: len(gates)], gates, first)
                states.append(state)
        return torch.cat(states).index_select(0, self.tensor(np.argsort(order)))

    def surroundings(self, other: Tensor, values: Floats, first: Bools) -> Tensor:
        """What the other side's state and the moment add to the prediction."""
        added = self.of_moment(self._encoded(values, self.moment_knots, first))
        return added + self.of_other(self._output(other)) if self.options.other_side else added

    def context(self, state: Tensor, surroundings: Tensor, first: Bools) -> Tensor:
        """The vector that the words' own are multiplied by."""
        hidden, direct = self.of_own(self._output(self.remembered(state, first))).split(
            [self.options.hidden, self.options.embedding], 1
        )
        return direct + self.mixed((hidden + surroundings).relu())

    def odds_of_ending(self, state: Tensor) -> Tensor:
        """The log odds that the sentence ends. They come from no later time, since an end has no onset."""
        return self.ending(state[:, : self.options.hidden])[:, 0]

    def log_probabilities(self, context: Tensor, rows: Ints, words: Ints) -> Tensor:
        """Of each word, given its row of `context`. A rare tier is computed only where it is needed."""
        tier = np.searchsorted(self.edges, words, side="right") - 1
        common, *rare = self._tiers()
        in_common = np.where(tier == 0, words, self.edges[1] + tier - 1)
        found = functional.linear(context, *common).log_softmax(1)[self.tensor(rows), self.tensor(in_common)]
        for number, weights in enumerate(rare, 1):
            if len(ours := np.flatnonzero(tier == number)):
                needed, row = np.unique(rows[ours], return_inverse=True)
                within = functional.linear(context[self.tensor(needed)], *weights).log_softmax(1)
                picked = within[self.tensor(row), self.tensor(words[ours] - self.edges[number])]
                found = found.index_add(0, self.tensor(ours), picked)
        return found

    def probabilities(self, context: Tensor) -> Tensor:
        """[rows, words]."""
        common, *rare = (functional.linear(context, *weights).softmax(1) for weights in self._tiers())
        shares = common[:, self.edges[1] :].T
        return torch.cat([common[:, : self.edges[1]], *(p * s[:, None] for p, s in zip(rare, shares))], 1)

    def _tiers(self) -> Iterator[tuple[Tensor, Tensor]]:
        sizes = [*np.diff(self.edges).tolist(), len(self.edges) - 2]
        vectors, biases = self.words.split(sizes), self.word_bias.split(sizes)
        yield torch.cat([vectors[0], vectors[-1]]), torch.cat([biases[0], biases[-1]])
        yield from zip(vectors[1:-1], biases[1:-1])

    def _encoded(self, values: Floats, knots: Floats, first: Bools) -> Tensor:
        return self.tensor(np.column_stack([ramps(np.ascontiguousarray(values), knots), first]))

    def _output(self, state: Tensor) -> Tensor:
        return self._dropped(state[:, : self.options.hidden])

    def _dropped(self, values: Tensor) -> Tensor:
        rate = self.options.dropout
        return values * ((torch.rand_like(values) >= rate) / (1 - rate)) if self.training and rate else values
