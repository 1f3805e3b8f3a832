"""WER against the time that a neural source takes, in a search of lattices and of n-best lists."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lmrescore.context.store import ContextStore
from lmrescore.errors import InputError
from lmrescore.io.files import writing
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.rescoring.batches import logging_errors, map_batches, usable
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.unbounded import Search, Unbounded
from lmrescore.util.extras import optional
from lmrescore.util.tables import Rows, with_interval

_PLOT_INCHES = (7, 4.2)
_PLOT_DPI = 110
_LABELLED_LEADING_DIGITS = "235"
"""Between the powers of ten on the time axis, the ticks that begin with these digits are labelled."""


class SearchCost(NamedTuple):
    """The time and the word errors of one setting of the search."""

    search: Search
    seconds: float
    """The processor time of the neural search alone."""
    comparison: Comparison
    """The word errors, beside those of the n-gram baseline at its own tuned weights."""

    @property
    def method(self) -> str:
        return "n-best list" if self.search.nbest else f"lattice, merged at order {self.search.merge}"

    @property
    def size(self) -> str:
        return f"n = {self.search.nbest}" if self.search.nbest else f"beam {self.search.beam:g}"

    @property
    def wer(self) -> float:
        return 100 * self.comparison.system.rate


@dataclass
class _TimedSearch:
    """Applies the neural sources with one setting of the search, and keeps the time and the best paths."""

    engine: Engine
    seconds: float = 0.0
    texts: dict[str, Sequence[str]] = field(default_factory=dict)

    def decode(self, expansion: Expansion, context: ContextStore) -> None:
        began = time.process_time()
        for searched in logging_errors(self.engine.apply_factors([expansion], context)):
            self.texts[expansion.lattice.id] = searched.best(self.engine.weights).words
        self.seconds += time.process_time() - began


def measure_searches(
    engine: Engine,
    lattices: Iterable[Lattice | LatticeError],
    context: ContextStore,
    references: Texts,
    searches: Sequence[Search],
    jobs: int = 1,
) -> list[SearchCost]:
    """Time each search of the neural sources. Only the passes before it, which are not timed, use `jobs`."""
    survey, lattices = InputSurvey().peek(lattices)
    engine = engine.for_input(survey)
    engine.announce()
    neural = [name for name, source in engine.sources.items() if isinstance(source, Unbounded)]
    if not neural:
        raise InputError("the model has no neural source with a weight; train one from conf/lstm.yaml")
    without_neural = replace(engine, source_names=[name for name in engine.sources if name not in neural])
    timed_searches = [
        _TimedSearch(replace(engine, source_names=neural, neural_search=vars(search))) for search in searches
    ]

    baselines = engine.baseline_pass_over(lattices, context, jobs=jobs)
    baseline_texts = {baseline.best.id: baseline.best.words for baseline in usable(baselines)}
    expansions = map_batches(partial(without_neural.rescored_lattices, context=context), baselines, jobs)
    scored_references = {}
    sides_read = set()
    for expansion in logging_errors(expansions):
        segment_id = expansion.lattice.id
        side_context = engine.side_context(segment_id, context)
        if side_context not in sides_read:
            # Reading the conversation's other words is done once for all the searches, so it is not timed.
            timed_searches[0].engine.apply_factors([expansion], context)
            sides_read.add(side_context)
        for timed in timed_searches:
            timed.decode(expansion, context)
        if segment_id in references:
            scored_references[segment_id] = references[segment_id]
    if not scored_references:
        raise InputError("no usable lattice has a reference; give --data with the text of these lattices")
    return [
        SearchCost(search, timed.seconds, Comparison.of(scored_references, baseline_texts, timed.texts))
        for search, timed in zip(searches, timed_searches)
    ]


def cost_table(costs: Sequence[SearchCost]) -> Rows:
    """Return a row for the baseline, and one for each search."""
    rows = [["Search", "", "Seconds", "WER", "Change"]]
    rows.append(["n-gram baseline", "", "", f"{100 * costs[0].comparison.baseline.rate:.2f}"])
    for cost in costs:
        change = with_interval(cost.comparison.change, "+.2f")
        rows.append([cost.method, cost.size, f"{cost.seconds:.1f}", f"{cost.wer:.2f}", change])
    return rows


def plot_costs(path: Path, costs: Sequence[SearchCost]) -> None:
    """Write a PNG of WER against time, with a curve for each method of search."""
    figure = optional("matplotlib.figure", "a plot").Figure(figsize=_PLOT_INCHES, layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="processor seconds in the neural search", ylabel="WER, %")
    for method in dict.fromkeys(cost.method for cost in costs):
        curve = [cost for cost in costs if cost.method == method]
        axes.plot([cost.seconds for cost in curve], [cost.wer for cost in curve], marker="o", label=method)
    for cost in costs:
        axes.annotate(cost.size, (cost.seconds, cost.wer), (5, 5), textcoords="offset points", fontsize=8)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(_minor_tick_label)
    axes.margins(0.1)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    with writing(path) as stream:
        figure.savefig(stream, format="png", dpi=_PLOT_DPI)


def _minor_tick_label(seconds: float, position: int) -> str:
    leading_digit = f"{seconds:.0e}"[0]
    return f"{seconds:g}" if leading_digit in _LABELLED_LEADING_DIGITS else ""
