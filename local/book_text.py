#!/usr/bin/env python3
"""Turn Project Gutenberg's books into text for an n-gram: one sentence a line, spelt as LibriSpeech spells.

A book that shares a run of ten words with any of the held-out references is named and left out, since a
held-out reader may have read it.

example:
  local/book_text.py books/*.txt --held-out dev.jsonl.gz test.jsonl.gz > books.txt
"""

from __future__ import annotations

import argparse
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus

SHARED_RUN = 10
_LICENCE_MARK = re.compile(r"^\*\*\* ?(?:START|END) OF .*$", re.MULTILINE)
_SENTENCE_END = re.compile(r"[.!?;]|\n\s*\n")
_WORD = re.compile(r"[a-z]+(?:'[a-z]+)*")
_TITLES = {"mr.": "mister", "mrs.": "missus", "dr.": "doctor", "st.": "saint"}
_TITLE = re.compile(r"\b(?:mrs?|dr|st)\.")


def sentences(path: Path) -> list[list[str]]:
    """Return the words of each sentence between the marks that set a book apart from its licence."""
    parts = _LICENCE_MARK.split(path.read_text("utf-8", errors="replace"))
    text = max(parts, key=len).lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    text = "".join(
        letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter)
    )
    text = _TITLE.sub(lambda title: _TITLES[title[0]], text)
    return [words for words in map(_WORD.findall, _SENTENCE_END.split(text)) if words]


def runs(words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return zip(*(words[first:] for first in range(SHARED_RUN)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("books", nargs="+", type=Path)
    parser.add_argument("--held-out", nargs="+", required=True, metavar="CUTS")
    args = parser.parse_args()

    texts = (words for cuts in args.held_out for words in references(load_corpus(cuts)).values())
    held_out = {run for words in texts for run in runs([word.lower() for word in words])}
    total = 0
    for path in args.books:
        book = sentences(path)
        words = [word for sentence in book for word in sentence]
        if shared := held_out.intersection(runs(words)):
            print(
                f"Leaving out {path}, which has the held-out words: {' '.join(min(shared))}", file=sys.stderr
            )
            continue
        sys.stdout.writelines(" ".join(sentence) + "\n" for sentence in book)
        total += len(words)
    print(f"Wrote {total} words", file=sys.stderr)


if __name__ == "__main__":
    main()
