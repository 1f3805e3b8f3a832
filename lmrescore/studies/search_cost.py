"""WER against the time that a neural source takes, searched as a lattice and as n-best lists."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lmrescore.context.store import ContextStore
from lmrescore.errors import InputError
from lmrescore.io.files import writing
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.rescoring.batches import logging_errors, map_batches
from lmrescore.rescoring.engine import Engine
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.sources.unbounded import Search, Unbounded
from lmrescore.util.extras import optional
from lmrescore.util.tables import Rows, with_interval


@dataclass
class Point:
    search: Search
    seconds: float = 0.0
    """Of the processor, after the other sources have scored the lattice."""
    texts: dict[str, Sequence[str]] = field(default_factory=dict)

    @property
    def curve(self) -> str:
        return "n-best list" if self.search.nbest else f"lattice, merged at order {self.search.merge}"

    @property
    def size(self) -> str:
        return f"n = {self.search.nbest}" if self.search.nbest else f"beam {self.search.beam:g}"


Measured = Sequence[tuple[Point, Comparison]]
"""Each against the best paths with no neural source."""


def measure(
    engine: Engine,
    lattices: Iterable[Lattice | LatticeError],
    context: ContextStore,
    references: Texts,
    searches: Sequence[Search],
    jobs: int = 1,
) -> Measured:
    """Time each search of the neural sources. `jobs` serve only the passes before, which are not timed."""
    neural = [name for name, source in engine.sources.items() if isinstance(source, Unbounded)]
    if not neural:
        raise InputError("the model has no neural source with a weight; train one from conf/lstm.yaml")
    others = replace(engine, source_names=[name for name in engine.sources if name not in neural])
    points = [Point(search) for search in searches]
    searchers = [replace(engine, source_names=neural, neural_search=vars(search)) for search in searches]

    baselines = engine.baseline_pass_over(lattices, context, jobs=jobs)
    expansions = map_batches(partial(others.rescored_lattices, context=context), baselines, jobs)
    without = {}
    warmed = set()
    for expansion in logging_errors(expansions):
        segment = expansion.lattice.id
        side_context = engine.side_context(segment, context)
        if side_context not in warmed:  # Reading the call's baseline words is the same work for every search.
            searchers[0].apply_factors([expansion], context)
            warmed.add(side_context)
        without[segment] = expansion.best(engine.weights).words
        for point, searcher in zip(points, searchers):
            began = time.process_time()
            for searched in logging_errors(searcher.apply_factors([expansion], context)):
                point.texts[segment] = searched.best(engine.weights).words
            point.seconds += time.process_time() - began
    if not (ours := {key: references[key] for key in without if key in references}):
        raise InputError("no usable lattice has a reference; give --data with the text of these lattices")
    return [(point, Comparison.of(ours, without, point.texts)) for point in points]


def table(measured: Measured) -> Rows:
    rows = [["Search", "", "Seconds", "WER", "Change"]]
    rows.append(["no neural source", "", "", f"{100 * measured[0][1].baseline.rate:.2f}"])
    for point, found in measured:
        wer = f"{100 * found.system.rate:.2f}", with_interval(found.change, "+.2f")
        rows.append([point.curve, point.size, f"{point.seconds:.1f}", *wer])
    return rows


def plot(path: Path, measured: Measured) -> None:
    figure = optional("matplotlib.figure", "a plot").Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="processor seconds in the neural search", ylabel="WER, %")
    curves: Mapping[str, list[tuple[float, float]]] = {point.curve: [] for point, _ in measured}
    for point, found in measured:
        curves[point.curve].append(at := (point.seconds, 100 * found.system.rate))
        axes.annotate(point.size, at, (5, 5), textcoords="offset points", fontsize=8)
    for label, spots in curves.items():
        axes.plot(*zip(*spots), marker="o", label=label)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:.0e}"[0] in "235" else "")
    axes.margins(0.1)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    with writing(path) as stream:
        figure.savefig(stream, format="png", dpi=110)
