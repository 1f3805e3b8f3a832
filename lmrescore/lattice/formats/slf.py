"""Reading HTK's Standard Lattice Format, as HTK, SRILM and PocketSphinx write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from lmrescore.io.scan import NEWLINE, SPACE, as_array, scan_id, scan_number
from lmrescore.lattice.build import build
from lmrescore.lattice.formats import COMMENTS, Document, Format
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel

MARKERS = re.compile(r"(?i)!NULL|!SENT_START|!SENT_END|!ENTER|!EXIT|</?s>|<eps>|<sil>|#\d+")
VARIANT = re.compile(r"(?<=[^\\])\(\d+\)$")
SPHINX_FRAME: Seconds = 0.01

# A line is read into one row, whose columns are these fields.
_NAMES = "I", "J", "START", "END", "time", "acoustic", "language", "WORD", "L"
_NODE, _LINK, _FROM, _TO, _TIME, _ACOUSTIC, _LM, _WORD, _SUBLATTICE = range(len(_NAMES))
_COLUMN = np.full((2, 32, 16), -1, np.int8)
"""By whether the line is a link's, by a name's first letter in either case, and by its length."""
for _column, _name in enumerate(_NAMES):
    _COLUMN[:, ord(_name[0]) % 32, [1, len(_name)]] = _column
_COLUMN[1, ord("L") % 32, 1] = _LM
_COLUMN[0, ord("S") % 32, 1] = -1  # On a node, `s` is a tag.
_WIDTH = len(_NAMES)
_EQUALS, _HASH, _QUOTE, _BACKSLASH, _POINT, _LOWER_J, _LOWER_L = b'=#"\\.jl'
_LOWER_CASE = 0x20

_HEADER_NAMES = {"nodes": "N", "n": "N", "links": "L", "l": "L", "u": "utterance", "s": "sublat"}
_HEADER_FIELD = re.compile(r'(?<![^\s"])([^\s="]+)=("(?:[^"\\\n]|\\.)*"|(?:\\.|\S)*)')
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_BY_POCKETSPHINX = re.compile(r"PocketSphinx|(?i:generated\s+by\s+pocketsphinx)")
_FIRST_ROW = re.compile(rb"^[ \t]*[IJij]=", re.MULTILINE)
_NEXT_LATTICE = re.compile(rb"(?im)^[ \t]*[IJ]=.*\n(?=(?:[ \t]*(?:#.*|\.)?\n)*[ \t]*(?:VERSION|UTTERANCE)=)")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")


class _Fault(Exception):
    """The cause and the fix, before the lattice's id and place are known."""


def read_slf(document: Document) -> Iterator[Lattice | LatticeError]:
    """The file's lattice, or each of several that were joined."""
    data, name = document.text.encode(), document.name
    joined = any(data.count(key) > 1 for key in (b"VERSION=", b"UTTERANCE=", b"version=", b"utterance="))
    cuts = [found.end() for found in _NEXT_LATTICE.finditer(data)] if joined else []
    for begin, end in zip([0, *cuts], [*cuts, len(data)]):
        first_row = _FIRST_ROW.search(data, begin, end)
        body = first_row.start() if first_row else end
        preamble = data[begin:body].decode()
        fields = _HEADER_FIELD.findall(_COMMENT.sub("", preamble))
        header = {_HEADER_NAMES.get(key.lower(), key.lower()): value for key, value in fields}
        id = _unescape(_unquote(header.get("utterance", ""))) or document.id
        rows, words, bad = _scan(as_array(data[body:end]), data.count(b"\n", body, end) + 1)
        try:
            if bad >= 0:
                line = data.count(b"\n", 0, body + bad) + 1
                raise LatticeError(id, _bad_field(data[body + bad : end]), f"{name}:{line}")
            convention = document.options.node_times or (
                "start" if _BY_POCKETSPHINX.search(preamble) else None
            )
            yield _lattice(id, name, header, rows, words.tobytes().decode().split("\n"), convention)
        except _Fault as fault:
            yield LatticeError(id, str(fault), name)
        except LatticeError as error:
            yield error


def from_start_nodes(
    id: str,
    place: str,
    symbols: Symbols,
    node_word: Ints,
    time: Floats,
    links: tuple[Ints, Ints, Floats, Floats],
    start: int,
    finals: Sequence[int],
    aligned: bool = True,
) -> Lattice:
    """The lattice whose nodes are words that begin at `time`. `links` are sources, targets and scores.

    A link carries the word of its source. A word on a final node has no link, so it gets one frame.
    """
    src, dst, acoustic, lm = links
    finals = list(finals)
    for index, final in enumerate(finals):
        if node_word[final] != EPSILON:
            finals[index] = len(time)
            src, dst = np.append(src, final), np.append(dst, len(time))
            acoustic, lm = np.append(acoustic, 0.0), np.append(lm, 0.0)
            time = np.append(time, round(time[final] + SPHINX_FRAME, 6))
    word = node_word[src]
    return build(
        id, symbols, src, dst, word, acoustic, lm, start, finals, time=time, aligned=aligned, place=place
    )


def label_words(spellings: Sequence[str]) -> tuple[Symbols, Ints]:
    """A table of the words among `spellings`, and the label of each spelling."""
    table = {"<eps>": EPSILON}
    labels = {text: table.setdefault(_word(text), len(table)) for text in dict.fromkeys(spellings)}
    return Symbols(tuple(table)), np.fromiter(map(labels.__getitem__, spellings), np.int32, len(spellings))


def _lattice(
    id: str, place: str, header: dict[str, str], rows: Floats, spellings: list[str], node_times: str | None
) -> Lattice:
    is_node = rows[:, _NODE] >= 0
    nodes, links = rows[is_node], rows[~is_node]
    _check_header(header, len(nodes), len(links))
    src, dst = links[:, _FROM].astype(np.int32), links[:, _TO].astype(np.int32)
    nodes = _by_number(nodes, src, dst)
    start, finals = _ends(header, len(nodes), src, dst)
    timed = not np.isnan(nodes[:, _TIME]).any()
    time = (nodes[:, _TIME] * _number(header, "tscale", 1)).round(6) if timed else np.zeros(len(nodes))
    acoustic, lm = (
        _natural_logs(header, links[:, column], nodes[dst, column]) for column in (_ACOUSTIC, _LM)
    )

    symbols, labels = label_words(spellings)
    node_word, link_word = nodes[:, _WORD].astype(np.intp), links[:, _WORD].astype(np.intp)
    if (
        node_times is None
        and "start" in header
        and not lm.any()
        and spellings[node_word[start]].upper() == "!SENT_START"
    ):
        node_times = "start"  # PocketSphinx's, without its comment.
    if node_times == "start" and not link_word.any():
        arcs = src, dst, acoustic, lm
        return from_start_nodes(id, place, symbols, labels[node_word], time, arcs, start, finals, timed)

    word = labels[np.where(link_word > 0, link_word, node_word[dst])]
    if labels[node_word[start]] != EPSILON:  # No link leads to this word, which began with the segment.
        src, dst = np.append(src, len(time)), np.append(dst, start)
        word = np.append(word, labels[node_word[start]])
        acoustic, lm = np.append(acoustic, 0.0), np.append(lm, 0.0)
        start, time = len(time), np.append(time, min(0.0, time[start]))
    return build(
        id, symbols, src, dst, word, acoustic, lm, start, finals, time=time, aligned=timed, place=place
    )


def _check_header(header: dict[str, str], nodes: int, links: int) -> None:
    if "sublat" in header:
        raise _Fault("has sub-lattices; flatten it with HTK's HBuild")
    if header.get("dir", "f").lower() != "f":
        raise _Fault("runs backwards (dir=b); write it forwards")
    for name, count, things in (("N", nodes, "nodes"), ("L", links, "links")):
        if _number(header, name, count) != count:
            raise _Fault(
                f"has {count} {things} but says {name}={header[name]}; if it is cut short, copy it again"
            )
    if nodes == 0:
        raise _Fault("is empty; decode it again with a wider beam")


def _number(header: dict[str, str], name: str, default: float) -> float:
    try:
        value = float(header.get(name, default))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise _Fault(f"has {name}={header[name]}; write a number that is not negative")
    return value


def _by_number(nodes: Floats, src: Ints, dst: Ints) -> Floats:
    """The rows of nodes in the order of their numbers, which links must keep to."""
    ordered = nodes[np.argsort(nodes[:, _NODE], kind="stable")]
    wrong = ordered[:, _NODE] != np.arange(len(nodes))
    if wrong.any():
        index = int(wrong.argmax())
        cause = f"two nodes I={index - 1}" if ordered[index, _NODE] < index else f"no node I={index}"
        raise _Fault(f"has {cause}; number the nodes from 0, once each")
    last = max(src.max(initial=0), dst.max(initial=0))
    if last >= len(nodes):
        raise _Fault(f"has a link with node {last}, which is not defined; make it again")
    return ordered


def _ends(header: dict[str, str], count: int, src: Ints, dst: Ints) -> tuple[int, list[int]]:
    """The start node and the final ones: as the header says, or else those with links on one side only."""

    def nodes(name: str, present: Ints, absent: Ints) -> list[int]:
        if name not in header:
            found = np.setdiff1d(present, absent).tolist() if len(src) or count > 1 else [0]
            if not found:
                raise _Fault(
                    f"has {'a cycle, and' if len(src) else 'no links, and'} no {name} node; make it again"
                )
            return found
        if _number(header, name, 0) >= count:
            raise _Fault(f"has {name}={header[name]}, which is not a node; make it again")
        return [int(_number(header, name, 0))]

    starts = nodes("start", src, dst)
    if len(starts) > 1:
        raise _Fault(f"could start at node {starts[0]} or {starts[1]}; name one with start= in its header")
    return starts[0], nodes("end", dst, src)


def _natural_logs(header: dict[str, str], on_link: Floats, on_target: Floats) -> Floats:
    """The sum of each link's score and its target node's, which are NaN where the file gives none."""
    base = _number(header, "base", math.e)
    if base == 1:
        raise _Fault("has base=1; give the base of its logarithms, or 0 if it has none")
    scores = np.stack([on_link, on_target])
    absent = np.isnan(scores)
    if base == 0:
        with np.errstate(all="ignore"):
            scores = np.log(scores)
    scores[absent] = 0.0
    return (scores[0] + scores[1]) * math.log(base or math.e)


@lru_cache(maxsize=100_000)
def _word(spelling: str) -> str:
    """Markers and variant marks are known before escapes are undone, so `\\!NULL` is a word."""
    text = VARIANT.sub("", _unquote(spelling))
    return "<eps>" if not text or MARKERS.fullmatch(text) else _unescape(text)


def _unquote(text: str) -> str:
    """Single quotes stay, since PocketSphinx writes words such as 'em and 'n' as they are."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _unescape(text: str) -> str:
    raw = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], text.encode())
    return raw.decode(errors="backslashreplace")


def _bad_field(rest: bytes) -> str:
    field = rest.split(None, 1)[0][:60].decode(errors="replace")
    name, equals, _ = field.partition("=")
    if name == "L":
        return f"{field!r} is a sub-lattice or a second header; flatten it, or keep one lattice to a file"
    if name in ("a", "l", "t", "acoustic", "language", "time") and equals:
        return f"{field!r} is NaN, infinite or not a number; make it again"
    if name in ("I", "S", "E", "START", "END") and equals and not field[len(name) + 1 :].isdecimal():
        return f"{field!r} is not a node's number; make it again"
    return f"cannot read the line at {field!r}; write nodes as `I=0 t=0.0` and links as `J=0 S=0 E=1`"


@kernel
def _scan(text: Ints, lines: int) -> tuple[Floats, Ints, int]:
    """A row for each node and link, the words, and the offset of the first bad field or -1.

    Absent fields are NaN. Each word follows a newline, and a row holds its number from 1, or 0.
    """
    rows, words = np.empty((lines, _WIDTH)), np.empty(len(text), np.uint8)
    count = size = spelt = at = 0
    while at < len(text):
        while text[at] <= SPACE and text[at] != NEWLINE:
            at += 1
        if text[at] == NEWLINE or text[at] == _HASH or text[at] == _POINT:
            while text[at] != NEWLINE:
                at += 1
            at += 1
            continue
        line, is_link = at, int(text[at] | _LOWER_CASE == _LOWER_J)
        for column in range(_WIDTH):
            rows[count, column] = 0.0 if column == _WORD else np.nan
        while text[at] != NEWLINE and text[at] != _HASH:
            field = at
            while text[at] > SPACE and text[at] != _EQUALS:
                at += 1
            column = _COLUMN[is_link, text[field] % 32, min(at - field, 15)]
            if column == _SUBLATTICE and text[field] == _LOWER_L:
                column = _LM
            if text[at] != _EQUALS or column == _SUBLATTICE:
                return rows[:0], words[:0], field
            at += 1
            if 0 <= column <= _TO:
                node, at = scan_id(text, at)
                rows[count, column] = node if node >= 0 else np.nan
            elif _TIME <= column <= _LM:
                rows[count, column], at = scan_number(text, at)
            else:
                begin = at
                quoted = text[at] == _QUOTE
                while text[at] > SPACE or (quoted and text[at] != NEWLINE):
                    quoted = quoted and (at == begin or text[at] != _QUOTE)
                    at += 2 if text[at] == _BACKSLASH and text[at + 1] != NEWLINE else 1
                if quoted:  # It was never closed, so it is part of a word such as "quote.
                    at = begin
                    while text[at] > SPACE:
                        at += 1
                if column == _WORD:
                    spelt += 1
                    rows[count, column] = spelt
                    for index in range(begin - 1, at):
                        words[size] = text[index] if index >= begin else NEWLINE
                        size += 1
            if text[at] > SPACE or (column >= 0 and not abs(rows[count, column]) < np.inf):
                return rows[:0], words[:0], field
            while text[at] <= SPACE and text[at] != NEWLINE:
                at += 1
        if not (rows[count, _NODE] >= 0 or (rows[count, _FROM] >= 0 and rows[count, _TO] >= 0)):
            return rows[:0], words[:0], line
        count += 1
    return rows[:count], words[:size], -1


FORMAT = Format(
    re.compile(COMMENTS + rb"[A-Za-z]+="), read_slf, lambda name, head: bool(_FIRST_ROW.search(head))
)
