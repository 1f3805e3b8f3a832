"""WER against time for a model's neural sources, searched as lattices and as n-best lists.

Lattices are merged at order 4, or at --neural-merge. Every search uses the model's tuned weights. The changes
are from the n-gram baseline, which is decoded at its own tuned weights.

example:
  lmrescore study search dev/lattices --data data/dev --model lstm.model --plot search.png
"""

from __future__ import annotations

import argparse
from pathlib import Path

from lmrescore.cli.options.rescoring import add_rescoring_arguments, open_rescoring, positive_integer
from lmrescore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rescoring_arguments(parser, tuning=True)
    parser.add_argument(
        "--beams",
        nargs="+",
        type=float,
        default=[2, 3, 4, 5, 7],
        metavar="B",
        help="the beams of the lattice searches",
    )
    parser.add_argument(
        "--lists",
        nargs="+",
        type=positive_integer,
        default=[10, 30, 100, 300],
        metavar="N",
        help="the sizes of the n-best lists",
    )
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw WER against time in this file")


def run(args: argparse.Namespace) -> int:
    from lmrescore.sources.unbounded import Search
    from lmrescore.studies.search_cost import cost_table, measure_searches, plot_costs
    from lmrescore.util.extras import optional
    from lmrescore.util.tables import markdown

    if args.plot:
        optional("matplotlib", "a plot")
        if args.plot.suffix.lower() != ".png":
            raise InputError(f"{args.plot}: the plot is a PNG; end its name in .png")
    merge = Search.merge if args.neural_merge is None else args.neural_merge
    searches = [Search(merge, beam) for beam in args.beams]
    searches += [Search(nbest=size) for size in args.lists]
    engine, lattices, context, references = open_rescoring(args)
    costs = measure_searches(engine, lattices, context, references, searches, args.jobs)
    print(markdown(cost_table(costs)))
    if args.plot:
        plot_costs(args.plot, costs)
    return 0
