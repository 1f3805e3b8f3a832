"""Rescore lattices, write their best paths, and print WER beside perplexity.

A path scores  acoustic / W + ln P_bs - P * words.  With neither --model nor --arpa, the lattice's own
scores are used. DIR gets `text`, `ctm`, the baseline's `baseline.txt` and `summary.json`.
The word edges and the weights follow the kind of recogniser that made the lattices.
A bad lattice is named; the others finish, and the exit status is 1. It gets the baseline's words
if only its factors could not be computed, and otherwise an empty hypothesis.
A run that was stopped resumes from its finished work when the same command is given again.

example:
  lmrescore rescore test/lattices --model tuned.model --data data/test --out exp/rescored
"""

from __future__ import annotations

import argparse
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from lmrescore.cli.options.lattices import open_lattices
from lmrescore.cli.options.rescoring import (
    add_rescoring_arguments,
    add_scheduler_argument,
    add_weight_arguments,
    engine_options,
    positive_integer,
)

if TYPE_CHECKING:
    from lmrescore.rescoring.options import SweepPoint

log = logging.getLogger(__name__)

_SWEEP_WEIGHTS = "7:17"
_SWEEP_PENALTIES = "0,0.5,1"
_CTC_SWEEP_WEIGHTS = "0.3,0.5,0.7,0.9,1.1,1.3,1.5"
_CTC_SWEEP_PENALTIES = "-2,-1,0"
_LONGEST_RANGE = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rescoring_arguments(parser)
    add_run_arguments(parser)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of the search and of the output, which `transcribe` shares."""
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    add_scheduler_argument(parser)
    search = parser.add_argument_group("search")
    add_weight_arguments(search)
    search.add_argument("--first-pass", action="store_true", help="the baseline pass alone, as for --context")
    search.add_argument("--normalised", action="store_true", help="use P_n, not P_bs; much slower")
    search.add_argument(
        "--beam",
        type=float,
        help="expand only paths this close to the best (default: the model's for factors, or inf)",
    )
    search.add_argument("--mbr", action="store_true", help="minimum Bayes risk decoding, with confidences")
    more = parser.add_argument_group("further output")
    more.add_argument("--confidence", action="store_true", help="add word confidences to the CTM")
    more.add_argument(
        "--raw-posteriors", action="store_true", help="the same, without the model's calibration"
    )
    more.add_argument("--cer", action="store_true", help="count errors in characters, as `wer --cer` does")
    more.add_argument("--nbest", type=positive_integer, default=0, metavar="N", help="write DIR/nbest.jsonl")
    more.add_argument(
        "--write-lattices",
        metavar="SPEC",
        help="write the rescored lattices, as `lmrescore convert --out` does",
    )
    more.add_argument("--sweep", action="store_true", help="write DIR/wer_W_P and DIR/sweep/W_P.txt")
    more.add_argument(
        "--sweep-weights",
        type=_numbers,
        metavar="LIST",
        help=f"each W (default: {_SWEEP_WEIGHTS}; 0.3 to 1.5 for CTC scores)",
    )
    more.add_argument(
        "--sweep-penalties", type=_numbers, metavar="LIST", help=f"each P (default: {_SWEEP_PENALTIES})"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.errors import InputError
    from lmrescore.rescoring.options import OutputOptions
    from lmrescore.rescoring.runs.run import Run
    from lmrescore.rescoring.runs.stages import EngineHandle

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: is a file; give --out a folder")
    lattices = open_lattices(args)
    handle = EngineHandle(engine_options(args))
    if handle.engine.sources and not args.data:
        log.warning("With no --data, each lattice stands alone: no other side, and no earlier segments")
    outputs = OutputOptions(
        mbr=args.mbr,
        confidence=args.confidence or args.raw_posteriors,
        nbest=args.nbest,
        sweep=_sweep(args, lattices.tokens is not None),
        raw_posteriors=args.raw_posteriors,
        cer=args.cer,
    )
    writer = None
    if args.write_lattices:
        from lmrescore.lattice.write import lattice_writer

        writer = lattice_writer(args.write_lattices, lattices.options.words, args.frame_shift)
    job = Run(
        handle,
        lattices,
        outputs,
        args.data or None,
        args.context,
        args.allow_commands,
        writer,
        args.reco2conv,
    )
    summary = job.into(args.out, args.jobs, args.scheduler)

    lattices_on_stdout = args.write_lattices and args.write_lattices.rpartition(":")[2] in (
        "-",
        "/dev/stdout",
    )
    print(summary.report(), end="", file=sys.stderr if lattices_on_stdout else sys.stdout, flush=True)
    log.info("%s", summary.closing_line())
    return int(bool(summary.stats.failed))


def _sweep(args: argparse.Namespace, has_ctc_scores: bool) -> tuple[SweepPoint, ...]:
    from lmrescore.rescoring.options import SweepPoint

    if not (args.sweep or args.sweep_weights or args.sweep_penalties):
        return ()
    lm_weights = args.sweep_weights or _numbers(_CTC_SWEEP_WEIGHTS if has_ctc_scores else _SWEEP_WEIGHTS)
    return SweepPoint.grid(
        lm_weights,
        args.sweep_penalties or _numbers(_CTC_SWEEP_PENALTIES if has_ctc_scores else _SWEEP_PENALTIES),
    )


def _numbers(text: str) -> list[float]:
    """Parse a range of whole numbers, such as 7:17, or a list, such as 0,0.5,1."""
    try:
        if ":" in text:
            low, high = map(int, text.split(":"))
            numbers = [float(n) for n in range(low, min(high, low + _LONGEST_RANGE) + 1)]
        else:
            numbers = [float(part) for part in text.split(",")]
        if numbers:
            return numbers
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers; write 7:17 or 0,0.5,1")
