"""Lhotse cuts: ours, with one cut to a side, and anyone else's. Lhotse itself is never imported."""

from __future__ import annotations

import gc
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import accumulate, chain
from typing import Any

import numpy as np

from lmrescore.corpus.conversation import NOTHING, Audio, Conversation, Segment, Side, Timeline
from lmrescore.corpus.formats.manifests import Manifest, audio_of, describe_recording, read_manifests
from lmrescore.corpus.words import channel_name
from lmrescore.errors import MALFORMED, InputError, require_version
from lmrescore.io.files import PathLike, writing
from lmrescore.util import limits

VERSION = 1
_WORDS, _SOUNDS = "word", "sound"


def read_cuts(path: PathLike, allow_commands: bool = False) -> list[Conversation]:
    """The conversations in a file of cuts."""
    collecting = gc.isenabled()
    gc.disable()  # Millions of small lists would set off collections that take as long as the reading.
    try:
        return from_manifests(read_manifests(path), allow_commands)
    finally:
        if collecting:
            gc.enable()


def from_lhotse(cuts: Iterable[Any], allow_commands: bool = False) -> list[Conversation]:
    """The conversations in Lhotse's cut objects: whole sides, or a batch with one cut to a segment."""
    return from_manifests(((f"cut {cut.id}", cut.to_dict()) for cut in cuts), allow_commands)


def segment_id(cut: Any) -> str:
    """The id that `from_lhotse` gives the segment which this cut object was trimmed to."""
    return main_segment(cut.to_dict())


def segment_ids(path: PathLike) -> dict[str, str]:
    """`segment_id` of each cut in a file, by the cut's id, for lattices that are named after cuts."""
    ids = {}
    for place, cut in read_manifests(path):
        with reading(place):
            ids[cut["id"]] = main_segment(cut)
    return ids


@contextmanager
def reading(place: str) -> Iterator[None]:
    try:
        yield
    except MALFORMED as error:
        cause = f"no {error}" if isinstance(error, KeyError) else error
        if isinstance(error, (AttributeError, TypeError)):
            cause = "a value is of the wrong type, such as text or null for a number"
        raise InputError(f"{place}: not a Lhotse cut ({cause}); make cuts with `lmrescore prepare`") from None


def main_segment(cut: Manifest) -> str:
    """The supervision named like the cut, or else the one that covers most of it."""

    def fit(candidate: tuple[Manifest, Manifest]) -> tuple[bool, float, float]:
        track, supervision = candidate
        start, end = supervision["start"], supervision["start"] + supervision["duration"]
        covered = round(min(end, track["duration"]) - max(start, 0), 3)
        return supervision["id"] in (cut["id"], track["id"]), covered, -supervision["duration"]

    return max(supervisions_of(cut), key=fit)[1]["id"]


def _tracks(cut: Manifest) -> Iterator[Manifest]:
    """The plain cuts in a cut that may be padded or mixed."""
    if "tracks" in cut:
        for track in cut["tracks"]:
            yield from _tracks(track["cut"])
    elif "start" in cut:
        yield cut


def supervisions_of(cut: Manifest) -> list[tuple[Manifest, Manifest]]:
    """Each supervision with its plain cut. A cut that has none stands for one segment itself."""
    tracks = list(_tracks(cut))
    found = [(track, supervision) for track in tracks for supervision in track.get("supervisions") or ()]
    if found:
        return found
    track = tracks[0]
    recording = track["recording"]["id"] if "recording" in track else track["features"].get("recording_id")
    whole = {"id": cut["id"], "recording_id": recording or cut["id"], "channel": track["channel"]}
    return [(track, {**whole, "start": 0, "duration": track["duration"]})]


@dataclass
class _Gathered:
    """A side, while its cuts are still being read."""

    channel: str
    audio: Audio | None
    order: int
    segments: list[Segment] = field(default_factory=list)


def from_manifests(cuts: Iterable[tuple[str, Manifest]], allow_commands: bool = False) -> list[Conversation]:
    """The conversations in cuts as Lhotse stores them, each given with its place for messages."""
    gathered: dict[str, dict[str, _Gathered]] = {}
    seen: dict[str, tuple[str, float]] = {}
    for place, cut in cuts:
        with reading(place):
            _gather(cut, place, gathered, seen, allow_commands)
    return [
        Conversation(
            recording,
            tuple(
                Side(id, side.channel, tuple(sorted(side.segments, key=lambda s: s.start)), side.audio)
                for id, side in sorted(sides.items(), key=lambda item: item[1].order)
            ),
        )
        for recording, sides in gathered.items()
    ]


def _gather(
    cut: Manifest,
    place: str,
    gathered: dict[str, dict[str, _Gathered]],
    seen: dict[str, tuple[str, float]],
    allow_commands: bool,
) -> None:
    custom = cut.get("custom") or {}
    if custom.get("lmrescore_silent"):
        sides = gathered.setdefault(sys.intern(cut["recording"]["id"]), {})
        _side(sides, cut, {"channel": cut["channel"]}, place, allow_commands)
        return
    supervisions = supervisions_of(cut)
    tiers = _tiers([supervision.get("alignment") or {} for _, supervision in supervisions], place)
    latest = limits.SECONDS.most
    for (track, supervision), tier in zip(supervisions, tiers):
        id, recording, text = supervision["id"], supervision["recording_id"], supervision.get("text")
        start = round(track["start"] + supervision["start"], 6)
        end = round(start + supervision["duration"], 6)
        if not (isinstance(id, str) and isinstance(recording, str) and -math.inf < start <= end < math.inf):
            raise ValueError(f"supervision {id!r} of {recording!r} runs from {start} to {end} s")
        if max(-start, end) > latest:
            limits.SECONDS.check(max(-start, end), f"{place}: the time of {id}")
        if id in seen:  # Overlapping cuts repeat a supervision.
            if seen[id][0] != recording or abs(seen[id][1] - start) > 0.01:
                raise InputError(f"{place}: a second supervision is named {id}; give each its own id")
            continue
        seen[id] = recording, start
        words, sounds = tier.pop(_WORDS, NOTHING), tier.pop(_SOUNDS, NOTHING)
        reference = None if text is None else tuple(text.split())
        segment = Segment(
            id, start, end, words.text if reference == words.text else reference, words, sounds, tier
        )
        _side(gathered.setdefault(recording, {}), track, supervision, place, allow_commands).segments.append(
            segment
        )


def _side(
    sides: dict[str, _Gathered], track: Manifest, supervision: Manifest, place: str, allow_commands: bool
) -> _Gathered:
    """The side of a supervision. Its id depends on nothing else, so it is the same in every batch."""
    custom = track.get("custom") or {}
    require_version(place, "cuts", custom.get("lmrescore_version", VERSION), VERSION)
    channel = supervision.get("channel", 0)
    index = channel[0] if isinstance(channel, list) else channel
    name = custom.get("lmrescore_channel") or channel_name(index)
    id = custom.get("lmrescore_side") or "-".join(
        str(part) for part in (supervision["recording_id"], name, supervision.get("speaker")) if part
    )
    if id not in sides:
        if not (isinstance(id, str) and isinstance(name, str) and type(index) is int and index >= 0):
            raise ValueError(f"side {id!r} is on channel {index!r}, named {name!r}")
        sides[id] = _Gathered(name, audio_of(track.get("recording"), index, allow_commands), index)
    return sides[id]


def _tiers(alignments: list[Manifest], place: str) -> list[dict[str, Timeline]]:
    """Each supervision's alignments as timelines, converted a whole cut at a time for speed."""
    tiers: list[dict[str, Timeline]] = [{} for _ in alignments]
    for name in dict.fromkeys(chain.from_iterable(alignments)):
        parts = [alignment.get(name) or () for alignment in alignments]
        items = list(chain.from_iterable(parts))
        if items and isinstance(items[0], dict):  # As Lhotse stored them before 1.8.
            items = [(item["symbol"], item["start"], item["duration"]) for item in items]
        text = tuple([sys.intern(item[0]) for item in items])
        start = np.array([item[1] for item in items], dtype=np.float64).round(6)
        end = (start + np.array([item[2] for item in items], dtype=np.float64)).round(6)
        if end.ndim != 1 or not np.all(np.isfinite(start) & np.isfinite(end) & (start <= end)):
            raise ValueError(f"an item of the {name!r} alignment has no time, or a negative duration")
        limits.SECONDS.check(max(-start.min(initial=0), end.max(initial=0)), f"{place}: a time of {name!r}")
        tidy = all(text) and np.all(start[1:] >= start[:-1])
        for tier, part, last in zip(tiers, parts, accumulate(map(len, parts))):
            if part:
                span = slice(last - len(part), last)
                timeline = Timeline(text[span], start[span], end[span])
                tier[name] = timeline if tidy else Timeline.from_rows(row for row in timeline if row[0])
    return tiers


def write_cuts(conversations: Iterable[Conversation], path: PathLike) -> None:
    """Write one cut for each side, with one supervision for each segment."""
    with writing(path) as stream:
        for conversation in conversations:
            for cut in _describe(conversation):
                stream.write(json.dumps(cut, ensure_ascii=False, separators=(",", ":")).encode() + b"\n")


def _describe(conversation: Conversation) -> Iterator[Manifest]:
    recording, channels = describe_recording(conversation)
    for side, channel in zip(conversation.sides, channels):
        shared = {"recording_id": conversation.id, "channel": channel, "speaker": side.id}
        custom = {"lmrescore_version": VERSION, "lmrescore_side": side.id, "lmrescore_channel": side.channel}
        yield {
            "id": side.id,
            "start": 0,
            "duration": recording["duration"],
            "channel": channel,
            "supervisions": [{**_supervision(s, recording["duration"]), **shared} for s in side.segments],
            "recording": recording,
            "custom": custom if side.segments else {**custom, "lmrescore_silent": True},
            "type": "MonoCut",
        }


def _supervision(segment: Segment, recording_end: float) -> Manifest:
    end = segment.end if math.isfinite(segment.end) else max(recording_end, segment.start + 0.01)
    supervision: Manifest = {
        "id": segment.id,
        "start": segment.start,
        "duration": round(end - segment.start, 6),
    }
    if segment.reference is not None:
        supervision["text"] = " ".join(segment.reference)
    tiers: Mapping[str, Timeline] = {_WORDS: segment.words, _SOUNDS: segment.sounds, **segment.labels}
    alignment = {
        name: list(zip(tier.text, tier.start.tolist(), (tier.end - tier.start).round(6).tolist()))
        for name, tier in tiers.items()
        if tier.text
    }
    return {**supervision, "alignment": alignment} if alignment else supervision
