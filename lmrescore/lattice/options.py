"""What a reader may need to know that a lattice file does not say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.util.arrays import Seconds

KALDI_FRAME_SHIFT = 0.01


@dataclass(frozen=True)
class ReadOptions:
    """A field that is None is found out from the lattices and the files near them, where that is safe."""

    words: Symbols | None = None
    """The word table of Kaldi and k2 lattices."""
    frame_shift: Seconds | None = None
    """Of the lattice's frames, after any subsampling."""
    aligned: bool | None = None
    """Whether Kaldi lattices are word-aligned."""
    node_times: str | None = None
    """Whether a word on an SLF node has its "start" or its "end" at the node's time."""
    tokens: PathLike | None = None
    """k2's tokens.txt."""
    lexicon: PathLike | None = None
    """k2's lexicon.txt."""
    ids: Sequence[str] | None = None
    """The ids of saved k2 lattices that hold none, in order."""
