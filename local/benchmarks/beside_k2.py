"""The benchmarks whose peer is k2: from FsaVecs in memory to their best paths under the trigram."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator
from typing import Any

from benchmarks import exact_search
from benchmarks.harness import Bench, Check, Cost, Row

_FRAME_LATTICES_SHARE = 32
"""Frame lattices are far larger, so there is one for this many word lattices."""


def words(bench: Bench) -> Iterator[Row]:
    """Time word lattices. Every best path of ours must be optimal by an independent exact search."""
    measured = _measure(bench, "words", bench.args.live)
    searches = [task[side]["paths"] for task in measured["tasks"].values() for side in ("ours", "k2")]
    optimal = iter(bench.apart(exact_search.count_optimal, searches))
    for name, task in measured["tasks"].items():
        total = sum(map(len, task["ours"]["paths"].values()))
        ours = next(optimal)
        text = f"{ours:,} of {total:,} best paths are optimal, and {next(optimal):,} of k2's"
        yield _row(f"Live word lattices, {name}", task, measured, 5, Check(text, ours == total > 0))


def frames(bench: Bench) -> Iterator[Row]:
    """Time the lattices that k2 decodes from CTC scores, with one arc for each frame."""
    measured = _measure(bench, "frames", max(bench.args.live // _FRAME_LATTICES_SHARE, 1))
    right = bench.apart(exact_search.count_no_worse, list(measured["tasks"].values()))
    for (name, task), count in zip(measured["tasks"].items(), right):
        total = sum(map(len, task["ours"]["paths"].values()))
        text = f"{count:,} of {total:,} best paths have their exact score, and are no worse than k2's"
        title = f"Live frame lattices of {measured['arcs'] // measured['lattices']:,} arcs, {name}"
        yield _row(title, task, measured, 10, Check(text, count == total > 0))


def _measure(bench: Bench, form: str, count: int) -> dict[str, Any]:
    arguments = f"{form} {bench.compiled_lm(3)} {count} {bench.args.runs} k2.json"
    bench.run(f"{shlex.quote(bench.args.k2)} -m benchmarks.time_k2 {arguments}")
    return json.loads(bench.read("k2.json"))


def _row(title: str, task: dict[str, Any], measured: dict[str, Any], target: float, check: Check) -> Row:
    ours, peer = (Cost(task[side]["seconds"], 0, measured["lattices"]) for side in ("ours", "k2"))
    return Row.against(title, ours, peer, target, check)
