"""Rescore lattices, write their best paths, and print WER beside perplexity.

A path scores  acoustic / W + ln P_bs - P * words.  With neither --model nor --arpa, the lattice's own
scores are used. DIR gets `text`, `ctm`, the baseline's `baseline.txt` and `summary.json`.
A bad lattice is named and gets an empty hypothesis; the others finish, and the exit status is 1.
A run that was stopped goes on from its finished work when the same command is given again.

example:
  lmrescore rescore test/lattices --model tuned.model --data data/test --out exp/rescored
"""

from __future__ import annotations

import argparse
import itertools
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lmrescore.cli.options.lattices import open_lattices
from lmrescore.cli.options.rescoring import (
    add_rescoring_arguments,
    add_scheduler_argument,
    add_weight_arguments,
    positive_integer,
    rescorer_options,
)

if TYPE_CHECKING:
    from lmrescore.rescoring.engine import Engine

log = logging.getLogger(__name__)

_SWEEP_WEIGHTS, _SWEEP_PENALTIES = "7:17", "0,0.5,1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rescoring_arguments(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    add_scheduler_argument(parser)
    search = parser.add_argument_group("search")
    add_weight_arguments(search)
    search.add_argument("--first-pass", action="store_true", help="the baseline alone, as for --context")
    search.add_argument("--normalised", action="store_true", help="use P_n, not P_bs; much slower")
    search.add_argument(
        "--beam",
        type=float,
        help="apply factors only to paths this close to the baseline's best (default: the model's, or inf)",
    )
    search.add_argument("--mbr", action="store_true", help="minimum Bayes risk decoding, with confidences")
    more = parser.add_argument_group("further output")
    more.add_argument("--confidence", action="store_true", help="add word confidences to the CTM")
    more.add_argument("--nbest", type=positive_integer, default=0, metavar="N", help="write DIR/nbest.jsonl")
    more.add_argument(
        "--write-lattices",
        metavar="SPEC",
        help="write the rescored lattices, as `lmrescore convert --out` does",
    )
    more.add_argument("--sweep", action="store_true", help="write DIR/wer_W_P and DIR/sweep/W_P.txt")
    more.add_argument(
        "--sweep-weights", type=_numbers, metavar="LIST", help=f"each W (default: {_SWEEP_WEIGHTS})"
    )
    more.add_argument(
        "--sweep-penalties", type=_numbers, metavar="LIST", help=f"each P (default: {_SWEEP_PENALTIES})"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.errors import InputError
    from lmrescore.rescoring.decoding import OutputOptions
    from lmrescore.rescoring.runs.run import Run
    from lmrescore.rescoring.runs.stages import Setup

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: is a file; give --out a folder")
    lattices, spec, writer = open_lattices(args), args.write_lattices, None
    options = rescorer_options(args, normalised=args.normalised, beam=args.beam)
    setup = Setup(_passes, {**options, "first_pass": args.first_pass})
    if setup.passes.sources and not args.data:
        log.warning("With no --data, each lattice stands alone: no other side, and no earlier segments")
    if spec:
        from lmrescore.lattice.write import lattice_writer

        writer = lattice_writer(spec, lattices.options.words, args.frame_shift)
    wanted = OutputOptions(args.mbr, args.confidence, args.nbest, _sweep(args), bool(spec))
    job = Run(setup, lattices, wanted, args.data or None, args.context, args.allow_commands)
    summary = job.into(args.out, args.jobs, args.scheduler, writer)

    piped = spec and spec.rpartition(":")[2] in ("-", "/dev/stdout")
    print(summary.report(), end="", file=sys.stderr if piped else sys.stdout, flush=True)
    log.info("%s", summary.closing_line())
    return int(bool(summary.stats.failed))


def _passes(first_pass: bool, **options: Any) -> Engine:
    from lmrescore.api.rescorer import Rescorer

    passes = Rescorer(**options).passes
    if first_pass:
        passes.weights = passes.baseline
    return passes


def _sweep(args: argparse.Namespace) -> tuple[tuple[float, float], ...]:
    if not (args.sweep or args.sweep_weights or args.sweep_penalties):
        return ()
    weights = args.sweep_weights or _numbers(_SWEEP_WEIGHTS)
    return tuple(itertools.product(weights, args.sweep_penalties or _numbers(_SWEEP_PENALTIES)))


def _numbers(text: str) -> list[float]:
    try:
        if ":" in text:
            low, high = map(int, text.split(":"))
            numbers = [float(n) for n in range(low, min(high, low + 1000) + 1)]
        else:
            numbers = [float(part) for part in text.split(",")]
        if numbers:
            return numbers
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers; write 7:17 or 0,0.5,1")
