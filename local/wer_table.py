#!/usr/bin/env python3
"""Print a Markdown table of WERs, in which each row compares two sets of hypotheses on the same references.

Each change has two 95% paired bootstrap intervals: one resamples segments, and the other conversations.

example:
  local/wer_table.py data/test --row "Ready model" exp/ready/baseline.txt exp/ready/text
"""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.io.files import read_rows
from lmrescore.scoring.wer import count_errors
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import markdown

FILLERS = frozenset(["uh", "um", "uh-huh", "um-hum", "huh", "hm", "hum", "ah", "eh", "er"])
COLUMNS = (
    "WER before",
    "after",
    "Relative change",
    "Change in points",
    "Interval, segments",
    "conversations",
)

Texts = Mapping[str, Sequence[str]]


def without_fillers(texts: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Return each segment's words, which must be in lower case, with the fillers left out."""
    return {key: [word for word in words if word not in FILLERS] for key, words in texts.items()}


def read_text(path: Path) -> Texts:
    return {fields[0]: fields[1:] for _, fields in read_rows(path)}


def compare(
    truth: Texts, group: Sequence[int], systems: Sequence[Texts], left_out: frozenset[str]
) -> list[str]:
    """Return the cells of one row. `group` numbers the conversation of each reference."""

    def kept(words: Sequence[str]) -> list[str]:
        return [word for word in words if word not in left_out]

    before, after = (
        np.array(
            [count_errors(kept(words), kept(system.get(key, ()))).errors for key, words in truth.items()]
        )
        for system in systems
    )
    sizes = np.array([len(kept(words)) for words in truth.values()])
    by_segment = paired_interval(before, after, sizes)
    by_conversation = paired_interval(*(np.bincount(group, counts) for counts in (before, after, sizes)))
    return [
        *(f"{100 * errors.sum() / sizes.sum():.2f}" for errors in (before, after)),
        f"{after.sum() / before.sum() - 1:+.1%}",
        f"{100 * by_segment.value:+.2f}",
        *(f"{100 * each.low:+.2f} to {100 * each.high:+.2f}" for each in (by_segment, by_conversation)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", help="cuts or a Kaldi data directory, with the references")
    parser.add_argument(
        "--row", nargs=3, action="append", required=True, metavar=("LABEL", "BEFORE", "AFTER")
    )
    parser.add_argument("--without-fillers", action="store_true", help="remove fillers from both sides")
    args = parser.parse_args()

    by_conversation = [references([conversation]) for conversation in load_corpus(args.data)]
    truth = {key: words for texts in by_conversation for key, words in texts.items()}
    group = [number for number, texts in enumerate(by_conversation) for _ in texts]
    left_out = FILLERS if args.without_fillers else frozenset()
    rows = [
        [label, *compare(truth, group, [read_text(Path(path)) for path in paths], left_out)]
        for label, *paths in args.row
    ]
    print(markdown([["", *COLUMNS], *rows]))


if __name__ == "__main__":
    main()
