"""These options tell a reader what a lattice file does not say about itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.util.arrays import Seconds

KALDI_FRAME_SHIFT: Seconds = 0.01
"""Kaldi's frame shift before any subsampling."""


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading lattices.

    A field that is None is inferred from the lattices and from the files near them, where that is safe.
    """

    words: Symbols | None = None
    """The word table of Kaldi's and k2's lattices, which hold only word ids."""
    frame_shift: Seconds | None = None
    """The duration of one of the lattice's frames, after any subsampling."""
    aligned: bool | None = None
    """Whether the lattices are word-aligned, so that their times are those of their words."""
    node_times: str | None = None
    """Whether a word on an SLF node has its "start" or its "end" at the node's time."""
    tokens: PathLike | None = None
    """The path of k2's token table, tokens.txt."""
    lexicon: PathLike | None = None
    """The path of k2's lexicon.txt, which spells each word in tokens."""
    ids: Sequence[str] | None = None
    """The segment ids, in order, for a saved batch of k2 lattices that holds none."""
