"""One side of bench.py's live rows, from FsaVecs in memory to FsaVecs of best paths under the trigram.

PYTHON bench_k2.py ours|k2 LATTICES OUT.json
"""

from __future__ import annotations

import json
import runpy
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Callable

import k2

from lmrescore import FsaRescorer, Rescorer, read_lattices
from lmrescore.fsa import to_fsas
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM

BATCH_SIZE = 32
WEIGHTS = {"1 weight": [10], "20 weights": range(1, 21)}

Search = Callable[[Sequence[int]], list[k2.Fsa]]
"""From LM weights to the best paths at each."""


def by_k2(lm: NgramLM, _: Symbols) -> Callable[[k2.Fsa], Search]:
    """As icefall's `rescore_with_whole_lattice`, whose lattices have blanks on which G can back off."""
    recipe = runpy.run_path(str(Path(__file__).resolve().parents[1] / "recipes/k2/speed.py"))
    graph = recipe["grammar"](lm)

    def rescore(lattice: k2.Fsa) -> Search:
        composed = k2.remove_epsilon_self_loops(recipe["compose"](k2.add_epsilon_self_loops(lattice), graph))
        acoustic = composed.scores - composed.lm_scores

        def best(weight: int) -> k2.Fsa:
            composed.scores = acoustic / weight + composed.lm_scores
            return k2.shortest_path(composed, use_double_scores=True)

        return lambda weights: list(map(best, weights))

    return rescore


def by_ours(lm: NgramLM, words: Symbols) -> Callable[[k2.Fsa], Search]:
    rescorer = FsaRescorer(Rescorer(arpa=lm), words)

    def rescore(lattice: k2.Fsa) -> Search:
        rescored = rescorer.rescore(lattice)
        return lambda weights: list(rescored.best_paths(weights).values())

    return rescore


def batches(folder: Path, words: Symbols) -> Iterator[k2.Fsa]:
    lattices: Any = iter(read_lattices(folder / "test/kaldi", words=folder / "words.txt"))
    while batch := list(islice(lattices, BATCH_SIZE)):
        fsas = to_fsas(batch, words)[0]
        del fsas.start_time, fsas.end_time  # Neither side needs them, and k2 would have to carry them along.
        yield fsas


def timed(seconds: Sequence[list[float]], function: Callable[[Any], Any], argument: Any) -> Any:
    """Adds its CPU and wall time to each of `seconds`."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(argument)
    for pair in seconds:
        pair[:] = pair[0] + time.process_time() - cpu, pair[1] + time.perf_counter() - wall
    return result


def main(side: str, folder: Path, out: Path) -> None:
    lm = load_lm(folder / "3gram.arpa")
    words = Symbols(("<eps>", *lm.words))
    rescore = {"ours": by_ours, "k2": by_k2}[side](lm, words)
    rescore(next(batches(folder, words)))([10])
    found: dict[str, Any] = {task: {"seconds": [0.0, 0.0], "paths": []} for task in WEIGHTS}
    for lattice in batches(folder, words):
        search = timed([task["seconds"] for task in found.values()], rescore, lattice)
        for name, task in found.items():
            for paths in timed([task["seconds"]], search, WEIGHTS[name]):
                scores = paths.get_tot_scores(use_double_scores=True, log_semiring=False).tolist()
                labels = k2.RaggedTensor(paths.arcs.shape().remove_axis(1), paths.labels.contiguous())
                texts = labels.remove_values_leq(0).tolist()
                task["paths"] += [{"words": text, "score": score} for text, score in zip(texts, scores)]
    out.write_text(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
