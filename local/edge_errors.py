#!/usr/bin/env python3
"""Compare a CTC model's word durations and pauses with an aligner's, before and after edge repair.

Only words that were recognised correctly count. Each conversation must have one side.

example:
  local/edge_errors.py aligned.jsonl.gz exp/greedy/ctm --data data/test
"""

from __future__ import annotations

import argparse
from difflib import SequenceMatcher

import numpy as np

from lmrescore.context.side import SpeakerTrack
from lmrescore.corpus.conversation import Timeline
from lmrescore.corpus.ctm import read_context
from lmrescore.corpus.load import load_corpus
from lmrescore.lattice.lattice import Timing
from lmrescore.util.arrays import Floats
from lmrescore.util.tables import markdown

PAUSE = 0.05
REPAIRS = {
    "The tokens' times": (Timing.ALIGNED, False),
    "Repaired by rule": (Timing.CTC, False),
    "Repaired with the audio": (Timing.CTC, True),
}
COLUMNS = ("Words", "Mean error of a duration, ms", "of one before a pause", "Pauses: precision", "recall")


def durations_and_pauses(words: Timeline, rows: list[int]) -> Floats:
    """Return [2, rows]: each word's duration, and the pause after it."""
    return np.array([words.end - words.start, np.append(words.start[1:], np.inf) - words.end])[:, rows]


def matched(aligned: Timeline, recognised: Timeline) -> Floats:
    """Return `durations_and_pauses` of both, for the correct words that another correct word follows."""
    said, written = ([word.lower() for word in words.text] for words in (aligned, recognised))
    blocks = SequenceMatcher(None, said, written, autojunk=False).get_matching_blocks()
    true_rows = [block.a + i for block in blocks for i in range(block.size - 1)]
    found_rows = [block.b + i for block in blocks for i in range(block.size - 1)]
    return np.concatenate(
        [durations_and_pauses(aligned, true_rows), durations_and_pauses(recognised, found_rows)]
    )


def cells(table: Floats) -> list[str]:
    true_duration, true_pause, duration, pause = table
    error = 1000 * np.abs(duration - true_duration)
    is_pause = true_pause > PAUSE
    is_found = pause > PAUSE
    return [
        f"{len(error):,}",
        f"{error.mean():.0f}",
        f"{error[is_pause].mean():.0f}",
        f"{is_pause[is_found].mean():.0%}",
        f"{is_found[is_pause].mean():.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("aligned", help="cuts from `lmrescore align`")
    parser.add_argument("ctm", help="the recogniser's words, with their tokens' times")
    parser.add_argument("--data", required=True, help="the segments and the audio that were recognised")
    args = parser.parse_args()

    aligned = {conversation.id: conversation.sides[0].words for conversation in load_corpus(args.aligned)}
    conversations = load_corpus(args.data)
    recognised = read_context(args.ctm, conversations)
    tables: dict[str, list[Floats]] = {label: [] for label in REPAIRS}
    for conversation in conversations:
        (side,) = conversation.sides
        track = SpeakerTrack(side.id, audio=side.audio, openings=[each.start for each in side.segments])
        for label, (timing, use_audio) in REPAIRS.items():
            words = track.edge_repair(timing, use_audio).words(recognised[conversation.id][side.id])
            tables[label].append(matched(aligned[conversation.id], words))
    print(markdown([["", *COLUMNS], *([label, *cells(np.hstack(parts))] for label, parts in tables.items())]))


if __name__ == "__main__":
    main()
