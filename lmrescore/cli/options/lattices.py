"""The arguments of every command that reads lattices or CTC scores."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmrescore.context.store import ContextStore
    from lmrescore.lattice.lattice import Lattice, LatticeError
    from lmrescore.tokens.read import RecogniserOutputs


def add_lattice_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add the input files, and the options that say how to read them and how to search their tokens."""
    parser.add_argument(
        "lattices",
        nargs="*" if optional else "+",
        metavar="LATTICES",
        help="files or folders of Kaldi, SLF, Sphinx or k2 lattices or of CTC scores (.npy, .npz), "
        "or specifiers (ark:, scp:, -, a pipe)",
    )
    group = parser.add_argument_group("reading lattices")
    group.add_argument(
        "--words", metavar="FILE", help="the word table (default: words.txt beside or above the lattices)"
    )
    group.add_argument(
        "--frame-shift",
        type=frame_shift,
        metavar="SECONDS",
        help="between frames, after subsampling (default for Kaldi: as the decode folder says, or 0.01)",
    )
    group.add_argument(
        "--word-aligned",
        choices=("yes", "no"),
        help="whether Kaldi lattices have been through lattice-align-words (default: detected)",
    )
    group.add_argument(
        "--node-times",
        choices=("start", "end"),
        help="whether a word on an SLF node starts at the node's time, as in PocketSphinx, "
        "or ends at it, as in HTK (default: detected)",
    )
    group.add_argument(
        "--tokens",
        metavar="FILE",
        help="the recogniser's tokens: tokens.txt, or for CTC scores also vocab.json or a .vocab file",
    )
    group.add_argument("--lexicon", metavar="FILE", help="lexicon.txt, to find where k2's words start")
    group.add_argument(
        "--blank", type=int, metavar="INDEX", help="the blank's column in CTC scores (default: by its name)"
    )
    add_token_search_arguments(parser)


def add_token_search_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the hotwords, and the options of the search that finds words in CTC scores and token lattices."""
    hotwords = parser.add_argument_group("hotwords")
    hotwords.add_argument(
        "--hotwords", metavar="FILE", help="words and phrases to favour: one a line, or JSON lines by id"
    )
    hotwords.add_argument(
        "--hotword-weight", type=float, metavar="K", help="scales their bonuses (default: the model's, or 1)"
    )
    search = parser.add_argument_group("searching CTC scores and token lattices")
    search.add_argument(
        "--search-beam", type=float, metavar="B", help="drop hypotheses this far behind the best (13)"
    )
    search.add_argument("--max-active", type=int, metavar="N", help="keep at most N hypotheses a frame (150)")
    search.add_argument(
        "--lattice-beam",
        type=float,
        metavar="B",
        help="keep the paths this close to the best (14; 4 with no LM)",
    )
    search.add_argument(
        "--unknown-word-cost",
        type=float,
        metavar="C",
        help="minus the log probability of a word that the LM lacks (default: the model's, or 8)",
    )
    search.add_argument(
        "--unknown-letter-cost", type=float, metavar="C", help="what each of its letters adds to that (1.5)"
    )
    search.add_argument(
        "--spellings",
        metavar="FILE",
        help="other spellings of words, as lines of `word [probability] spelling`",
    )


def token_search_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the fields of `EngineOptions` that `add_token_search_arguments` gives."""
    search = {
        "beam": args.search_beam,
        "max_active": args.max_active,
        "lattice_beam": args.lattice_beam,
        "unknown_word_cost": args.unknown_word_cost,
        "unknown_letter_cost": args.unknown_letter_cost,
    }
    return {
        "hotwords": args.hotwords,
        "hotword_weight": args.hotword_weight,
        "spellings": args.spellings,
        "token_search": {name: value for name, value in search.items() if value is not None},
    }


def add_search_lm_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the LM and the weights of the token search, for a command that does not rescore."""
    group = parser.add_argument_group("the LM of that search; word lattices are left as they are")
    group.add_argument("--arpa", metavar="LM", help="the n-gram (default: the model's, or none)")
    group.add_argument("--model", help="a model, for its n-gram and for what `tune` has learnt")
    group.add_argument("--lm-weight", type=float, metavar="W", help="default: the model's, or 0.9")
    group.add_argument("--word-penalty", type=float, metavar="P", help="default: the model's, or -1")


def open_lattices(args: argparse.Namespace, segments: Iterable[str] | None = None) -> RecogniserOutputs:
    """Open the files that `args` name. `segments` are the ids, in order, for k2 files that hold none."""
    from lmrescore.lattice.read import ReadOptions
    from lmrescore.lattice.symbols import read_symbols
    from lmrescore.tokens.read import RecogniserOutputs

    options = ReadOptions(
        words=read_symbols(args.words) if args.words else None,
        frame_shift=args.frame_shift,
        aligned=None if args.word_aligned is None else args.word_aligned == "yes",
        node_times=args.node_times,
        tokens=args.tokens,
        lexicon=args.lexicon,
        ids=None if segments is None else tuple(segments),
    )
    return RecogniserOutputs(args.lattices, options, vars(args).get("blank"))


def word_lattices(
    args: argparse.Namespace,
    lattices: Iterable[Lattice | LatticeError],
    context: ContextStore | None = None,
    with_lm_scores: bool = False,
) -> Iterator[Lattice | LatticeError]:
    """Yield word lattices as they are, and search CTC scores and token lattices as `rescore` does.

    With `with_lm_scores`, the searched lattices are expanded to hold the n-gram's and hotwords' scores.
    """
    from lmrescore.context.store import ContextStore
    from lmrescore.lattice.lattice import LatticeError
    from lmrescore.rescoring.engine import Engine
    from lmrescore.rescoring.options import EngineOptions
    from lmrescore.rescoring.survey import InputSurvey
    from lmrescore.tokens.token_lattice import TokenLattice

    options = EngineOptions(
        model=args.model,
        arpa=args.arpa,
        words=args.words,
        lm_weight=args.lm_weight,
        word_penalty=args.word_penalty,
        baseline_only=True,
        **token_search_options(args),
    )
    engine = Engine.load(options)
    if args.tokens or args.frame_shift:
        survey, lattices = InputSurvey().peek(lattices)
        if survey.tokens is not None:
            engine = engine.for_input(survey)
            engine.announce()
    for lattice in lattices:
        places = context or ContextStore()
        if not isinstance(lattice, TokenLattice):
            yield lattice
        elif with_lm_scores:
            (expansion,) = engine.apply_ngram([lattice], places)
            yield expansion if isinstance(expansion, LatticeError) else expansion.lattice
        else:
            yield from engine.word_lattices([lattice], places)


def frame_shift(text: str) -> float:
    """Parse an argument that must be a frame shift in seconds."""
    try:
        if 0 < float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a frame shift; give seconds, such as 0.03")
