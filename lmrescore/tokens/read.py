"""Reading whatever a recogniser left: word lattices, k2's token lattices, and CTC scores in NumPy files."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.archive import DAMAGED_ZIP, open_zip
from lmrescore.io.files import PathLike, open_binary, read_rest, unpacked_name
from lmrescore.lattice.detect import lattice_files
from lmrescore.lattice.files import LatticeFile, resolve_specifier
from lmrescore.lattice.formats.k2.convert import TokenArcs
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.options import ReadOptions
from lmrescore.lattice.read import Lattices
from lmrescore.tokens.token_lattice import TokenLattice, lattice_of_scores, lattice_of_token_arcs
from lmrescore.tokens.token_list import SILENT, TokenList, load_tokens
from lmrescore.util.arrays import Floats

_SCORE_ENDINGS = (".npy", ".npz")
_SEGMENTS_CHECKED = 5
"""If none of this many first segments fits the token list, the list is at fault and not they."""
_FEWEST_FRAMES_FOR_BLANK = 100
_MOST_FRAMES_OF_A_LETTER = 0.35
"""A token that is the best in a larger share of the frames is likely to be the blank."""
_FEWEST_BLANKS = 0.05


class RecogniserOutputs(Lattices):
    """Reads lattices as `Lattices` does, and yields a `TokenLattice` for CTC scores and token lattices."""

    def __init__(
        self, specs: Sequence[PathLike], options: ReadOptions | None = None, blank: int | None = None
    ) -> None:
        super().__init__([], options)
        self.files = [file for spec in specs for file in self._resolve(os.fspath(spec))]
        self.tokens: TokenList | None = None
        """The list that names the columns of the CTC scores, if there are any."""
        score_files = [file for file in self.files if _holds_scores(file.name)]
        if score_files:
            self.tokens = self._token_list(score_files[0].name, blank)
            self._check_tokens(score_files)

    def read(self, file: LatticeFile) -> Iterator[Lattice | LatticeError]:
        if _holds_scores(file.name):
            yield from self._read_scores(file)
            return
        for lattice in super().read(file):
            yield lattice_of_token_arcs(lattice) if isinstance(lattice, TokenArcs) else lattice

    def _resolve(self, spec: str) -> list[LatticeFile]:
        """Return a folder's score files, unless it holds lattices too and no tokens were given."""
        names = sorted(os.listdir(spec)) if os.path.isdir(spec) else []
        paths = [Path(spec, name) for name in names if _holds_scores(name) and not name.startswith(".")]
        if paths and self.options.tokens is None:
            with suppress(InputError):
                paths = lattice_files(Path(spec))
        return [LatticeFile(path, str(path), path) for path in paths] or resolve_specifier(spec, owner=self)

    def _token_list(self, name: str, blank: int | None) -> TokenList:
        if self.options.tokens is None:
            raise InputError(f"{name}: holds CTC scores; name their columns with --tokens tokens.txt")
        if self.options.frame_shift is None:
            raise InputError(
                f"{name}: holds CTC scores; give the seconds between their frames with --frame-shift, "
                "such as 0.02 for wav2vec2 or 0.04 for a Conformer"
            )
        return load_tokens(self.options.tokens, blank)

    def _check_tokens(self, files: Sequence[LatticeFile]) -> None:
        """Stop at a fault that every segment would share: a token list that is not this model's."""
        first = list(islice(chain.from_iterable(map(self._read_scores, files)), _SEGMENTS_CHECKED))
        usable = [lattice for lattice in first if isinstance(lattice, TokenLattice)]
        if not usable:
            if len(first) > 1 and all("[frames, tokens]" in str(e) or "--blank" in str(e) for e in first):
                raise InputError(str(first[0]))
            return
        tokens = usable[0].frames.tokens
        graphs = [lattice.frames.graph for lattice in usable if lattice.frames.tokens == tokens]
        best = np.concatenate([graph.token[graph.first_arc[:-2]] for graph in graphs])
        counts = np.bincount(best, minlength=len(tokens.names))
        commonest = int(counts.argmax())
        is_suspect = len(best) >= _FEWEST_FRAMES_FOR_BLANK and counts.max() > _MOST_FRAMES_OF_A_LETTER * len(
            best
        )
        has_blanks = counts[tokens.tables.role == SILENT].sum() > _FEWEST_BLANKS * len(best)
        assert self.tokens is not None
        if is_suspect and not has_blanks and self.tokens.blank is None:
            raise InputError(
                f"{tokens.place}: its blank is seldom the best token, and {tokens.names[commonest]!r} "
                f"mostly is; give the tokens in the model's order, or --blank {commonest} if it is the blank"
            )

    def _read_scores(self, file: LatticeFile) -> Iterator[Lattice | LatticeError]:
        assert self.tokens is not None and self.options.frame_shift is not None
        for id, scores in _arrays_in(file):
            try:
                if isinstance(scores, LatticeError):
                    raise scores
                yield lattice_of_scores(id, scores, self.tokens, self.options.frame_shift, file.name)
            except LatticeError as error:
                yield error


def _holds_scores(name: str) -> bool:
    return unpacked_name(name).lower().endswith(_SCORE_ENDINGS)


def _arrays_in(file: LatticeFile) -> Iterator[tuple[str, Floats | LatticeError]]:
    """Yield each array with its id: the name of a .npy file, or its key in a .npz file."""
    id, ending = os.path.splitext(os.path.basename(unpacked_name(file.name)))
    try:
        if ending.lower() == ".npy":
            with open_binary(file.path) as stream:
                yield id, _read_array(stream, id, file.name)
            return
        with open(file.path, "rb") as stream, open_zip(stream, file.name) as archive:
            members = archive.infolist()
            if not members:
                yield id, LatticeError(id, "holds no scores; save them with numpy.savez, by id", file.name)
            for member in members:
                key = member.filename.removesuffix(".npy")
                key = id if key == "arr_0" and len(members) == 1 else key
                yield key, _read_member(archive, member, key, file.name)
    except InputError as error:
        yield id, LatticeError(id, str(error))
    except (OSError, *DAMAGED_ZIP):
        yield id, LatticeError(id, "is not a NumPy file, or is damaged; save the scores again", file.name)


def _read_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, id: str, place: str
) -> Floats | LatticeError:
    try:
        with archive.open(member) as stream:
            return _read_array(stream, id, place, member.file_size)
    except DAMAGED_ZIP:
        return LatticeError(id, "is damaged; save the scores again", place)


def _read_array(
    stream: IO[bytes], id: str, place: str, most_bytes: int | None = None
) -> Floats | LatticeError:
    """Read one array in NumPy's format. Nothing is unpickled, or allocated on the header's word alone."""
    try:
        is_version_1 = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_version_1 else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(stream)
    except Exception:  # The header is a Python literal, whose parsers raise errors of many kinds.
        return LatticeError(id, "is not a NumPy array; save the scores with numpy.save", place)
    if dtype.kind not in "fiu":
        return LatticeError(
            id, f"holds values of type {dtype}; save one array of floats for each segment", place
        )
    data = read_rest(stream, place) if most_bytes is None else stream.read(most_bytes)
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(data):
        return LatticeError(
            id, f"is not as long as its shape {list(shape)} says; save the scores again", place
        )
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C").copy()
