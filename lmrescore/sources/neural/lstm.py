"""Our conversational LM: an LSTM that hears timing and the other side, interpolated with the n-gram."""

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
from lmrescore.sources.neural.inputs import LstmOptions, Setting, Spoken
from lmrescore.sources.unbounded import Reader, Unbounded
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from torch import Tensor

    from lmrescore.sources.neural.network import Network


class Lstm(Interpolated, Unbounded):
    Options = LstmOptions

    def __init__(self, options: LstmOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.features = options.seen
        self.memory = options.memory

    def check_components(self) -> None:
        """torch checks the other shapes, when it is first needed."""
        for name, array in self.arrays.items():
            require_shape(self.arrays, name, *array.shape)
        require_shape(self.arrays, "carry.weight", 4 * self.options.hidden, self.options.hidden)
        require_shape(self.arrays, "words", None, self.options.embedding)

    @classmethod
    def fit_components(cls, options: LstmOptions, training: Training) -> Arrays:
        optional("torch", "a neural LM")
        from lmrescore.sources.neural.descent import fit_lstm

        return fit_lstm(options, training)

    @cached_property
    def network(self) -> Network:
        optional("torch", "a neural LM")
        from lmrescore.sources.neural.network import Network, best_device

        try:
            network = Network.from_arrays(self.options, len(self.factor_vocabulary), self.arrays)
        except (KeyError, RuntimeError, TypeError, ValueError):
            raise InputError("the model's LSTM weights do not match its config; train it again") from None
        return network.to(best_device()).eval().requires_grad_(False)

    def states(self, side_context: SideContext, own: bool) -> Tensor:
        """After each word of this side, or of the others one after another. Row -1 is blank."""

        def read(voices: Sequence[SpeakerTrack]) -> Tensor:
            states = self.network.blank(sum(len(voice.words) for voice in voices) + 1)
            if voices:
                parts = [Spoken.by(voice, self.factor_vocabulary, self.options.timing) for voice in voices]
                spoken, lengths = Spoken._make(map(np.concatenate, zip(*parts))), [len(p.word) for p in parts]
                states[:-1] = self.network.read(spoken, np.array(lengths), self.network.blank(len(voices)))
            return states

        others = side_context.others if self.options.other_side else ()
        return side_context.once((self, own), lambda: read([side_context.own] if own else others))

    def surroundings(self, moments: Moments) -> tuple[Setting, Tensor]:
        setting = Setting.at(moments, self.options)
        other = self.states(moments.side_context, own=False)[self.network.tensor(setting.heard)]
        return setting, self.network.surroundings(other, setting.values, setting.first)

    def predict(self, state: Tensor, surroundings: Tensor, first: Bools, rows: Ints, words: Ints) -> Floats:
        """P of each word or `</s>`, given its row of the rest. An empty sentence gets NaN, for no opinion."""
        context = self.network.context(state, surroundings, first)
        word = self.network.log_probabilities(context, rows, words).exp().cpu().numpy()
        ends = self._ending(state, first)[rows]
        return np.where(words == EOS, np.where(first[rows], np.nan, ends), (1 - ends) * word)

    def probabilities(self, candidates: Candidates) -> Floats:
        setting, surroundings = self.surroundings(candidates.moments)
        state = self._in_transcript(candidates.moments)
        return self.predict(state, surroundings, setting.first, candidates.row, candidates.word)[None]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        (setting, surroundings), state = self.surroundings(moments), self._in_transcript(moments)
        words = self.network.probabilities(self.network.context(state, surroundings, setting.first))
        yield words.cpu().numpy() * (1 - self._ending(state, setting.first))[:, None]

    def reader(self, candidates: Candidates, text: Sequence[str]) -> Reader:
        return _Reader(self, candidates)

    def _in_transcript(self, moments: Moments) -> Tensor:
        assert moments.said is not None, "a lattice is scored through `reader`"
        return self.states(moments.side_context, own=True)[self.network.tensor(moments.said - 1)]

    def _ending(self, state: Tensor, first: Bools) -> Floats:
        return self.network.odds_of_ending(state).sigmoid().cpu().numpy() * ~first


class _Reader(Reader):
    def __init__(self, source: Lstm, candidates: Candidates) -> None:
        self.source, self.candidates = source, candidates
        moments, row, timing = candidates.moments, candidates.row, source.options.timing
        self.setting, self.surroundings = source.surroundings(moments)
        times = (moments.last_end if timing else moments.onset)[row], moments.onset[row], candidates.end
        self.spoken = Spoken.of(
            candidates.word, self.setting.first[row], times, source.factor_vocabulary, timing
        )
        words = moments.side_context.own.words
        earlier = np.count_nonzero(words.start + words.end < 2 * moments.opening[0])
        self.states, self.count = source.network.blank(256), 1
        self.states[0] = source.states(moments.side_context, own=True)[earlier - 1]

    def log_s(self, states: Ints, which: Ints) -> Floats:
        source, candidates, tensor = self.source, self.candidates, self.source.network.tensor
        moment = candidates.row[which]
        is_new = (np.diff(states, prepend=-1) != 0) | (np.diff(moment, prepend=-1) != 0)
        state, moment, word = self.states[tensor(states[is_new])], moment[is_new], candidates.word[which]
        context = state, self.surroundings[tensor(moment)], self.setting.first[moment]
        probabilities = source.predict(*context, np.cumsum(is_new) - 1, word)
        return source.log_s(ratios_to_backoff(probabilities[None], word, candidates.backoff[which]))

    def advance(self, states: Ints, which: Ints) -> Ints:
        network, spoken, begin = self.source.network, self.spoken.select(which), self.count
        after = network.step(self.states[network.tensor(states)], network.gates(spoken), spoken.first)
        self.count += len(after)
        if self.count > len(self.states):
            self.states, filled = network.blank(2 * self.count), self.states[:begin]
            self.states[:begin] = filled
        self.states[begin : self.count] = after
        return np.arange(begin, self.count)
