"""The arguments of every command that reads lattices."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lmrescore.lattice.read import Lattices


def add_lattice_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "lattices",
        nargs="*" if optional else "+",
        metavar="LATTICES",
        help="files or folders of Kaldi, SLF, Sphinx or k2 lattices, or specifiers (ark:, scp:, -, a pipe)",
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
    group.add_argument("--tokens", metavar="FILE", help="tokens.txt, to find where k2's words start")
    group.add_argument("--lexicon", metavar="FILE", help="lexicon.txt, for the same purpose")


def open_lattices(args: argparse.Namespace, segments: Iterable[str] | None = None) -> Lattices:
    """The lattices that `args` name. `segments` are the ids, in order, for k2 files that hold none."""
    from lmrescore.lattice.read import Lattices, ReadOptions
    from lmrescore.lattice.symbols import read_symbols

    options = ReadOptions(
        words=read_symbols(args.words) if args.words else None,
        frame_shift=args.frame_shift,
        aligned=None if args.word_aligned is None else args.word_aligned == "yes",
        node_times=args.node_times,
        tokens=args.tokens,
        lexicon=args.lexicon,
        ids=None if segments is None else tuple(segments),
    )
    return Lattices(args.lattices, options)


def frame_shift(text: str) -> float:
    try:
        if 0 < float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a frame shift; give seconds, such as 0.03")
