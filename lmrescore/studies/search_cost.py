"""WER against the time that a neural source takes, searched as a lattice and as n-best lists."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.files import writing
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.rescoring.engine import Engine, each
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.sources.unbounded import Search, Unbounded
from lmrescore.util.extras import optional
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)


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
    passes: Engine, lattices: Iterable[Lattice | LatticeError], references: Texts, searches: Sequence[Search]
) -> Measured:
    model, weights = passes.expander.model, passes.weights
    neural = {name: source for name, source in passes.sources.items() if isinstance(source, Unbounded)}
    if model is None or not neural:
        raise InputError("the model has no neural source with a weight; train one from conf/lstm.yaml")
    others = {name: source for name, source in passes.sources.items() if name not in neural}
    points, without, warmed = [Point(search) for search in searches], {}, set()
    expanders = [replace(passes.expander, search=vars(search)) for search in searches]

    def work(lattice: Lattice) -> None:
        cheap, place = passes.with_factors(passes.with_ngram(lattice), others), passes.place(lattice)
        side_context = passes.dialogs.side_context(
            place, model.factor_vocabulary, model.sentences.utterance_pause
        )
        if side_context not in warmed:  # Reading the call's first pass is the same work for every search.
            expanders[0].with_unbounded(cheap, side_context, neural, weights)
            warmed.add(side_context)
        without[lattice.id] = cheap.best(weights).words
        for point, expander in zip(points, expanders):
            began = time.process_time()
            point.texts[lattice.id] = (
                expander.with_unbounded(cheap, side_context, neural, weights).best(weights).words
            )
            point.seconds += time.process_time() - began

    passes.first_pass(lattices)
    for failure in filter(None, each(work, lattices)):
        log.error("%s", failure)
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
