"""The parts of one cut: the plain cuts that a padded or mixed cut is made of, and their supervisions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lmrescore.corpus.formats.lhotse.manifests import Manifest

SAME_TIME = 0.002
"""Lhotse rounds times to samples, so two that differ by no more seconds than this are the same."""


class CutTrack(NamedTuple):
    """A plain cut, which starts `offset` seconds into the cut that holds it. A plain cut is its own track."""

    cut: Manifest
    offset: float = 0.0


class Supervised(NamedTuple):
    """A supervision, with the track that holds it. Its start counts from the start of that track."""

    track: CutTrack
    supervision: Manifest


def supervisions_of(cut: Manifest) -> list[Supervised]:
    """Return a cut's supervisions. A cut that has none stands for one segment, which is made up here."""
    tracks = list(_tracks(cut, 0.0))
    found = [Supervised(track, each) for track in tracks for each in track.cut.get("supervisions") or ()]
    if found:
        return found
    if not tracks:
        if "tracks" not in cut and cut.get("type") != "PaddingCut":
            raise KeyError("start")
        return [_silence(cut)]
    plain = tracks[0].cut
    recording = plain["recording"]["id"] if "recording" in plain else plain["features"].get("recording_id")
    whole = {
        "id": cut["id"],
        "recording_id": recording or cut["id"],
        "channel": plain["channel"],
        "start": 0,
        "duration": plain["duration"],
    }
    return [Supervised(tracks[0], whole)]


def main_supervision(cut: Manifest) -> Supervised:
    """Return the supervision that is named like the cut, or else the one that covers most of it."""

    def fit(candidate: Supervised) -> tuple[bool, float, float]:
        plain = candidate.track.cut
        start = candidate.supervision["start"]
        duration = candidate.supervision["duration"]
        covered = round(min(start + duration, plain["duration"]) - max(start, 0), 3)
        return candidate.supervision["id"] in (cut["id"], plain["id"]), covered, -duration

    return max(supervisions_of(cut), key=fit)


def is_mixture(supervised: list[Supervised]) -> bool:
    """Return whether a cut puts speech together that was not recorded so, and thus has a clock of its own.

    Padding and added noise do not make a mixture, and nor does mixing the channels of one recording.
    """
    recordings = {each.supervision["recording_id"] for each in supervised}
    origins = [each.track.cut["start"] - each.track.offset for each in supervised]
    return len(recordings) > 1 or max(origins) - min(origins) > SAME_TIME


def _tracks(cut: Manifest, offset: float) -> Iterator[CutTrack]:
    """Yield the plain cuts that are not muted. Padding has no start, and is left out."""
    if "tracks" in cut:
        for track in cut["tracks"]:
            if not track.get("mute"):
                yield from _tracks(track["cut"], offset + track.get("offset", 0))
    elif "start" in cut:
        yield CutTrack(cut, offset)


def _silence(cut: Manifest) -> Supervised:
    """Make up a segment, in a recording of its own, for a cut that is nothing but padding."""
    duration = _padded_duration(cut)
    plain = {"id": cut["id"], "start": 0, "duration": duration, "channel": 0}
    return Supervised(CutTrack(plain), {**plain, "recording_id": cut["id"]})


def _padded_duration(cut: Manifest) -> float:
    if "tracks" not in cut:
        return cut["duration"]
    return max(track.get("offset", 0) + _padded_duration(track["cut"]) for track in cut["tracks"])
