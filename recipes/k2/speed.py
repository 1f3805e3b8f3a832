#!/usr/bin/env python3
"""Time n-gram rescoring, by composing with G in k2 and by lmrescore, on the lattices that run.py saved.

Both sides use the model's n-gram and return what icefall's `rescore_with_whole_lattice` does.

    recipes/k2/speed.py exp/k2 --model exp/timing.model
"""

from __future__ import annotations

import argparse
import timeit
from pathlib import Path
from time import process_time

import k2
import numpy as np
import torch

from lmrescore import Rescorer, load_model
from lmrescore.api.k2 import FsaRescorer
from lmrescore.lattice.formats.k2.arrays import FINAL, arc_rows
from lmrescore.ngram.model import EOS, ROOT, NgramLM

SCALES = [scale / 10 for scale in range(1, 21)]
LEAST_POSTERIOR = 1e-3
"""Both sides get lattices pruned to this, as icefall prunes those that are too large to compose."""


def grammar(lm: NgramLM) -> k2.Fsa:
    """Return G, whose back-off arcs are epsilons. Its word ids are one above the LM's, as in run.py."""
    tables = lm.tables
    states = np.arange(len(tables.backoff))
    final_state = len(states)
    new_state = states.copy()
    new_state[[0, lm.start]] = lm.start, 0  # k2's start state is 0.
    ends_sentence = tables.word == EOS
    word_arcs = arc_rows(
        src=new_state[np.repeat(states, np.diff(tables.first))],
        dst=np.where(ends_sentence, final_state, new_state[tables.next_state]),
        label=np.where(ends_sentence, FINAL, tables.word + 1),
        score=tables.score,
    )
    histories = states[states != ROOT]
    backoff_arcs = arc_rows(
        src=new_state[histories],
        dst=new_state[tables.lower[histories]],
        label=np.zeros_like(histories),
        score=tables.backoff[histories],
    )
    rows = np.concatenate([word_arcs, backoff_arcs])
    fsa = k2.Fsa(torch.from_numpy(rows[rows[:, 0].argsort(kind="stable")]))
    fsa = k2.arc_sort(k2.add_epsilon_self_loops(k2.create_fsa_vec([fsa])))
    fsa.lm_scores = fsa.scores.clone()
    return fsa


def compose(lattice: k2.Fsa, graph: k2.Fsa) -> k2.Fsa:
    """Replace the lattice's LM scores by those of `graph`, as icefall does."""
    by_word = k2.invert(lattice)
    by_word.scores = by_word.scores - by_word.lm_scores
    del by_word.lm_scores
    only_graph = torch.zeros(lattice.shape[0], dtype=torch.int32)
    both = k2.intersect_device(graph, by_word, only_graph, sorted_match_a=True)
    return k2.invert(k2.top_sort(k2.connect(both)))


def sweep(lattice: k2.Fsa) -> list[k2.Fsa]:
    """Return the best paths at each of `SCALES`."""
    acoustic = lattice.scores - lattice.lm_scores
    paths = []
    for scale in SCALES:
        lattice.scores = acoustic / scale + lattice.lm_scores
        paths.append(k2.shortest_path(lattice, use_double_scores=True))
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--model", required=True)
    args = parser.parse_args()
    torch.set_num_threads(1)
    model = load_model(args.model)
    lattice = k2.Fsa.from_dict(torch.load(args.folder / "lattices.pt"))
    lattice = k2.connect(k2.prune_on_arc_post(lattice, LEAST_POSTERIOR, use_double_scores=True))
    if model.lm is None:
        parser.error(f"{args.model} holds no n-gram to compose with; give the model that run.py had")
    graph = grammar(model.lm)
    plain, timing = (
        FsaRescorer(rescorer, args.folder / "words.txt", frame_shift=0.02, tokens=args.folder / "tokens.txt")
        for rescorer in (Rescorer(arpa=model.lm, lm_weight=1), Rescorer(model, arpa=model.lm, lm_weight=1))
    )
    print(f"{lattice.shape[0]} lattices, {lattice.num_arcs} arcs")
    for name, work in {
        "lattice, k2": lambda: compose(lattice, graph),
        "lattice, ours": lambda: plain.rescore(lattice).lattice,
        "lattice, ours with factors": lambda: timing.rescore(lattice).lattice,
        "20 scales, k2": lambda: sweep(compose(lattice, graph)),
        "20 scales, ours": lambda: plain.rescore(lattice).best_paths(SCALES),
        "20 scales, ours with factors": lambda: timing.rescore(lattice).best_paths(SCALES),
    }.items():
        print(f"{name}: {min(timeit.repeat(work, timer=process_time, number=1, repeat=3)):.3f} s", flush=True)


if __name__ == "__main__":
    main()
