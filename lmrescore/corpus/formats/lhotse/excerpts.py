"""Cuts that no longer say where in their recording they lie.

`save_audios`, `move_to_memory` and the Shar format copy out a cut's audio and set its start to 0. Such a cut
is called an excerpt here. Taken at face value, all the excerpts of a conversation would lie on top of each
other. Their starts are recovered where the cut holds a trace of them. Word alignments are such a trace, but
they are reference material, which rescoring may not use.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from lmrescore.corpus.formats.lhotse.manifests import Manifest
from lmrescore.corpus.formats.lhotse.tracks import SAME_TIME, Supervised

SPAN_KEY = "lmrescore_span"
"""Our own supervisions keep their start and duration under this custom key, which Lhotse never shifts."""

_TIMES_IN_ID = re.compile(r"[-_](\d{4,12})[-_](\d{4,12})(?:-\d+)?$")
_ID_TIME_UNITS = (0.01, 0.001)
"""Kaldi's recipes end an utterance's id with its start and end, in centiseconds or in milliseconds."""
_ID_ROUNDING = 0.015


def may_be_excerpt(supervised: Supervised) -> bool:
    """Return whether a track starts at 0 without plainly being the whole of its recording."""
    cut = supervised.track.cut
    if cut["start"] != 0:
        return False
    length = (cut.get("recording") or cut.get("features") or {}).get("duration")
    return was_copied_out(supervised) or (length is not None and cut["duration"] < length - SAME_TIME)


def was_copied_out(supervised: Supervised) -> bool:
    """Return whether a track's audio or features were copied out of its recording."""
    cut = supervised.track.cut
    recording = cut.get("recording")
    features = cut.get("features") or {}
    if features.get("storage_type", "").startswith(("shar", "memory")):
        return True
    if not recording:
        return False
    if recording["id"] != supervised.supervision["recording_id"]:
        return True
    is_detached = any(source["type"] in ("shar", "memory") for source in recording["sources"])
    return is_detached and cut["duration"] >= recording["duration"] - SAME_TIME


def lie_on_each_other(cuts: Sequence[Supervised]) -> bool:
    """Return whether two different segments of one speaker both start at the start of their recording."""
    at_zero = {each.supervision["id"]: each.supervision for each in cuts if each.supervision["start"] == 0}
    speakers = Counter((str(each.get("channel")), each.get("speaker")) for each in at_zero.values())
    return max(speakers.values(), default=0) > 1


def are_whole_channels(cuts: Sequence[Supervised]) -> bool:
    """Return whether all the cuts of a recording are one for each channel, and so cover the whole of it.

    A cut that is named after its supervision was trimmed to it, and is not whole.
    """
    channels = {str(each.supervision.get("channel")) for each in cuts}
    durations = [each.track.cut["duration"] for each in cuts]
    is_trimmed = any(each.track.cut["id"] == each.supervision["id"] for each in cuts)
    return len(channels) == len(cuts) and max(durations) - min(durations) <= SAME_TIME and not is_trimmed


def recover_start(supervised: Supervised) -> float | None:
    """Return the time in its recording at which an excerpt starts, or None if nothing tells."""
    cut = supervised.track.cut
    supervision = supervised.supervision
    start = _start_in_span(supervision)
    if start is not None:
        return start - supervision["start"]
    if supervision["recording_id"] in (cut["id"], supervision["id"]):
        return 0.0
    # Features that were computed for this very cut keep its start. Shar resets it, though.
    features = cut.get("features") or {}
    if features.get("start") and abs(features["duration"] - cut["duration"]) <= _ID_ROUNDING:
        return features["start"]
    start = _start_in_id(supervision)
    return None if start is None else start - supervision["start"]


def _start_in_span(supervision: Manifest) -> float | None:
    """A change of speed makes the stored start stale, and shows in the duration."""
    span = (supervision.get("custom") or {}).get(SPAN_KEY)
    if span is None:
        return None
    start, duration = span
    return start if abs(duration - supervision["duration"]) <= SAME_TIME else None


def _start_in_id(supervision: Manifest) -> float | None:
    """The two numbers at the end of an id count as times only if they give the supervision's duration."""
    if found := _TIMES_IN_ID.search(supervision["id"]):
        for unit in _ID_TIME_UNITS:
            start, end = (int(number) * unit for number in found.groups())
            if abs(end - start - supervision["duration"]) <= _ID_ROUNDING:
                return start
    return None
