"""ARPA files of any order are read and written here. `arpa_scan.py` parses the n-gram lines."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import PathLike, read_bytes, writing
from lmrescore.ngram.build import Ngrams, from_ngrams, number_words, to_ngrams
from lmrescore.ngram.formats import arpa_scan as scan
from lmrescore.ngram.model import LN_10, UNK, NgramLM
from lmrescore.util import limits

log = logging.getLogger(__name__)

_DATA_MARK = re.compile(rb"^[ \t]*\\data\\[ \t]*$", re.MULTILINE | re.IGNORECASE)
_COUNT_LINE = re.compile(rb"(?i)\s*ngram[ \t]+(?P<order>\d{1,9})[ \t]*=[ \t]*\+?(?P<count>\d{1,18})\b.*\n")
_END_MARK = re.compile(rb"\\(?i:end)\\")
_NEXT_LINE = re.compile(rb"\s*(.*)")
_DOS_END_OF_FILE = b"\x1a"
_SPARE_WORDS = 2
"""As in KenLM, `<unk>` and `<UNK>` may be used without being unigrams."""
_LONGEST_QUOTE = 60
_LINES_PER_WRITE = 100_000


def read_arpa(path: PathLike) -> NgramLM:
    """Read an ARPA file, which may be compressed."""
    return parse_arpa(read_bytes(path), path)


def parse_arpa(data: bytes, path: PathLike) -> NgramLM:
    """Return the model in the bytes of an ARPA file. `path` names the file in messages."""
    words, orders = _ArpaParser(data, path).parse()
    positive = sum(np.count_nonzero(ngrams.score > 0) for ngrams in orders)
    if positive:
        log.warning("%s: %d n-grams have a probability above 1; they are used as written", path, positive)
    return from_ngrams(words, orders, path)


class _ArpaLine(NamedTuple):
    """A line without the white space around it, and its byte offsets in the file."""

    text: str
    start: int
    end: int


class _ArpaParser:
    """Moves through an ARPA file, from its header to the end of its last section."""

    def __init__(self, data: bytes, path: PathLike) -> None:
        if not data.isascii() or b"\r" in data or b"\0" in data or data.endswith(_DOS_END_OF_FILE):
            data = decode(data, path).encode()
        self.text = data if data.endswith(b"\n") else data + b"\n"
        self.path = path
        self.position = 0

    def parse(self) -> tuple[tuple[str, ...], list[Ngrams]]:
        """Return the vocabulary, and the n-grams of each order."""
        num_unigrams, *higher_counts = self._header()
        table = scan.WordTable.with_room_for(self._room(num_unigrams, 1) + _SPARE_WORDS)
        orders = [self._section(1, num_unigrams, table)]
        orders += [self._section(order, count, table) for order, count in enumerate(higher_counts, 2)]
        if not self._accept("\\end\\"):
            raise self._unexpected("\\end\\")
        places = zip(table.start[table.end > 0].tolist(), table.end.tolist())
        spellings = [self.text[start:end].decode() for start, end in places]
        words, ids = number_words(spellings[:num_unigrams])
        ids = np.append(ids, np.full(len(spellings) - num_unigrams, UNK, np.int32))
        return words, [ngrams._replace(words=ids[ngrams.words]) for ngrams in orders]

    def _header(self) -> list[int]:
        """Read the header, and return the number of n-grams that it declares for each order."""
        if self._accept("iARPA") or self._accept("qARPA"):
            raise InputError(f"{self.path}: IRSTLM's own format; convert it with `compile-lm --text=yes`")
        mark = _DATA_MARK.search(self.text)
        if mark is None:
            raise InputError(
                f"{self.path}: no \\data\\ line; give an ARPA file, a KenLM binary, G.fst or G.carpa"
            )
        self.position = mark.end()
        counts: list[int] = []
        while (line := _COUNT_LINE.match(self.text, self.position)) and int(line["order"]) == len(counts) + 1:
            counts.append(int(line["count"]))
            self.position = line.end()
        limits.SETTINGS["order"].check(len(counts), f"{self.path}: the order")
        if not counts:
            raise self._unexpected("ngram 1=COUNT")
        return counts

    def _section(self, order: int, count: int, table: scan.WordTable) -> Ngrams:
        """Read the `count` n-grams of one order. Their words are numbered as the unigrams are listed."""
        room = self._room(count, order)
        ngrams = Ngrams(
            np.empty((room, order), np.int32), np.empty(room, np.float32), np.zeros(room, np.float32)
        )
        title = f"\\{order}-grams:"
        if self._accept(title):
            text = np.frombuffer(self.text, np.uint8)
            status, self.position, found = scan.scan_section(text, self.position, table, *ngrams)
            if status != scan.DONE or found < count:
                raise self._error(self._diagnosis(status, order, count, found))
        elif count:
            raise self._unexpected(title)
        return ngrams

    def _room(self, count: int, order: int) -> int:
        """Return the header's count, unless the rest of the file is too short to hold so many n-grams."""
        shortest_line = 2 * (order + 1)  # Each field takes a character and a separator.
        return min(count, (len(self.text) - self.position) // shortest_line + 1)

    def _diagnosis(self, status: int, order: int, count: int, found: int) -> str:
        """Explain why a section could not be read beyond its first `found` n-grams."""
        if self.position >= len(self.text) - 1 or not _END_MARK.search(self.text, self.position):
            return (
                f"cut short, with no \\end\\, after {found} of {count} {order}-grams; copy or make it again"
            )
        field = self._next_line().text.split(" ")[0].split("\t")[0]
        layout = f"a line here is a log probability, {order} word(s) and perhaps a back-off weight"
        return {
            scan.DONE: f"{found} {order}-grams, but the header says {count}; correct `ngram {order}=`",
            scan.TOO_MANY: f"more {order}-grams than the header's {count}; correct `ngram {order}=`",
            scan.BAD_NUMBER: f"{field!r} is not a number; {layout}",
            scan.BAD_FIELDS: f"wrong number of fields; {layout}",
            scan.UNKNOWN_WORD: f"{field!r} is not among the unigrams; {layout}",
        }[status]

    def _next_line(self) -> _ArpaLine:
        """Look at the next line that is not blank, without moving past it."""
        line = _NEXT_LINE.match(self.text, self.position)
        assert line is not None
        return _ArpaLine(line[1].strip().decode(), line.start(1), line.end())

    def _accept(self, expected: str) -> bool:
        """Move past the next line if it is the expected one, in any letter case. Tell whether it was."""
        line = self._next_line()
        is_expected = line.text.lower() == expected.lower()
        if is_expected:
            self.position = line.end
        return is_expected

    def _unexpected(self, expected: str) -> InputError:
        """Return the error for a next line that is not the expected one."""
        line = self._next_line()
        self.position = line.start
        if not line.text:
            return self._error(f"cut short before `{expected}`; copy or make it again")
        quote = line.text[:_LONGEST_QUOTE]
        return self._error(f"`{quote}` where `{expected}` should be; check the header against the sections")

    def _error(self, message: str) -> InputError:
        """Return an error that names the file and the current line."""
        line_number = self.text.count(b"\n", 0, min(self.position, len(self.text) - 1)) + 1
        return InputError(f"{self.path}:{line_number}: {message}")


def write_arpa(lm: NgramLM, path: PathLike) -> None:
    """Write a tab-separated ARPA file, which KenLM, Kaldi, SRILM and PocketSphinx all read."""
    sections = list(to_ngrams(lm))
    if not lm.has_unk:
        sections[0] = sections[0].select(slice(UNK + 1, None))
    with writing(path) as stream:
        stream.write(b"\\data\\\n")
        for order, ngrams in enumerate(sections, 1):
            stream.write(f"ngram {order}={len(ngrams.score)}\n".encode())
        for order, ngrams in enumerate(sections, 1):
            stream.write(f"\n\\{order}-grams:\n".encode())
            for start in range(0, len(ngrams.score), _LINES_PER_WRITE):
                part = ngrams.select(slice(start, start + _LINES_PER_WRITE))
                stream.write(_format_lines(lm.words, part).encode())
        stream.write(b"\n\\end\\\n")


def _format_lines(words: tuple[str, ...], ngrams: Ngrams) -> str:
    """Return the n-grams as ARPA lines. A back-off weight of 0 is left out."""
    columns = (map(words.__getitem__, column) for column in ngrams.words.T.tolist())
    texts = map(" ".join, zip(*columns))
    scores = (ngrams.score.astype(np.float64) / LN_10).tolist()
    backoffs = (ngrams.backoff.astype(np.float64) / LN_10).tolist()
    return "".join(
        f"{score:.7g}\t{text}\t{backoff:.7g}\n" if backoff else f"{score:.7g}\t{text}\n"
        for score, text, backoff in zip(scores, texts, backoffs)
    )
