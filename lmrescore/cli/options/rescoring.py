"""The arguments that commands which rescore have in common, and the objects that they name."""

from __future__ import annotations

import argparse
import math
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lmrescore.cli.options.lattices import add_lattice_arguments, open_lattices, token_search_options
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.context.store import ContextStore
    from lmrescore.lattice.read import Lattices
    from lmrescore.rescoring.engine import Engine
    from lmrescore.rescoring.options import EngineOptions
    from lmrescore.scoring.comparison import Texts


def add_rescoring_arguments(
    parser: argparse.ArgumentParser, tuning: bool = False, optional_lattices: bool = False
) -> None:
    """Add the lattices, the model, the LMs and the data. For `tuning`, the data is required."""
    add_lattice_arguments(parser, optional_lattices)
    add_engine_arguments(parser, tuning)


def add_engine_arguments(parser: argparse.ArgumentParser, tuning: bool = False) -> None:
    """Add the model, the LMs and the data, which do not depend on where the lattices come from."""
    parser.add_argument("--model", help="a trained model")
    parser.add_argument(
        "--data", required=tuning, metavar="DIR|CUTS", help="places each lattice in its conversation"
    )
    add_reco2conv_argument(parser)
    parser.add_argument("--arpa", metavar="LM", help="the n-gram to rescore with, in place of the model's")
    parser.add_argument(
        "--old-arpa",
        metavar="LM",
        help="the first pass's LM (ARPA, G.fst or G.carpa): only its score is replaced",
    )
    parser.add_argument(
        "--old-graph",
        metavar="G.fst",
        help="in place of --old-arpa: subtract the best path through the decoding graph's G, as Kaldi does",
    )
    parser.add_argument("--context", metavar="CTM", help="recognised words, if the lattices do not hold all")
    parser.add_argument(
        "--audio-edges",
        action="store_true",
        help="end token-timed words where the audio of --data falls silent",
    )
    parser.add_argument(
        "--timing",
        type=str.lower,
        choices=("aligned", "ctc", "transducer"),
        help="how the recogniser timed its words, for repairing their edges (default: detected)",
    )
    parser.add_argument(
        "--max-arcs",
        type=positive_integer,
        metavar="N",
        help="prune a lattice that expands past this (5 million)",
    )
    parser.add_argument("--jobs", type=positive_integer, default=1, metavar="N", help="worker processes")
    add_commands_argument(parser)
    neural = parser.add_argument_group("search with neural sources (defaults: the model's)")
    neural.add_argument(
        "--neural-merge", type=int, metavar="ORDER", help="merge histories as this n-gram would; 0 for never"
    )
    neural.add_argument("--neural-beam", type=float, metavar="B", help="prune this far from the best, or inf")
    neural.add_argument("--neural-nbest", type=int, metavar="N", help="rescore N word strings instead")


def add_weight_arguments(parser: argparse._ActionsContainer) -> None:
    """Add the options that override the model's weights."""
    parser.add_argument(
        "--lm-weight", type=float, metavar="W", help="default: the model's, or 10; 0.9 for CTC scores"
    )
    parser.add_argument(
        "--word-penalty", type=float, metavar="P", help="default: the model's, or 0; -1 for CTC scores"
    )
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
        "--allow-commands",
        action="store_true",
        help="run the commands and open the URLs in wav.scp or the cuts, to get audio",
    )


def add_reco2conv_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reco2conv", metavar="FILE", help="lines of `recording conversation`, if each side is a recording"
    )


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the workers of this Dask cluster, which shares the files"
    )


def engine_options(args: argparse.Namespace) -> EngineOptions:
    """Return the engine's options that a command's arguments give. Not every command has all of them."""
    from lmrescore.lattice.lattice import Timing
    from lmrescore.rescoring.options import MAX_ARCS, EngineOptions

    if args.context and not args.data:
        raise InputError("--context needs --data, to place the lattices among its words; give both")
    if args.reco2conv and not args.data:
        raise InputError("--reco2conv needs --data, whose recordings it joins; give both")
    given = vars(args)
    return EngineOptions(
        model=args.model,
        arpa=args.arpa,
        old_arpa=args.old_arpa,
        old_graph=args.old_graph,
        words=args.words,
        lm_weight=given.get("lm_weight"),
        word_penalty=given.get("word_penalty"),
        weights=dict(given.get("weight", ())),
        without=tuple(given.get("without", ())),
        baseline_only=given.get("first_pass", False),
        normalised=given.get("normalised", False),
        beam=given.get("beam"),
        max_arcs=args.max_arcs or MAX_ARCS,
        neural_merge=args.neural_merge,
        neural_beam=args.neural_beam,
        neural_nbest=args.neural_nbest,
        timing=Timing(args.timing) if args.timing else None,
        audio_edges=args.audio_edges,
        **token_search_options(args),
    )


class RescoringInputs(NamedTuple):
    """What a command needs in order to rescore with the whole corpus in memory."""

    engine: Engine
    lattices: Lattices
    context: ContextStore
    references: Texts


def open_rescoring(args: argparse.Namespace) -> RescoringInputs:
    """Load the engine, the lattices and the data. The data is read by the same code as in `rescore`."""
    from lmrescore.context.store import ContextStore
    from lmrescore.corpus.load import CorpusLoader
    from lmrescore.rescoring.engine import Engine
    from lmrescore.rescoring.runs.data import RunData

    options = engine_options(args)
    context = ContextStore([] if args.data else None)
    if not args.data:
        lattices = open_lattices(args)
        return RescoringInputs(Engine.load(options), lattices, context, {})
    with tempfile.TemporaryDirectory(prefix="lmrescore-") as scratch:
        data = RunData(Path(scratch))
        loader = CorpusLoader(args.allow_commands, args.reco2conv)
        for conversation in data.read(args.data, args.context, loader):
            data.load_conversation(conversation.id, context)
        lattices = open_lattices(args, data.segments.keys())
        lattices.renamed = data.renamed_cuts()
        return RescoringInputs(Engine.load(options), lattices, context, dict(data.references()))


def positive_integer(text: str) -> int:
    """Parse an argument that must be a whole number above 0."""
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
