"""The arguments that commands which rescore have in common, and the objects that they name."""

from __future__ import annotations

import argparse
import math
import os
from typing import TYPE_CHECKING, Any

from lmrescore.cli.options.lattices import add_lattice_arguments, open_lattices
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.corpus.conversation import Conversation
    from lmrescore.lattice.read import Lattices
    from lmrescore.rescoring.engine import Engine


def add_rescoring_arguments(
    parser: argparse.ArgumentParser, tuning: bool = False, optional_lattices: bool = False
) -> None:
    add_lattice_arguments(parser, optional_lattices)
    parser.add_argument("--model", required=tuning, help="a trained model")
    parser.add_argument(
        "--data", required=tuning, metavar="DIR|CUTS", help="places each lattice in its conversation"
    )
    parser.add_argument("--arpa", metavar="LM", help="the n-gram to rescore with, in place of the model's")
    parser.add_argument(
        "--old-arpa",
        metavar="LM",
        help="the first pass's LM (ARPA, G.fst or G.carpa): only its score is replaced",
    )
    parser.add_argument("--context", metavar="CTM", help="first-pass words, if the lattices do not hold all")
    parser.add_argument(
        "--max-arcs",
        type=positive_integer,
        metavar="N",
        help="prune a lattice that expands past this (5 million)",
    )
    parser.add_argument("--jobs", type=positive_integer, default=1, metavar="N")
    add_commands_argument(parser)
    neural = parser.add_argument_group("search with neural sources (defaults: the model's)")
    neural.add_argument(
        "--neural-merge", type=int, metavar="ORDER", help="merge histories as this n-gram would; 0 for never"
    )
    neural.add_argument("--neural-beam", type=float, metavar="B", help="prune this far from the best, or inf")
    neural.add_argument("--neural-nbest", type=int, metavar="N", help="rescore N word strings instead")


def add_weight_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--lm-weight", type=float, metavar="W", help="default: the model's, or 10")
    parser.add_argument("--word-penalty", type=float, metavar="P", help="default: the model's, or 0")
    add_source_weight_argument(parser)


def add_source_weight_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--weight",
        type=_source_weight,
        action="append",
        default=[],
        metavar="SOURCE=K",
        help="another weight for one of the model's sources; may be repeated",
    )


def add_commands_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-commands", action="store_true", help="run the commands in wav.scp or the cuts, to get audio"
    )


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the workers of this Dask cluster, which shares the files"
    )


def rescorer_options(args: argparse.Namespace, **options: Any) -> dict[str, Any]:
    """The arguments of `Rescorer` that `args` give, but for its context, with these further ones."""
    if args.context and not args.data:
        raise InputError("--context needs --data, to place the lattices among its words; give both")
    if args.max_arcs:
        options["max_arcs"] = args.max_arcs
    options |= {name: value for name, value in vars(args).items() if name.startswith("neural_")}
    if "weight" in args:
        options |= {
            "lm_weight": args.lm_weight,
            "word_penalty": args.word_penalty,
            "weights": dict(args.weight),
        }
    return options | {name: getattr(args, name) for name in ("model", "arpa", "old_arpa", "words")}


def open_rescoring(args: argparse.Namespace, **options: Any) -> tuple[Engine, Lattices, list[Conversation]]:
    """The passes that `args` and these further options of `Rescorer` set up, the lattices, and the data."""
    from lmrescore.api.rescorer import Rescorer
    from lmrescore.corpus.formats.cuts import segment_ids
    from lmrescore.corpus.load import load_corpus

    options = rescorer_options(args, **options)
    conversations = load_corpus(args.data, args.allow_commands) if args.data else []
    segments = [segment.id for c in conversations for side in c.sides for segment in side.segments]
    lattices = open_lattices(args, segments if args.data else None)
    if args.data and os.path.isfile(args.data):
        known = set(segments)
        lattices.renamed = {
            cut: segment for cut, segment in segment_ids(args.data).items() if cut not in known
        }
    rescorer = Rescorer(context=args.context, **options)
    if args.data:
        rescorer.place(conversations)
    return rescorer.passes, lattices, conversations


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _source_weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if name and math.isfinite(float(number)):
            return name, float(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a weight; write it as in duration_rate=0.5")
