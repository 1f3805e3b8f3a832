"""Repairing the occasional wrong or missing time in a transcript.

Recognisers now and then end a word before its start, or misplace one at the edge of a 30 s window. Such a
word is given a time between its neighbours, with a warning. If many times are wrong, the fault is in the
whole file (swapped columns, for example), and the file is refused.
"""

from __future__ import annotations

import bisect
import logging
import math
import statistics
from collections.abc import Sequence
from itertools import groupby

from lmrescore.corpus.words import RawToken, SpeakerTokens, TimedToken
from lmrescore.errors import InputError

log = logging.getLogger(__name__)

_MOST_REPAIRED = 1 / 3
"""A file is refused if more than this share of its tokens, and more than one, need repair."""
_LONGEST_MISPLACED_RUN = 5
"""A longer run of words that are out of order means that the file's clock starts again."""
_USUAL_DURATION = 0.3
"""A repaired word gets this duration, in seconds, if its speaker has no other word to go by."""


def repair_times(speakers: Sequence[SpeakerTokens]) -> list[list[TimedToken]]:
    """Return the tokens of each speaker of one file, all with usable times."""
    faults = [_faulty(speaker) for speaker in speakers]
    faulty_tokens = [speaker.tokens[index] for speaker, own in zip(speakers, faults) for index in own]
    if faulty_tokens:
        first = faulty_tokens[0]
        total = sum(len(speaker.tokens) for speaker in speakers)
        report_repairs(f"{first.place}: {first.text.strip()!r} {_fault(first)}", len(faulty_tokens), total)
    return [_repaired(speaker.tokens, own) for speaker, own in zip(speakers, faults)]


def report_repairs(first_fault: str, repaired: int, total: int) -> None:
    """Warn that `repaired` of a file's `total` tokens had bad times, or refuse the file if too many had."""
    if repaired == total or repaired > max(1, _MOST_REPAIRED * total):
        raise InputError(
            f"{first_fault}, and {repaired} of {total} tokens have such faults; "
            "give each a start and then an end, in seconds from the start of the recording"
        )
    log.warning("%s; repaired the times of %d of %d tokens", first_fault, repaired, total)


def _fault(token: RawToken) -> str:
    if token.start is None or token.end is None:
        return "has no start" if token.start is None else "has no end"
    if token.start < 0:
        return "starts before 0"
    if token.end < token.start:
        return f"runs from {token.start:g} to {token.end:g} s"
    return f"at {token.start:g} s is out of order"


def _faulty(speaker: SpeakerTokens) -> list[int]:
    """Return the indices, in order, of the tokens whose times cannot be right."""
    faulty = []
    starts = {}
    for index, token in enumerate(speaker.tokens):
        if token.start is not None and token.end is not None and 0 <= token.start <= token.end:
            starts[index] = token.start
        else:
            faulty.append(index)
    if not speaker.in_spoken_order:
        return faulty
    misplaced = sorted(starts.keys() - _longest_rising(starts))
    for run in _runs(misplaced):
        if len(run) > _LONGEST_MISPLACED_RUN:
            raise InputError(
                f"{speaker.tokens[run[0]].place}: the times of {len(run)} words in a row are out of order; "
                "count all times from the start of the recording, with one recording to a file"
            )
    return sorted(faulty + misplaced)


def _longest_rising(starts: dict[int, float]) -> set[int]:
    """Return the keys of a longest non-decreasing subsequence, found by patience sorting.

    The search runs from the end, so that of two conflicting words the earlier one is kept.
    """
    tail_values: list[float] = []
    tail_keys: list[int] = []
    successor: dict[int, int | None] = {}
    for key, start in reversed(starts.items()):
        length = bisect.bisect_right(tail_values, -start)
        successor[key] = tail_keys[length - 1] if length else None
        tail_values[length : length + 1] = [-start]
        tail_keys[length : length + 1] = [key]
    kept = set()
    current = tail_keys[-1] if tail_keys else None
    while current is not None:
        kept.add(current)
        current = successor[current]
    return kept


def _runs(indices: list[int]) -> list[list[int]]:
    """Group sorted indices into runs of consecutive ones."""
    groups = groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    return [[index for _, index in group] for _, group in groups]


def _repaired(tokens: Sequence[RawToken], faulty: list[int]) -> list[TimedToken]:
    timed = [TimedToken(token.text, token.start or 0.0, token.end or 0.0) for token in tokens]
    if not faulty:
        return timed
    skipped = set(faulty)
    durations = [token.end - token.start for index, token in enumerate(timed) if index not in skipped]
    usual = statistics.median(durations) if durations else _USUAL_DURATION
    for run in _runs(faulty):
        after = timed[run[-1] + 1] if run[-1] + 1 < len(timed) else None
        for index in run:
            before = timed[index - 1] if index else None
            timed[index] = _between(tokens[index], before, after, usual)
    return timed


def _between(
    token: RawToken, before: TimedToken | None, after: TimedToken | None, usual: float
) -> TimedToken:
    """Place a token between its neighbours, keeping whichever of its own times lie there."""
    earliest = before.start if before else 0.0
    latest = after.start if after else math.inf
    if latest < earliest:  # The rows are not in order of time, so the neighbours say nothing.
        return _between(token, None, None, usual)
    gap_start = min(before.end, latest) if before else 0.0
    start = token.start if token.start is not None and earliest <= token.start <= latest else None
    end = token.end if token.end is not None and gap_start <= token.end <= latest else None
    if start is not None and end is not None and start - end <= 2 * usual:  # The two were swapped.
        return TimedToken(token.text, min(start, end), max(start, end))
    if start is not None:
        return TimedToken(token.text, start, min(start + usual, latest))
    if end is not None:
        return TimedToken(token.text, max(end - usual, gap_start), end)
    if before is None and after is not None:
        return TimedToken(token.text, max(latest - usual, 0.0), latest)
    return TimedToken(token.text, gap_start, min(gap_start + usual, latest))
