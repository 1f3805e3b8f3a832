"""The options of rescoring, as plain values that can be pickled and sent to a worker."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from lmrescore.model.weights import Weights

if TYPE_CHECKING:
    from lmrescore.io.files import PathLike
    from lmrescore.lattice.lattice import Timing
    from lmrescore.model.model import Model
    from lmrescore.ngram.model import NgramLM
    from lmrescore.tokens.hotwords import HotwordSource

MAX_ARCS = 5_000_000
"""The default cap on the arcs of one expanded lattice."""


@dataclass(frozen=True)
class EngineOptions:
    """What `Engine.load` builds an engine from. None stands for the model's own value.

    The fields are the options of `lmrescore rescore`. A model or an LM is a path, or is already loaded.
    """

    model: Model | PathLike | None = None
    arpa: NgramLM | PathLike | None = None
    old_arpa: NgramLM | PathLike | None = None
    old_graph: PathLike | None = None
    """The decoding graph's G.fst, whose best path is subtracted where `old_arpa` would back off exactly."""
    words: PathLike | None = None
    """The word table, which an LM needs if it is stored by word id, as G.fst and G.carpa are."""
    lm_weight: float | None = None
    word_penalty: float | None = None
    weights: Mapping[str, float] = field(default_factory=dict)
    """Other weights k for some of the model's sources."""
    without: tuple[str, ...] = ()
    """Sources to remove from the model."""
    baseline_only: bool = False
    """Whether to apply no factors, and to use the baseline's LM weight and word penalty."""
    normalised: bool = False
    beam: float | None = None
    """A beam that is given prunes both passes. The model's own leaves the baseline pass exact."""
    max_arcs: int = MAX_ARCS
    neural_merge: int | None = None
    neural_beam: float | None = None
    neural_nbest: int | None = None
    timing: Timing | None = None
    """How the words were timed. By default that is detected."""
    audio_edges: bool = False
    """Whether the repair of token-timed words ends each where the audio falls silent."""
    hotwords: HotwordSource | None = None
    hotword_weight: float | None = None
    spellings: PathLike | None = None
    """A file of other spellings of words, for the token search."""
    token_search: Mapping[str, float] = field(default_factory=dict)
    """Other values for the beams and costs in the token search's `SearchOptions`."""


class SweepPoint(NamedTuple):
    """One LM weight and word penalty at which to find the best path."""

    lm_weight: float
    word_penalty: float

    @classmethod
    def grid(cls, lm_weights: Iterable[float], word_penalties: Iterable[float]) -> tuple[SweepPoint, ...]:
        """Return every pair of an LM weight and a word penalty. One that is out of range is an error."""
        pairs = itertools.product(lm_weights, word_penalties)
        return tuple(cls(*Weights(lm_weight, penalty).setting) for lm_weight, penalty in pairs)


@dataclass(frozen=True)
class OutputOptions:
    """What to decode from each lattice, besides its best path."""

    mbr: bool = False
    """Whether to choose the words by minimum Bayes risk, for the baseline too. It implies confidences."""
    confidence: bool = False
    nbest: int = 0
    sweep: tuple[SweepPoint, ...] = ()
    diagnostics: bool = False
    """Whether to find the words that the LM lacks, and the best path without each source in turn."""
    raw_posteriors: bool = False
    """Whether confidences stay the lattice's posteriors, even if the model has a calibration."""
    cer: bool = False
    """Whether errors against references are counted in characters."""
