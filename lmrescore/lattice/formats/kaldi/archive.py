"""This module reads Kaldi's archives of lattices, binary or text, as a stream."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.lattice.build import build
from lmrescore.lattice.formats.kaldi.alignment import AlignmentJudge, TransitionIds
from lmrescore.lattice.formats.kaldi.arcs import (
    ARC_TYPES,
    CUT_SHORT,
    FINAL,
    NO_BAD_LINE,
    KaldiArcs,
    binary_arcs,
    text_arcs,
)
from lmrescore.lattice.formats.kaldi.chains import join_chains
from lmrescore.lattice.formats.kaldi.spelt import is_weighted_arc, number_words
from lmrescore.lattice.formats.openfst import MAGIC, NO_STATE, plain_header, read_header
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.symbols import MISSING, word_labels
from lmrescore.util import limits
from lmrescore.util.arrays import Ints, Seconds, kernel

_KEY = re.compile(rb"\s*(\S[^\n]*?)(?: (?=" + re.escape(MAGIC) + rb")|[ \t\r]*(?=\n))")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_NEVER_FINAL = re.compile(rb"(?m)^[ \t]*\d+[ \t]+(?i:inf(?:inity)?,inf(?:inity)?),?[ \t\r]*$")
_NOT_FINITE = re.compile(r"(?i)\b(nan|inf|infinity|badnumber)\b")
_LONGEST_KEY = 4096
_LONGEST_QUOTE = 60
_CHUNK = 1 << 19
_NO_ARC = -1


class _ParsedFst(NamedTuple):
    """One lattice as the archive has it."""

    arcs: KaldiArcs
    start: int
    is_compact: bool
    words: Symbols


class _ResolvedArcs(NamedTuple):
    """Kaldi's arcs in the terms of `build`."""

    dst: Ints
    word: Ints
    frames: Ints
    closing_state: int
    """The state to which the final weights lead, or `NO_STATE` if there are none."""
    unknown_arc: int
    """The first arc whose word id the table lacks, or `_NO_ARC`."""


class ArchiveReader:
    """This class yields the lattices of one stream, which messages call `name`.

    `words` is None if the arcs have words rather than ids. `aligned` is None if word alignment is to be
    judged from the transition-ids. `default_id` names a text lattice that comes without a key.
    """

    def __init__(
        self,
        stream: IO[bytes],
        name: str,
        words: Symbols | None,
        frame_shift: Seconds,
        aligned: bool | None,
        default_id: str = "",
    ) -> None:
        self._stream = stream
        self._name = name
        self._words = words
        self._frame_shift = frame_shift
        self._aligned = aligned
        self._default_id = default_id
        self._judge = AlignmentJudge()
        self._buffer = b""
        self._at = 0
        self._has_lost_its_place = False
        self._truncation: EOFError | None = None

    def __iter__(self) -> Iterator[Lattice | LatticeError]:
        if self._peek(len(codecs.BOM_UTF8)) == codecs.BOM_UTF8:
            self._at += len(codecs.BOM_UTF8)
        while not self._has_lost_its_place:
            while not (key := _KEY.match(self._buffer, self._at, self._at + _LONGEST_KEY)):
                if len(self._buffer) - self._at >= _LONGEST_KEY or not self._fill():
                    if rest := self._buffer[self._at :].split(None, 1):
                        id = rest[0][:_LONGEST_QUOTE].decode(errors="backslashreplace")
                        yield self._fatal_error(id, "is cut short, or is not a lattice")
                    return
            if b"," in key[1] and is_weighted_arc(key[1]):  # The lattice was cut out of an archive.
                self._at = key.start(1)
                yield self._next_lattice(self._default_id)
            else:
                self._at = key.end()
                yield self._next_lattice(self._decode_key(key[1]))

    def read_at(self, offset: int, id: str) -> Lattice | LatticeError:
        """Return the lattice that a script file places at `offset`, which is just after its key."""
        self._stream.seek(offset)
        self._buffer = b""
        self._at = 0
        if self._peek(len(MAGIC)) != MAGIC and not self._peek(1).isspace():
            cause = f"no lattice begins at byte {offset}; make the .scp file again"
            return LatticeError(id, cause, self._name)
        return self._next_lattice(id)

    def _decode_key(self, key: bytes) -> str:
        """Decode a key as a data directory's tables are decoded, so that one not in UTF-8 still matches."""
        try:
            return key.decode() if key.isascii() else decode(key, self._name)
        except InputError:
            return key.decode(errors="backslashreplace")

    def _next_lattice(self, id: str) -> Lattice | LatticeError:
        try:
            fst = self._parse_binary(id) if self._peek(len(MAGIC)) == MAGIC else self._parse_text(id)
            return self._build(id, fst)
        except LatticeError as error:
            return error

    def _parse_binary(self, id: str) -> _ParsedFst:
        if self._words is None:
            raise self._fatal_error(id, "is binary, among lattices that have words in place of ids")
        try:
            if plain := plain_header(self._buffer, self._at):
                header, self._at = plain
            else:
                header = read_header(self._read, self._name)
        except InputError:
            raise self._fatal_error(id, "its header is damaged or cut short") from None
        if header.fst_type != "vector" or header.arc_type not in ARC_TYPES:
            raise self._fatal_error(
                id, f"is a {header.fst_type!r} FST of {header.arc_type!r} arcs, not a lattice"
            )
        if not NO_STATE <= header.start < header.num_states or header.num_states < 0:
            raise self._fatal_error(id, "its header is damaged")
        arc_type = ARC_TYPES[header.arc_type]
        while True:
            arcs, size = binary_arcs(self._buffer, self._at, header.num_states, arc_type)
            if size >= 0:
                self._at += size
                return _ParsedFst(arcs, header.start, arc_type.is_compact, self._words)
            if size != CUT_SHORT or not self._fill():
                raise self._fatal_error(id, "is cut short" if size == CUT_SHORT else "is damaged")

    def _parse_text(self, id: str) -> _ParsedFst:
        while not (blank := _BLANK_LINE.search(self._buffer, self._at)) and self._fill():
            pass
        written = self._buffer[self._at : blank.start() if blank else None]
        self._at = blank.end() if blank else len(self._buffer)
        lines, words = number_words(written, self._name) if self._words is None else (written, self._words)
        parsed = text_arcs(lines)
        if parsed.bad_line != NO_BAD_LINE:
            # OpenFst prints a state that has no arcs, and is not final, with an infinite weight.
            lines = _NEVER_FINAL.sub(b"", lines)
            parsed = text_arcs(lines)
        if parsed.bad_line != NO_BAD_LINE:
            bad_line = written.split(b"\n")[lines.count(b"\n", 0, parsed.bad_line)]
            raise LatticeError(id, _describe_bad_line(bad_line), self._name)
        start = int(parsed.arcs.src[0]) if len(parsed.arcs.src) else NO_STATE
        return _ParsedFst(parsed.arcs, start, parsed.is_compact, words)

    def _build(self, id: str, fst: _ParsedFst) -> Lattice:
        if fst.start == NO_STATE:
            raise LatticeError(id, "is empty; decode it again with a wider beam", self._name)
        arcs, may_be_aligned = (fst.arcs, True) if fst.is_compact else join_chains(fst.arcs, fst.start)
        resolved = _resolve_arcs(arcs.src, arcs.dst, arcs.label, arcs.offsets, word_labels(fst.words))
        if resolved.unknown_arc != _NO_ARC:
            cause = f"word id {arcs.label[resolved.unknown_arc]} is not in the word table"
            raise LatticeError(id, f"{cause}; give the decoding graph's words.txt as --words", self._name)
        rows = np.arange(len(arcs.src), dtype=np.int32)
        has_word_ids = self._words is not None
        lattice = build(
            id,
            fst.words,
            arcs.src,
            resolved.dst,
            resolved.word,
            arcs.acoustic,
            arcs.lm,
            fst.start,
            [] if resolved.closing_state == NO_STATE else [resolved.closing_state],
            frames=resolved.frames,
            frame_shift=self._frame_shift,
            aligned=may_be_aligned if self._aligned is None else self._aligned,
            alignment=TransitionIds(rows, arcs.offsets, arcs.ids, self._frame_shift, has_word_ids),
            place=self._name,
        )
        if self._aligned is None and lattice.aligned and not self._judge.is_word_aligned(lattice):
            return replace(lattice, aligned=False)
        return lattice

    def _fatal_error(self, id: str, cause: str) -> LatticeError:
        """End the reading, since a binary archive has no marks by which to find the next lattice."""
        self._has_lost_its_place = True
        message = f"{cause}, and nothing after it can be read; make the archive again"
        return LatticeError(id, message, self._name)

    def _fill(self) -> bool:
        """Read more of the stream into the buffer, and tell whether there was any more.

        The unread part at least doubles, so that a long lattice is parsed only a few times.
        """
        if self._truncation is not None:
            raise self._truncation
        limits.LATTICE.check(len(self._buffer) - self._at, f"{self._name}: one lattice")
        pieces = [self._buffer[self._at :]]
        wanted = max(_CHUNK, len(pieces[0]))
        try:
            while wanted > 0 and (piece := self._stream.read1(wanted)):  # type: ignore[attr-defined]
                pieces.append(piece)
                wanted -= len(piece)
        except EOFError as error:  # A gzip file is cut short. The lattices before the cut come first.
            self._truncation = error
        self._buffer = b"".join(pieces)
        self._at = 0
        return len(pieces) > 1 or self._truncation is not None

    def _peek(self, size: int) -> bytes:
        while len(self._buffer) - self._at < size and self._fill():
            pass
        return self._buffer[self._at : self._at + size]

    def _read(self, size: int) -> bytes:
        data = self._peek(size)
        self._at += len(data)
        return data


def _describe_bad_line(line: bytes) -> str:
    fields = [field.decode(errors="replace") for field in line.split()]
    text = " ".join(fields)[:_LONGEST_QUOTE]
    if _NOT_FINITE.search(text):
        cause = "has a NaN or infinite score"
    elif len(fields) == 1:
        cause = "looks like the next lattice's id, with no blank line before it"
    else:
        cause = "is not `source target word-id graph,acoustic,ids`, nor a final state, nor blank"
    return f"the line {text!r} {cause}; make it again"


@kernel
def _resolve_arcs(src: Ints, dst: Ints, label: Ints, offsets: Ints, labels_by_id: Ints) -> _ResolvedArcs:
    """Lead the final weights to one new state, look up the words, and count each arc's frames."""
    highest_state = 0
    for arc in range(len(dst)):
        highest_state = max(highest_state, src[arc], dst[arc])
    target = np.empty_like(dst)
    word = np.empty_like(dst)
    frames = np.empty_like(dst)
    closing_state = NO_STATE
    unknown_arc = _NO_ARC
    for arc in range(len(dst) - 1, -1, -1):
        target[arc] = dst[arc]
        if dst[arc] == FINAL:
            closing_state = highest_state + 1
            target[arc] = closing_state
        frames[arc] = offsets[arc + 1] - offsets[arc]
        word[arc] = labels_by_id[label[arc]] if 0 <= label[arc] < len(labels_by_id) else MISSING
        if word[arc] == MISSING:
            unknown_arc = arc
    return _ResolvedArcs(target, word, frames, closing_state, unknown_arc)
