"""The rescoring of a batch of lattices, with all that is wanted from one expansion of each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lmrescore.context.history import Layout, Memory, trace
from lmrescore.context.moments import Moments
from lmrescore.context.side import SideContext
from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.bucketing import all_bucketings
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS
from lmrescore.rescoring.engine import Engine, each
from lmrescore.search.paths import best_arcs
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.sources.base import joint_memory
from lmrescore.util.arrays import Ints, Seconds

Setting = tuple[float, float]
"""An LM weight and a word penalty."""


@dataclass(frozen=True)
class OutputOptions:
    mbr: bool = False
    confidence: bool = False
    nbest: int = 0
    sweep: tuple[Setting, ...] = ()
    lattices: bool = False


@dataclass
class DecodeResult:
    """Of one lattice. If it failed, the hypotheses are empty."""

    best: Hypothesis
    baseline: Hypothesis
    """With no factors, decoded in the same way."""
    nbest: Sequence[Hypothesis] = ()
    sweep: Sequence[tuple[str, ...]] = ()
    """The words at each setting."""
    best_path: tuple[str, ...] = ()
    """The words of `best`, unless those were chosen by minimum Bayes risk."""
    without: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The best path with one source's weight at 0, for each source where that is another."""
    capped: bool = False
    word_arcs: int = 0
    unknown: Sequence[str] = ()
    """The word of each arc whose word the LM lacks."""
    error: str = ""


def rescore(
    passes: Engine, lattices: Iterable[Lattice | LatticeError], wanted: OutputOptions
) -> Iterator[tuple[DecodeResult, Lattice | None]]:
    """Each with its rescored lattice, if wanted. With factors, the first pass must have been heard."""
    alone = bool(passes.sources) and not passes.placed

    def work(lattice: Lattice) -> tuple[DecodeResult, Lattice | None]:
        baseline = passes.with_ngram(lattice)
        if alone:
            passes.dialogs.add_hypothesis(lattice.id, passes.context_from(baseline).timeline())
        expansion = passes.with_factors(baseline)
        rescored = expansion.rescored(passes.weights) if wanted.lattices else None
        return _decode(lattice, baseline, expansion, passes, wanted), rescored

    for outcome in each(work, lattices):
        if isinstance(outcome, LatticeError):
            nothing = Hypothesis(outcome.id)
            yield DecodeResult(nothing, nothing, sweep=[()] * len(wanted.sweep), error=str(outcome)), None
        else:
            yield outcome


def _decode(
    lattice: Lattice, baseline: Expansion, expansion: Expansion, passes: Engine, wanted: OutputOptions
) -> DecodeResult:
    def decide(among: Expansion, weights: Weights, confidence: bool = False) -> Hypothesis:
        return among.consensus(weights, wanted.mbr) if wanted.mbr or confidence else among.best(weights)

    weights = passes.weights
    best = decide(expansion, weights, wanted.confidence)
    unchanged = expansion is baseline and weights.setting == passes.baseline.setting
    best_path = expansion.best(weights).words if wanted.mbr else best.words
    if wanted.sweep and not wanted.mbr:
        sweep = expansion.best_words(weights, np.array(wanted.sweep, float))
    else:
        sweep = [decide(expansion, weights.overridden(*setting)).words for setting in wanted.sweep]
    return DecodeResult(
        best,
        best if unchanged else decide(baseline, passes.baseline),
        expansion.nbest(weights, wanted.nbest) if wanted.nbest else (),
        sweep,
        best_path,
        {name: words for name, words in _without_each(expansion, weights).items() if words != best_path},
        expansion.capped,
        int(np.count_nonzero(lattice.word)),
        passes.expander.unknown_words(lattice),
    )


def _without_each(expansion: Expansion, weights: Weights) -> dict[str, tuple[str, ...]]:
    if not expansion.factors:
        return {}
    lattice, scores, found = expansion.lattice, expansion.scores(weights), {}
    for name, column in expansion.factors.items():
        labels = lattice.word[best_arcs(lattice, scores - weights.factors[name] * column)]
        found[name] = tuple(lattice.symbols.words[label] for label in labels.tolist() if label != EPSILON)
    return found


def buckets(passes: Engine, baselines: Sequence[Hypothesis]) -> Ints:
    """[their words, the sources' features]. A side at a time costs far less than a lattice at a time."""
    model, bucketings, places = passes.expander.model, all_bucketings(passes.sources), passes.dialogs.places
    spoken = [hypothesis for hypothesis in baselines if hypothesis.words]
    if model is None or not bucketings or not spoken:
        return np.empty((sum(len(h.words) for h in spoken), len(bucketings)), np.int32)
    sides: dict[tuple[str, str], dict[str, Timeline]] = defaultdict(dict)
    for hypothesis in spoken:
        sides[places[hypothesis.id][:2]][hypothesis.id] = hypothesis.timeline()
    found: dict[str, Ints] = {}
    for ours in sides.values():
        place = places[next(iter(ours))]
        heard = {**passes.dialogs.first_pass(place), **ours}
        keys = sorted((key for key in heard if len(heard[key])), key=places.__getitem__)
        said, openings = [heard[key] for key in keys], [places[key].start for key in keys]
        side_context = passes.dialogs.side_context(
            place, model.factor_vocabulary, model.sentences.utterance_pause
        )
        moments = _moments(said, openings, side_context, joint_memory(passes.sources.values()))
        table = np.array([bucketing.of(moments) for bucketing in bucketings.values()], np.int32).T
        found.update(zip(keys, np.split(table, np.cumsum([len(words) for words in said]))))
    return np.concatenate([found[hypothesis.id] for hypothesis in spoken])


def _moments(
    said: Sequence[Timeline], openings: Sequence[Seconds], side_context: SideContext, memory: Memory
) -> Moments:
    """The onset of each word of one side's hypotheses, each of which is a sentence."""
    layout = Layout.of(memory, side_context.factor_vocabulary, side_context.utterance_pause)
    word = np.concatenate(
        [np.append(side_context.factor_vocabulary.ids(h.text), np.int32(EOS)) for h in said]
    )
    start = np.concatenate([np.append(h.start, h.end[-1]) for h in said])
    end = np.concatenate([np.append(h.end, h.end[-1]) for h in said])
    spoken = np.concatenate([[True] * len(h) + [False] for h in said])
    opening = np.repeat(openings, [len(h) for h in said])
    return Moments(
        side_context, start[spoken], opening, trace(layout, word, start, end)[:-1][spoken], memory, layout
    )
