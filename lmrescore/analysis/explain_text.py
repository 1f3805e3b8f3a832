"""Laying out an explanation as tables for a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from lmrescore.analysis.explain import ExplainedLattice, ExplainedUtterance, ExplainedWord
from lmrescore.util.tables import aligned

WIDTH = 120
_NEGLIGIBLE_GRAPH_SCORE = 1e-6
_LARGEST_EXPONENT = 700

Column = list[str]
"""A column has two lines of heading, and then a cell for each row."""


def utterance_text(found: ExplainedUtterance) -> str:
    """Lay out a segment's reference words as the paper's Table 4."""
    rows = found.rows
    totals = [
        *_probabilities(rows),
        _column("P_n", (_exp(row.log_p_n) for row in rows), ".3g"),
        _column("benefit", (row.benefit for row in rows), "+.3f"),
    ]
    benefits = [row.benefit for row in rows if row.benefit is not None]
    lines = [
        f"Total benefit {sum(benefits):+.3f} over {len(benefits)} predicted words: "
        "log10 of P_n over P_backoff, both normalised over the same words."
    ]
    if found.left_out:
        lines.append(f"Left out of P_bs and P_n, as they look ahead: {', '.join(found.left_out)}.")
    return "\n\n".join([_heading(found.id, found.k), _table(rows, found.k, totals), "\n".join(lines)])


def lattice_text(found: ExplainedLattice) -> str:
    """Lay out a lattice's old and new paths, the terms of their scores, and the verdict."""
    old = found.old
    new = found.new
    weights = found.weights
    k = {name: weights.factors[name] for name in new.sources}
    paths = {"Best path": new} if old.rows == new.rows else {"Old path": old, "New path": new}
    has_graph = any(abs(row.graph) > _NEGLIGIBLE_GRAPH_SCORE for row in (*old.rows, *new.rows))
    parts = [f"{_heading(found.id, k)}\nW = {weights.lm_weight:.4g}, P = {weights.word_penalty:.4g}"]
    for title, path in paths.items():
        totals = [*_probabilities(path.rows), _column("benefit", (row.benefit for row in path.rows), "+.3f")]
        totals.append(_column("acoustic", (row.acoustic for row in path.rows), ".2f"))
        if "hotwords" in path.terms:
            totals.append(_column("hotwords", (row.hotwords for row in path.rows), ".2f"))
        if has_graph:
            totals.append(_column("graph", (row.graph for row in path.rows), ".3f"))
        parts += [f"{title}: {' '.join(path.words)}", _table(path.rows, k, totals)]

    terms = [(name, old.terms[name], new.terms[name]) for name in new.terms if has_graph or name != "graph"]
    terms += [(f"ln S of {name}", old.sources[name], new.sources[name]) for name in k]
    terms.append(("score", old.score, new.score))
    sums = [
        [name, f"{before:.3f}", f"{after:.3f}", f"{after - before:+.3f}"] for name, before, after in terms
    ]
    return "\n\n".join([*parts, aligned([["", "old", "new", "new - old"], *sums]), found.verdict()])


def _heading(key: str, k: Mapping[str, float]) -> str:
    return key + "".join(f"\nk = {weight:.3f} for {name}" for name, weight in k.items())


def _table(rows: Sequence[ExplainedWord], sources: Iterable[str], totals: list[Column]) -> str:
    """Set groups of columns side by side. Those that do not fit continue in another table.

    A source with one feature is one group, as in Table 4. The S of any other stands with the totals.
    """
    groups: list[list[Column]] = []
    last: list[Column] = []
    for name in sources:
        buckets, numbers = _source_columns(rows, name)
        if len(buckets) == 1:
            groups.append(buckets + numbers)
        else:
            groups += ([column] for column in buckets)
            last += numbers
    words = [["", "word", *(row.word for row in rows)], _column("start", (row.start for row in rows), ".2f")]
    tables = [list(words)]
    for group in (*groups, last + totals):
        if len(tables[-1]) > len(words) and max(map(len, _lines(tables[-1] + group))) > WIDTH:
            tables.append(list(words))
        tables[-1] += group
    return "\n\n".join("\n".join(_lines(columns)) for columns in tables)


def _lines(columns: Sequence[Column]) -> list[str]:
    """Lay out columns as lines. A source is named over only the first of its columns."""
    names, *rest = zip(*columns)
    once = ["" if name == before else name for before, name in zip(("", *names), names)]
    return aligned([once, *rest]).lstrip("\n").split("\n")


def _source_columns(rows: Sequence[ExplainedWord], name: str) -> tuple[list[Column], list[Column]]:
    """Return a source's columns of buckets, and its columns of R, q and S."""
    factors = [row.factors.get(name) for row in rows]
    buckets = []
    for feature in next(factor.buckets for factor in factors if factor):
        cells = ((factor and factor.buckets[feature]) or "-" for factor in factors)
        buckets.append([name, "bucket" if feature == name else feature, *cells])
    statistics = {
        "R": [factor.r if factor else None for factor in factors],
        "q": [factor.q if factor else None for factor in factors],
    }
    numbers = [
        _column(symbol, values, ".2f", name) for symbol, values in statistics.items() if set(values) != {None}
    ]
    numbers.append(_column("S", (_exp(factor.log_s) if factor else None for factor in factors), ".3f", name))
    return buckets, numbers


def _probabilities(rows: Sequence[ExplainedWord]) -> list[Column]:
    return [
        _column("P_backoff", (_exp(row.log_p_backoff) for row in rows), ".3g"),
        _column("P_bs", (_exp(row.log_p_bs) for row in rows), ".3g"),
    ]


def _exp(log: float | None) -> float | None:
    """Exponentiate a score. A lattice's own score need not be a log probability, and may overflow."""
    if log is None:
        return None
    return math.exp(log) if log < _LARGEST_EXPONENT else math.inf


def _column(name: str, values: Iterable[float | None], form: str, source: str = "") -> Column:
    return [source, name, *("-" if value is None else format(value, form) for value in values)]
