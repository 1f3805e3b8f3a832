"""The alignments of supervisions, as timelines."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain
from typing import Any, Callable

import numpy as np

from lmrescore.corpus.conversation import TIME_DECIMALS, Timeline
from lmrescore.corpus.formats.lhotse.manifests import Manifest
from lmrescore.util import limits
from lmrescore.util.arrays import Floats

WORD_TIER = "word"
SOUND_TIER = "sound"

Tiers = dict[str, Timeline]
"""The alignments of one supervision, by name."""

_FAR_BEFORE = 0.5
"""An alignment that starts this many seconds before its supervision is on another clock."""
_OVERHANG = 0.05
"""An alignment may run this many seconds past its supervision's end."""


def read_tiers(supervisions: Sequence[Manifest], place: str, warn: Callable[[str, str], None]) -> list[Tiers]:
    """Return each supervision's alignments. They are converted a whole cut at a time, for speed.

    icefall gives an item no duration, so it lasts until the next. `fix_manifests` gives a negative duration
    to an item that it trims away, and that becomes 0. `warn` is given a place and a message.
    """
    alignments = [supervision.get("alignment") or {} for supervision in supervisions]
    tiers: list[Tiers] = [{} for _ in alignments]
    for name in dict.fromkeys(chain.from_iterable(alignments)):
        lists = [alignment.get(name) or () for alignment in alignments]
        items = list(chain.from_iterable(lists))
        if items and isinstance(items[0], dict):  # Lhotse stored items like this before its release 1.8.
            items = [(item["symbol"], item["start"], item.get("duration")) for item in items]
        text = tuple([sys.intern(str(item[0])) for item in items])
        start = np.array([item[1] for item in items], dtype=np.float64).round(TIME_DECIMALS)
        duration: Floats = np.array([item[2] for item in items], dtype=np.float64)  # None becomes NaN.
        if not (start.ndim == duration.ndim == 1 and np.isfinite(start).all()) or np.isinf(duration).any():
            raise ValueError(f"an item of the {name!r} alignment has no time")
        if np.isnan(duration).any():
            duration = _with_missing_durations(start, duration, lists, supervisions)
            if name == WORD_TIER:
                warn(place, "its words have no durations, so each is taken to last until the next")
        end = (start + np.maximum(duration, 0)).round(TIME_DECIMALS)
        limits.SECONDS.check(max(-start.min(initial=0), end.max(initial=0)), f"{place}: a time of {name!r}")
        is_tidy = all(text) and np.all(start[1:] >= start[:-1])
        for own_tiers, own_items, last in zip(tiers, lists, accumulate(map(len, lists))):
            if own_items:
                span = slice(last - len(own_items), last)
                timeline = Timeline(text[span], start[span], end[span])
                own_tiers[name] = (
                    timeline if is_tidy else Timeline.from_rows(row for row in timeline if row[0])
                )
    return tiers


def _with_missing_durations(
    start: Floats, duration: Floats, lists: Sequence[Sequence[Any]], supervisions: Sequence[Manifest]
) -> Floats:
    """Let an item last until the next starts. The last gets the median, within its supervision's length."""
    until_next = np.append(np.diff(start), 0.0)
    for items, supervision, last in zip(lists, supervisions, accumulate(map(len, lists))):
        if items:
            first = last - len(items)
            remaining = supervision["duration"] - (start[last - 1] - start[first])
            usual = np.median(until_next[first : last - 1]) if len(items) > 1 else remaining
            until_next[last - 1] = min(usual, remaining)
    return np.where(np.isnan(duration), until_next, duration)


def counts_from_supervision(tiers: Tiers, start: float, duration: float) -> bool:
    """Return whether words are timed from their supervision's `start`, as in icefall, not the recording's."""
    words = tiers.get(WORD_TIER)
    if not words or words.start[0] >= start - _FAR_BEFORE:
        return False
    return bool(words.end.max() <= duration + _OVERHANG)


def shift_into(tiers: Tiers, start: float, duration: float) -> float:
    """Return the shift that brings alignments on a lost clock into a segment, or 0 if they lie in it."""
    filled = [tier for tier in tiers.values() if tier]
    if not filled or max(tier.end.max() for tier in filled) <= start + duration + _OVERHANG:
        return 0.0
    first = tiers.get(WORD_TIER) or filled[0]
    return start - float(first.start[0])


def shifted(tiers: Tiers, seconds: float) -> Tiers:
    """Return the alignments with `seconds` added to every time."""
    if not seconds:
        return tiers
    return {
        name: replace(
            tier,
            start=(tier.start + seconds).round(TIME_DECIMALS),
            end=(tier.end + seconds).round(TIME_DECIMALS),
        )
        for name, tier in tiers.items()
    }
