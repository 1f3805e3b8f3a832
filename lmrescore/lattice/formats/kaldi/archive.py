"""Reading Kaldi's archives of lattices, binary or text, as a stream."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.lattice.build import build
from lmrescore.lattice.formats.kaldi.arcs import (
    ARC_TYPES,
    CUT_SHORT,
    FINAL,
    Arcs,
    binary_arcs,
    join_chains,
    text_arcs,
)
from lmrescore.lattice.formats.openfst import MAGIC, plain_header, read_header
from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice, LatticeError, Symbols
from lmrescore.lattice.symbols import MISSING, word_labels
from lmrescore.util import limits
from lmrescore.util.arrays import Ints, Seconds, kernel

_KEY = re.compile(rb"\s*(\S[^\n]*?)(?: (?=" + re.escape(MAGIC) + rb")|[ \t\r]*(?=\n))")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_NEVER_FINAL = re.compile(rb"(?m)^[ \t]*\d+[ \t]+(?i:inf(?:inity)?,inf(?:inity)?),?[ \t\r]*$")
_LONGEST_KEY = 4096
_CHUNK = 1 << 19


@dataclass(frozen=True, eq=False)
class TransitionIds(Alignment):
    """An alignment of Kaldi's: one transition-id for each frame."""

    frame_shift: Seconds


class ArchiveReader:
    """The lattices of one stream. `aligned` is None to judge that from their transition-ids."""

    def __init__(
        self, stream: IO[bytes], name: str, words: Symbols, frame_shift: Seconds, aligned: bool | None
    ) -> None:
        self._stream, self._name = stream, name
        self._words, self._frame_shift, self._aligned = words, frame_shift, aligned
        self._labels = word_labels(words)
        self._data, self._at = b"", 0
        self._majority = 0  # Word-aligned lattices so far, less the others.
        self._lost = False
        self._failure: EOFError | None = None

    def __iter__(self) -> Iterator[Lattice | LatticeError]:
        if self._peek(3) == codecs.BOM_UTF8:
            self._at += 3
        while not self._lost:
            while not (found := _KEY.match(self._data, self._at, self._at + _LONGEST_KEY)):
                if len(self._data) - self._at >= _LONGEST_KEY or not self._fill():
                    rest = self._data[self._at :].split(None, 1)
                    if rest:
                        key = rest[0][:60].decode(errors="backslashreplace")
                        yield self._lose(key, "is cut short, or is not a lattice")
                    return
            self._at = found.end()
            yield self._next(self._key(found[1]))

    def read_at(self, offset: int, id: str) -> Lattice | LatticeError:
        """The lattice that a script file places at `offset`, just after its key."""
        self._stream.seek(offset)
        self._data, self._at = b"", 0
        if self._peek(4) != MAGIC and not self._peek(1).isspace():
            return LatticeError(
                id, f"no lattice begins at byte {offset}; make the .scp file again", self._name
            )
        return self._next(id)

    def _key(self, key: bytes) -> str:
        """One that is not UTF-8 is read as the data's tables would be, so that the two still match."""
        try:
            return key.decode() if key.isascii() else decode(key, self._name)
        except InputError:
            return key.decode(errors="backslashreplace")

    def _next(self, id: str) -> Lattice | LatticeError:
        try:
            arcs, start, compact = self._binary(id) if self._peek(4) == MAGIC else self._text(id)
            return self._lattice(id, arcs, start, compact)
        except LatticeError as error:
            return error

    def _binary(self, id: str) -> tuple[Arcs, int, bool]:
        try:
            if plain := plain_header(self._data, self._at):
                header, self._at = plain
            else:
                header = read_header(self._read, self._name)
        except InputError:
            raise self._lose(id, "its header is damaged or cut short") from None
        if header.fst_type != "vector" or header.arc_type not in ARC_TYPES:
            raise self._lose(id, f"is a {header.fst_type!r} FST of {header.arc_type!r} arcs, not a lattice")
        if not -1 <= header.start < header.num_states or header.num_states < 0:
            raise self._lose(id, "its header is damaged")
        while True:
            arcs, size = binary_arcs(self._data, self._at, header.num_states, header.arc_type)
            if size >= 0:
                self._at += size
                return arcs, header.start, ARC_TYPES[header.arc_type][0]
            if size != CUT_SHORT or not self._fill():
                raise self._lose(id, "is cut short" if size == CUT_SHORT else "is damaged")

    def _text(self, id: str) -> tuple[Arcs, int, bool]:
        while not (blank := _BLANK_LINE.search(self._data, self._at)) and self._fill():
            pass
        lines = self._data[self._at : blank.start() if blank else None]
        self._at = blank.end() if blank else len(self._data)
        arcs, compact, bad = text_arcs(lines)
        if bad >= 0:  # OpenFst prints a state that has no arcs and is not final with an infinite weight.
            lines = _NEVER_FINAL.sub(b"", lines)
            arcs, compact, bad = text_arcs(lines)
        if bad >= 0:
            line = " ".join(lines[bad:].partition(b"\n")[0].decode(errors="replace").split())[:60]
            cause = "is not `source target word-id graph,acoustic,ids`, nor a final state, nor blank"
            if re.search(r"(?i)\b(nan|inf|infinity|badnumber)\b", line):
                cause = "has a NaN or infinite score"
            elif len(line.split()) == 1:
                cause = "looks like the next lattice's id, with no blank line before it"
            raise LatticeError(id, f"the line {line!r} {cause}; make it again", self._name)
        return arcs, int(arcs.src[0]) if len(arcs.src) else -1, compact

    def _lattice(self, id: str, arcs: Arcs, start: int, compact: bool) -> Lattice:
        if start < 0:
            raise LatticeError(id, "is empty; decode it again with a wider beam", self._name)
        if not compact:
            arcs, compact = join_chains(arcs, start)
        dst, word, frames, closing, unknown = _resolve(
            arcs.src, arcs.dst, arcs.label, arcs.offsets, self._labels
        )
        if unknown >= 0:
            cause = f"word id {arcs.label[unknown]} is not in the word table"
            raise LatticeError(id, f"{cause}; give the decoding graph's words.txt as --words", self._name)
        rows = np.arange(len(dst), dtype=np.int32)
        lattice = build(
            id,
            self._words,
            arcs.src,
            dst,
            word,
            arcs.acoustic,
            arcs.lm,
            start,
            [closing] if closing >= 0 else [],
            frames=frames,
            frame_shift=self._frame_shift,
            aligned=compact if self._aligned is None else self._aligned,
            alignment=TransitionIds(rows, arcs.offsets, arcs.ids, self._frame_shift),
            place=self._name,
        )
        if self._aligned is None and lattice.aligned and not self._looks_word_aligned(lattice):
            return replace(lattice, aligned=False)
        return lattice

    def _looks_word_aligned(self, lattice: Lattice) -> bool:
        """A lattice that shows no sign either way, as one of a single word may not, follows those before."""
        ids = lattice.alignment
        assert ids is not None
        arcs = lattice.src, lattice.dst, lattice.word
        sign = _sign_of_alignment(*arcs, lattice.num_states, ids.row, ids.offsets, ids.values)
        aligned = sign > 0 or (sign == 0 and self._majority >= 0)
        if len(ids.values):
            self._majority += 1 if aligned else -1
        return aligned

    def _lose(self, id: str, cause: str) -> LatticeError:
        """A binary archive has no marks by which to find the lattice after a damaged one."""
        self._lost = True
        return LatticeError(
            id, f"{cause}, and nothing after it can be read; make the archive again", self._name
        )

    def _fill(self) -> bool:
        """Read more, at least doubling what is unread, so that a long lattice is parsed only a few times."""
        if self._failure is not None:
            raise self._failure
        limits.LATTICE.check(len(self._data) - self._at, f"{self._name}: one lattice")
        pieces = [self._data[self._at :]]
        wanted = max(_CHUNK, len(pieces[0]))
        try:
            while wanted > 0 and (piece := self._stream.read1(wanted)):  # type: ignore[attr-defined]
                pieces.append(piece)
                wanted -= len(piece)
        except EOFError as error:  # A gzip file is cut short. The lattices before the cut come first.
            self._failure = error
        self._data, self._at = b"".join(pieces), 0
        return len(pieces) > 1 or self._failure is not None

    def _peek(self, size: int) -> bytes:
        while len(self._data) - self._at < size and self._fill():
            pass
        return self._data[self._at : self._at + size]

    def _read(self, size: int) -> bytes:
        data = self._peek(size)
        self._at += len(data)
        return data


@kernel
def _resolve(
    src: Ints, dst: Ints, label: Ints, offsets: Ints, labels: Ints
) -> tuple[Ints, Ints, Ints, int, int]:
    """Targets, words and frames; the closing state, or -1; and the first arc with an unknown id, or -1."""
    target, word, frames = np.empty_like(dst), np.empty_like(dst), np.empty_like(dst)
    last, closing, unknown = 0, -1, -1
    for arc in range(len(dst)):
        last = max(last, src[arc], dst[arc])
    for arc in range(len(dst) - 1, -1, -1):
        target[arc], frames[arc] = dst[arc], offsets[arc + 1] - offsets[arc]
        if dst[arc] == FINAL:
            target[arc] = closing = last + 1
        word[arc] = labels[label[arc]] if 0 <= label[arc] < len(labels) else MISSING
        if word[arc] == MISSING:
            unknown = arc
    return target, word, frames, closing, unknown


@kernel
def _sign_of_alignment(
    src: Ints, dst: Ints, word: Ints, states: int, row: Ints, offsets: Ints, ids: Ints
) -> int:
    """1 if transition-ids lie on the arcs as `lattice-align-words` leaves them, -1 if not, 0 if in doubt.

    That tool gives each word some frames, puts silence on arcs of its own, and leaves none in final
    weights. A decoder cuts its arcs wherever paths part, often inside the run of one self-loop.
    """
    last_id, last_run = np.zeros(states, np.int32), np.zeros(states, np.int32)
    silence = trailing = False
    for arc in range(len(src)):
        begin, end = offsets[row[arc]], offsets[row[arc] + 1]
        if begin == end:
            if word[arc] != EPSILON:
                return -1
            continue
        if ids[begin] == last_run[src[arc]]:
            return -1
        if end - begin > 1 and ids[begin] == ids[begin + 1] == last_id[src[arc]]:
            return -1
        if ids[begin] != ids[end - 1]:  # Stand-ins that are all alike tell nothing.
            last_id[dst[arc]] = ids[end - 1]
            if ids[end - 2] == ids[end - 1]:
                last_run[dst[arc]] = ids[end - 1]
        trailing = trailing or dst[arc] == states - 1
        silence = silence or (word[arc] == EPSILON and dst[arc] != states - 1)
    return 1 if silence else -1 if trailing else 0
