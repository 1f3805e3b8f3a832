"""Time one side of bench.py's live rows: from FsaVecs in memory to their best paths under the trigram.

PYTHON bench_k2.py ours|k2 frames|words LATTICES OUT.json
"""

from __future__ import annotations

import json
import runpy
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Callable

import k2
import numpy as np
import torch

from lmrescore import FsaRescorer, Rescorer, read_lattices
from lmrescore.api.k2 import to_fsas
from lmrescore.lattice.formats.k2.unfold import unfold
from lmrescore.lattice.lattice import Alignment, Lattice, Symbols
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM

BATCH_SIZE = 32
FRAME_SHIFT = 0.03
TOKENS = {0: "<blk>", **{n: f"\N{LOWER ONE EIGHTH BLOCK}{n}" for n in range(1, 500)}}
WEIGHTS = {"1 weight": [10], "20 weights": range(1, 21)}

Search = Callable[[Sequence[int]], list[k2.Fsa]]
"""A function from LM weights to the best paths at each of them."""


def by_k2(lm: NgramLM, frames: bool) -> Callable[[k2.Fsa], Search]:
    """Rescore as icefall's `rescore_with_whole_lattice` does. G backs off on blanks or on added loops."""
    recipe = runpy.run_path(str(Path(__file__).resolve().parents[1] / "recipes/k2/speed.py"))
    graph = recipe["grammar"](lm)

    def rescore(lattice: k2.Fsa) -> Search:
        composed = recipe["compose"](lattice if frames else k2.add_epsilon_self_loops(lattice), graph)
        composed = composed if frames else k2.remove_epsilon_self_loops(composed)
        acoustic = composed.scores - composed.lm_scores

        def best(weight: int) -> k2.Fsa:
            composed.scores = acoustic / weight + composed.lm_scores
            return k2.shortest_path(composed, use_double_scores=True)

        return lambda weights: list(map(best, weights))

    return rescore


def by_ours(lm: NgramLM, words: Symbols) -> Callable[[k2.Fsa], Search]:
    rescorer = FsaRescorer(Rescorer(arpa=lm), words, frame_shift=FRAME_SHIFT, tokens=TOKENS)

    def rescore(lattice: k2.Fsa) -> Search:
        rescored = rescorer.rescore(lattice)
        return lambda weights: list(rescored.best_paths(weights).values())

    return rescore


def in_frames(lattice: Lattice) -> Lattice:
    """Give a lattice an arc for each frame, as CTC does, with a word's label and scores on its first."""
    frame = np.floor(lattice.time / FRAME_SHIFT + 1e-6).astype(int)
    offsets = np.append(0, np.maximum(frame[lattice.dst] - frame[lattice.src], 1).cumsum())
    arcs, arc_of = np.arange(lattice.num_arcs), np.full(offsets[-1], -1)
    arc_of[offsets[:-1]] = arcs
    src, dst, origin, lm = unfold(replace(lattice, alignment=Alignment(arcs, offsets, arc_of)), lattice.lm)
    word, acoustic = (np.append(column, 0)[origin] for column in (lattice.word, lattice.acoustic))
    return Lattice(lattice.id, lattice.symbols, src, dst, word, acoustic, lm, np.zeros(dst.max() + 1))


def batches(folder: Path, words: Symbols, frames: bool) -> Iterator[k2.Fsa]:
    lattices: Any = iter(read_lattices(folder / "test/kaldi", words=folder / "words.txt"))
    while batch := list(islice(lattices, BATCH_SIZE)):
        fsas = to_fsas(map(in_frames, batch) if frames else batch, words)[0]
        del fsas.start_time, fsas.end_time  # Neither side needs them, and k2 would have to carry them along.
        if frames:  # Each word is one token.
            fsas.labels = torch.where(fsas.labels > 0, 1 + fsas.labels % (len(TOKENS) - 1), fsas.labels)
        yield fsas


def timed(tasks: Iterable[dict[str, Any]], function: Callable[[Any], Any], argument: Any) -> Any:
    """Call `function(argument)`, and add its CPU and wall time to each of `tasks`."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(argument)
    for task in tasks:
        task["cpu"] += time.process_time() - cpu
        task["wall"] += time.perf_counter() - wall
    return result


def main(side: str, frames: bool, folder: Path, out: Path) -> None:
    lm = load_lm(folder / "3gram.arpa")
    words = Symbols(("<eps>", *lm.words))
    rescore = by_k2(lm, frames) if side == "k2" else by_ours(lm, words)
    rescore(next(batches(folder, words, frames)))([10])
    found: dict[str, Any] = {task: {"cpu": 0.0, "wall": 0.0, "paths": defaultdict(list)} for task in WEIGHTS}
    for lattice in batches(folder, words, frames):
        search = timed(found.values(), rescore, lattice)
        for name, task in found.items():
            for weight, paths in zip(WEIGHTS[name], timed([task], search, WEIGHTS[name])):
                labels = k2.RaggedTensor(paths.arcs.shape().remove_axis(1), paths.aux_labels.contiguous())
                for ids in labels.remove_values_leq(0).tolist():
                    task["paths"][weight].append([words.words[id] for id in ids])
    out.write_text(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2] == "frames", Path(sys.argv[3]), Path(sys.argv[4]))
