"""Reading and writing ARPA files of any order."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import PathLike, read_bytes, writing
from lmrescore.ngram.build import Ngrams, from_ngrams, number_words, spans
from lmrescore.ngram.formats import arpa_scan as scan
from lmrescore.ngram.model import LN_10, ROOT, SPECIAL_WORDS, UNK, NgramLM
from lmrescore.util import limits
from lmrescore.util.arrays import Ints

log = logging.getLogger(__name__)

_DATA = re.compile(rb"^[ \t]*\\data\\[ \t]*$", re.MULTILINE | re.IGNORECASE)
_COUNT = re.compile(rb"(?i)\s*ngram[ \t]+(\d{1,9})[ \t]*=[ \t]*(\d{1,18})[ \t]*\n")
_END = re.compile(rb"\\(?i:end)\\")
_LINE = re.compile(rb"\s*(.*)")
_LINES_AT_A_TIME = 100_000


def read_arpa(path: PathLike) -> NgramLM:
    return parse_arpa(read_bytes(path), path)


def parse_arpa(data: bytes, path: PathLike) -> NgramLM:
    """The model in the bytes of the ARPA file at `path`."""
    words, orders = _Reader(data, path).read()
    positive = sum(np.count_nonzero(ngrams.score > 0) for ngrams in orders)
    if positive:
        log.warning("%s: %d n-grams have a probability above 1; they are used as written", path, positive)
    return from_ngrams(words, orders, path)


class _Reader:
    """A position in an ARPA file, which moves from its header through its sections."""

    def __init__(self, data: bytes, path: PathLike) -> None:
        if not data.isascii() or b"\r" in data or b"\0" in data or data.endswith(b"\x1a"):
            data = decode(data, path).encode()
        self.text = data if data.endswith(b"\n") else data + b"\n"
        self.path = path
        self.at = 0

    def read(self) -> tuple[tuple[str, ...], list[Ngrams]]:
        counts = self.header()
        spellings = scan.Spellings.with_room_for(self.room(counts[0], 1) + len(SPECIAL_WORDS))
        unigrams = self.section(1, counts[0], spellings)
        places = zip(spellings.start[: counts[0]].tolist(), spellings.end.tolist())
        words, ids = number_words([self.text[start:end].decode() for start, end in places])
        orders = [unigrams, *(self.section(n, count, spellings) for n, count in enumerate(counts[1:], 2))]
        if not self.accept("\\end\\"):
            raise self.unexpected("\\end\\")
        return words, [ngrams._replace(words=ids[ngrams.words]) for ngrams in orders]

    def header(self) -> list[int]:
        if self.accept("iARPA") or self.accept("qARPA"):
            raise InputError(f"{self.path}: IRSTLM's own format; convert it with `compile-lm --text=yes`")
        mark = _DATA.search(self.text)
        if mark is None:
            raise InputError(f"{self.path}: no \\data\\ line; give an ARPA file, G.fst or G.carpa")
        self.at = mark.end()
        counts: list[int] = []
        while (line := _COUNT.match(self.text, self.at)) and int(line[1]) == len(counts) + 1:
            counts.append(int(line[2]))
            self.at = line.end()
        limits.SETTINGS["order"].check(len(counts), f"{self.path}: the order")
        if not counts:
            raise self.unexpected("ngram 1=COUNT")
        return counts

    def section(self, order: int, count: int, spellings: scan.Spellings) -> Ngrams:
        room = self.room(count, order)
        words, numbers = np.empty((room, order), np.int32), np.zeros((2, room), np.float32)
        title = f"\\{order}-grams:"
        if self.accept(title):
            text = np.frombuffer(self.text, np.uint8)
            why, self.at, found = scan.scan_section(text, self.at, spellings, words, numbers)
            if why != scan.DONE or found < count:
                raise self.fault(self.diagnosis(why, order, count, found))
        elif count:
            raise self.unexpected(title)
        return Ngrams(words, numbers[0], numbers[1])

    def room(self, count: int, order: int) -> int:
        """The header's count, unless the rest of the file is too short to hold so many."""
        return min(count, (len(self.text) - self.at) // (2 * order + 2) + 1)

    def diagnosis(self, why: int, order: int, count: int, found: int) -> str:
        if self.at >= len(self.text) - 1 or not _END.search(self.text, self.at):
            return (
                f"cut short, with no \\end\\, after {found} of {count} {order}-grams; copy or make it again"
            )
        field = self.next_line()[0].split(" ")[0].split("\t")[0]
        layout = f"a line here is a log probability, {order} word(s) and perhaps a back-off weight"
        return {
            scan.DONE: f"{found} {order}-grams, but the header says {count}; correct `ngram {order}=`",
            scan.TOO_MANY: f"more {order}-grams than the header's {count}; correct `ngram {order}=`",
            scan.BAD_NUMBER: f"{field!r} is not a number; {layout}",
            scan.BAD_FIELDS: f"wrong number of fields; {layout}",
            scan.UNKNOWN_WORD: f"{field!r} is not among the unigrams; {layout}",
        }[why]

    def next_line(self) -> tuple[str, int, int]:
        """The next line that is not blank, with its start and end."""
        line = _LINE.match(self.text, self.at)
        assert line is not None
        return line[1].strip().decode(), line.start(1), line.end()

    def accept(self, expected: str) -> bool:
        line, _, end = self.next_line()
        if found := line.lower() == expected.lower():
            self.at = end
        return found

    def unexpected(self, expected: str) -> InputError:
        line, self.at, _ = self.next_line()
        if not line:
            return self.fault(f"cut short before `{expected}`; copy or make it again")
        return self.fault(
            f"`{line[:60]}` where `{expected}` should be; check the header against the sections"
        )

    def fault(self, message: str) -> InputError:
        line = self.text.count(b"\n", 0, min(self.at, len(self.text) - 1)) + 1
        return InputError(f"{self.path}:{line}: {message}")


def write_arpa(lm: NgramLM, path: PathLike) -> None:
    """Write tab-separated ARPA, which KenLM, Kaldi, SRILM and PocketSphinx all read."""
    sections = list(_sections(lm))
    with writing(path) as stream:
        counts = "".join(f"ngram {n}={len(ngrams.score)}\n" for n, ngrams in enumerate(sections, 1))
        stream.write(f"\\data\\\n{counts}".encode())
        for n, ngrams in enumerate(sections, 1):
            stream.write(f"\n\\{n}-grams:\n".encode())
            for start in range(0, len(ngrams.score), _LINES_AT_A_TIME):
                part = ngrams.part(slice(start, start + _LINES_AT_A_TIME))
                stream.write(_lines(lm.words, part).encode())
        stream.write(b"\n\\end\\\n")


def _lines(words: tuple[str, ...], ngrams: Ngrams) -> str:
    texts = map(" ".join, zip(*(map(words.__getitem__, column) for column in ngrams.words.T.tolist())))
    scores, backoffs = ((array.astype(np.float64) / LN_10).tolist() for array in ngrams[1:])
    return "".join(
        f"{score:.7g}\t{text}\t{backoff:.7g}\n" if backoff else f"{score:.7g}\t{text}\n"
        for score, text, backoff in zip(scores, texts, backoffs)
    )


def _sections(lm: NgramLM) -> Iterator[Ngrams]:
    """The n-grams of each order. A state's history is the first n-gram that leads to it."""
    tables = lm.tables
    reached = np.arange(len(tables.lower)) == ROOT
    states: Ints = np.array([ROOT])
    histories: Ints = np.empty((1, 0), np.int32)
    for n in range(1, lm.order + 1):
        owner, entries = spans(tables.first[states], tables.first[states + 1])
        words = np.column_stack([histories[owner], tables.word[entries]])
        states, rows = np.unique(tables.next_state[entries], return_index=True)
        states, rows = states[~reached[states]], rows[~reached[states]]
        reached[states], histories = True, words[rows]
        backoff = np.zeros(len(entries), np.float32)
        backoff[rows] = tables.backoff[states]
        first_written = UNK + 1 if n == 1 and not lm.has_unk else 0
        yield Ngrams(words, tables.score[entries], backoff).part(slice(first_written, None))
