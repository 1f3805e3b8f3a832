"""Time k2 and lmrescore in turn on the same FsaVecs, in the work folder of `local/bench.py`.

PYTHON -m benchmarks.time_k2 words|frames LM LATTICES RUNS OUT.json
"""

from __future__ import annotations

import json
import runpy
import statistics
import sys
import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Callable

import k2
import numpy as np
import torch

from lmrescore import FsaRescorer, Rescorer, read_lattices
from lmrescore.api.k2 import to_fsas
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.symbols import read_symbols
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM

RECIPE = Path(__file__).resolve().parents[2] / "recipes/k2"
BATCH_SIZE = 32
WEIGHTS: dict[str, dict[str, Sequence[float]]] = {
    "words": {"1 weight": [10], "20 weights": range(1, 21)},
    "frames": {"1 weight": [1], "20 weights": [tenths / 10 for tenths in range(1, 21)]},
}
_MAX_ACTIVE_STATES = 1000

Rescoring = Callable[[k2.Fsa, Sequence[float]], list[k2.Fsa]]
"""A function from a batch and some LM weights to the batch's best paths at each of them."""


def by_k2(lm: NgramLM, has_frames: bool) -> Rescoring:
    """Rescore as icefall's `rescore_with_whole_lattice` does. G backs off on blanks or on added loops."""
    recipe = runpy.run_path(str(RECIPE / "speed.py"))
    graph = recipe["grammar"](lm)

    def rescore(lattice: k2.Fsa, weights: Sequence[float]) -> list[k2.Fsa]:
        composed = recipe["compose"](lattice if has_frames else k2.add_epsilon_self_loops(lattice), graph)
        composed = composed if has_frames else k2.remove_epsilon_self_loops(composed)
        acoustic = composed.scores - composed.lm_scores
        paths = []
        for weight in weights:
            composed.scores = acoustic / weight + composed.lm_scores
            paths.append(k2.shortest_path(composed, use_double_scores=True))
        return paths

    return rescore


def by_lmrescore(lm: NgramLM, words: Symbols, has_frames: bool) -> Rescoring:
    options: dict[str, Any] = {"frame_shift": 0.02, "tokens": "tokens.txt"} if has_frames else {}
    rescorer = FsaRescorer(Rescorer(arpa=lm, word_penalty=0), words, **options)
    return lambda lattice, weights: list(rescorer.rescore(lattice).best_paths(weights).values())


def word_batches(words: Symbols, count: int) -> list[k2.Fsa]:
    lattices: Any = islice(read_lattices("data/kaldi", words="in/words.txt"), count)
    batches = []
    while batch := list(islice(lattices, BATCH_SIZE)):
        fsas = to_fsas(batch, words)[0]
        del fsas.start_time, fsas.end_time  # Neither side needs them, and k2 would have to carry them along.
        batches.append(fsas)
    return batches


def frame_batches(lm: NgramLM, count: int) -> list[k2.Fsa]:
    """Decode CTC scores with the lexicon graph of recipes/k2, and prune them as its speed.py does."""
    recipe = runpy.run_path(str(RECIPE / "run.py"))
    least_posterior = runpy.run_path(str(RECIPE / "speed.py"))["LEAST_POSTERIOR"]
    words = dict(enumerate(lm.words, 1))
    tokens = {token: number for number, token in enumerate(read_symbols("tokens.txt").words)}
    graph = recipe["lexicon_graph"](words, dict(zip(words, lm.tables.score.tolist())), tokens)
    beams = recipe["SEARCH_BEAM"], recipe["OUTPUT_BEAM"], recipe["MIN_ACTIVE_STATES"], _MAX_ACTIVE_STATES
    lattices = []
    for path in sorted(Path("scores").glob("*.npy"))[:count]:
        scores = torch.from_numpy(np.load(path).astype(np.float32))[None]
        # The graph ends each word with the separator, which the model omits after the last one.
        separator = torch.full((1, 1, scores.shape[2]), -20.0)
        separator[0, 0, [0, tokens["|"]]] = 0.0
        scores = torch.cat([scores, separator], dim=1)
        dense = k2.DenseFsaVec(scores, torch.tensor([[0, 0, scores.shape[1]]], dtype=torch.int32))
        lattices.append(k2.intersect_dense_pruned(graph, dense, *beams)[0])
    batches = (
        k2.create_fsa_vec(lattices[begin : begin + BATCH_SIZE]) for begin in range(0, count, BATCH_SIZE)
    )
    return [
        k2.connect(k2.prune_on_arc_post(batch, least_posterior, use_double_scores=True)) for batch in batches
    ]


def described(paths: k2.Fsa, words: Symbols) -> list[dict[str, Any]]:
    """Return each path's words, its scaled acoustic score and its LM score."""
    splits = paths.arcs.shape().remove_axis(1).row_splits(1).tolist()
    labels, scores, lm_scores = (
        column.tolist() for column in (paths.aux_labels, paths.scores, paths.lm_scores)
    )
    return [
        {
            "words": [words.words[label] for label in labels[arcs] if label > 0],
            "acoustic": sum(scores[arcs]) - sum(lm_scores[arcs]),
            "lm": sum(lm_scores[arcs]),
        }
        for arcs in map(slice, splits, splits[1:])
    ]


def main(form: str, lm_file: str, count: int, runs: int, out: Path) -> None:
    torch.set_num_threads(1)
    lm = load_lm(lm_file)
    words = Symbols(("<eps>", *lm.words))
    has_frames = form == "frames"
    batches = frame_batches(lm, count) if has_frames else word_batches(words, count)
    sides = {"ours": by_lmrescore(lm, words, has_frames), "k2": by_k2(lm, has_frames)}
    for rescore in sides.values():
        rescore(batches[0], [1])  # This loads or compiles the kernels.

    tasks: dict[str, dict[str, Any]] = {name: {} for name in WEIGHTS[form]}
    for name, weights in WEIGHTS[form].items():
        for side, rescore in sides.items():
            seconds = []
            for _ in range(runs):
                began = time.process_time()
                results = [rescore(batch, weights) for batch in batches]
                seconds.append(time.process_time() - began)
            paths = {
                weight: [path for by_weight in results for path in described(by_weight[number], words)]
                for number, weight in enumerate(weights)
            }
            tasks[name][side] = {"seconds": statistics.median(seconds), "paths": paths}
    lattices = sum(batch.shape[0] for batch in batches)
    out.write_text(
        json.dumps({"lattices": lattices, "arcs": sum(each.num_arcs for each in batches), "tasks": tasks})
    )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), Path(sys.argv[5]))
