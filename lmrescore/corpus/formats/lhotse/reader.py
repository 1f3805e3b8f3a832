"""Gathering cuts into conversations.

A supervision becomes a segment, and the supervisions of one speaker on one channel become a side. Its time
is on the clock of its recording, with two exceptions that each form a conversation named after the cut: a
mixture of separate stretches of speech, and an excerpt whose place in its recording is lost.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from lmrescore.corpus.audio.lhotse_recordings import audio_of
from lmrescore.corpus.conversation import (
    NOTHING,
    TIME_DECIMALS,
    Audio,
    AudioPart,
    Conversation,
    Segment,
    Side,
)
from lmrescore.corpus.formats.lhotse import alignments, excerpts
from lmrescore.corpus.formats.lhotse.alignments import SOUND_TIER, WORD_TIER, Tiers
from lmrescore.corpus.formats.lhotse.manifests import Manifest, PlacedManifest, reading_cut
from lmrescore.corpus.formats.lhotse.tracks import (
    SAME_TIME,
    Supervised,
    is_mixture,
    main_supervision,
    supervisions_of,
)
from lmrescore.corpus.sides import ConversationMap, parse_side_name, unsplit_speaker
from lmrescore.corpus.words import channel_name
from lmrescore.errors import InputError, require_version
from lmrescore.io.fields import split_fields
from lmrescore.util import limits

log = logging.getLogger(__name__)

PLAIN_VERSION = 1
VERSION = 2
"""Version 2 adds audio that is not a plain file or command. Cuts without any are written as version 1."""

_REPEAT_TOLERANCE = 0.01
"""Overlapping cuts repeat a supervision, whose start may then differ by this many seconds."""


class _Clock(Enum):
    """What the times of a cut's segments count from."""

    RECORDING = auto()
    RECOVERED = auto()
    """They count from the start of the recording, but the cut's audio is an excerpt of it."""
    MIXTURE = auto()
    LOST = auto()


class _Placement(NamedTuple):
    """Where one cut lies. `excerpt_start` is the recovered start of an excerpt."""

    conversation: str
    recording: str
    clock: _Clock = _Clock.RECORDING
    excerpt_start: float = 0.0

    def start_of(self, supervised: Supervised) -> float:
        """Return the time, on the conversation's clock, at which a supervision's track starts."""
        if self.clock is _Clock.MIXTURE:
            return supervised.track.offset
        return self.excerpt_start + supervised.track.cut["start"]


@dataclass
class _SideSoFar:
    """A side, while its cuts are still being read."""

    recording: str
    channel_index: int
    channel: str
    speaker: str
    audio: Audio | None = None
    segments: list[Segment] = field(default_factory=list)


class _PossibleExcerpt(NamedTuple):
    """A cut that can be placed only when the other cuts of its recording are known."""

    place: str
    cut: Manifest
    main: Supervised


class CutReader:
    """Turns cuts into conversations. One reader may be given many batches, and gives each warning once."""

    def __init__(self, allow_commands: bool = False, conversation_map: ConversationMap | None = None) -> None:
        self._allow_commands = allow_commands
        self._conversation_map = ConversationMap() if conversation_map is None else conversation_map
        self._warned: set[str] = set()
        self._sides: dict[str, dict[str, _SideSoFar]] = {}
        self._seen: dict[str, tuple[str, float]] = {}

    def conversation_of(self, cut: Manifest) -> str:
        """Return the conversation that a cut comes from. All its cuts must be read in one call to `read`."""
        return self._placement(cut, supervisions_of(cut)).conversation

    def read(self, cuts: Iterable[PlacedManifest], is_complete: bool = True) -> list[Conversation]:
        """Return the conversations in the cuts. Unless `is_complete`, a recording may have other cuts too."""
        self._sides = {}
        self._seen = {}
        postponed: dict[str, list[_PossibleExcerpt]] = {}
        for place, cut in cuts:
            with reading_cut(place):
                supervised = supervisions_of(cut)
                placement = self._placement(cut, supervised)
                self._sides.setdefault(placement.conversation, {})
                if placement.clock is _Clock.RECORDING and excerpts.may_be_excerpt(supervised[0]):
                    possible = _PossibleExcerpt(place, cut, main_supervision(cut))
                    postponed.setdefault(placement.recording, []).append(possible)
                else:
                    self._add_cut(place, cut, supervised, placement)
        for of_recording in postponed.values():
            self._add_possible_excerpts(of_recording, is_complete)
        return [_finished(name, sides) for name, sides in self._sides.items() if sides]

    def _warn(self, place: str, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s: %s", place, message)

    def _placement(self, cut: Manifest, supervised: list[Supervised]) -> _Placement:
        """Return where a cut lies if its start can be trusted."""
        is_mixed = is_mixture(supervised)
        recording = cut["id"] if is_mixed else supervised[0].supervision["recording_id"]
        if not isinstance(recording, str):
            raise ValueError(f"its recording is named {recording!r}")
        if is_mixed:
            return _Placement(recording, recording, _Clock.MIXTURE)
        plain = supervised[0].track.cut
        stored = (plain.get("custom") or {}).get("lmrescore_conversation")
        if stored is not None:
            # A change of speed or volume appends to the recording's id, and makes another conversation.
            stored += recording.removeprefix(plain["custom"]["lmrescore_recording"])
        sources = (plain.get("recording") or {}).get("sources", ())
        is_mono = sum(len(source["channels"]) for source in sources) <= 1
        by_name = self._conversation_map.conversation(recording) if is_mono else recording
        return _Placement(self._conversation_map.given(recording) or stored or by_name, recording)

    def _add_possible_excerpts(self, cuts: Sequence[_PossibleExcerpt], is_complete: bool) -> None:
        """Place the cuts of one recording that start at 0 but may lie later."""
        mains = [each.main for each in cuts]
        with reading_cut(cuts[0].place):
            are_piled_up = excerpts.lie_on_each_other(mains)
            are_whole = is_complete and excerpts.are_whole_channels(mains)
        for place, cut, main in cuts:
            with reading_cut(place):
                supervised = supervisions_of(cut)
                placement = self._placement(cut, supervised)
                is_copy = excerpts.was_copied_out(main)
                start = excerpts.recover_start(main) if is_copy or are_piled_up else 0.0
                if start is None and not are_whole:
                    self._warn(
                        place,
                        "this cut, and any like it, has lost its place in its recording (as after "
                        "`save_audios`, `move_to_memory` or Shar), so it stands alone, with no other side "
                        "and no earlier segments; give the cuts from before that step",
                    )
                    placement = _Placement(cut["id"], cut["id"], _Clock.LOST)
                    if main.supervision["duration"] >= main.track.cut["duration"] - SAME_TIME:
                        supervised = [main]  # Its neighbours overlap it, but have cuts of their own.
                elif start:
                    placement = placement._replace(clock=_Clock.RECOVERED, excerpt_start=start)
                elif is_copy:
                    placement = placement._replace(clock=_Clock.RECOVERED)
                self._add_cut(place, cut, supervised, placement)

    def _add_cut(
        self, place: str, cut: Manifest, supervised: list[Supervised], placement: _Placement
    ) -> None:
        is_silent = (cut.get("custom") or {}).get("lmrescore_silent")
        tiers = alignments.read_tiers([each.supervision for each in supervised], place, self._warn)
        described: set[tuple[int, int]] = set()
        for each, own_tiers in zip(supervised, tiers):
            segment = _segment(each, own_tiers, placement, place)
            if not is_silent and self._is_repeated(segment, each, placement, place):
                continue
            side = self._side(each, placement, place)
            if (id(side), id(each.track)) not in described:
                described.add((id(side), id(each.track)))
                audio = self._audio(each, side, placement)
                side.audio = side.audio.extended(audio) if side.audio else audio
            if not is_silent:
                side.segments.append(segment)

    def _is_repeated(
        self, segment: Segment, supervised: Supervised, placement: _Placement, place: str
    ) -> bool:
        """Return whether an overlapping cut already had this supervision. Refuse two with the same id."""
        recording = supervised.supervision["recording_id"]
        if segment.id not in self._seen:
            self._seen[segment.id] = recording, segment.start
            return False
        first_recording, first_start = self._seen[segment.id]
        has_moved = (
            placement.clock is not _Clock.LOST and abs(first_start - segment.start) > _REPEAT_TOLERANCE
        )
        if first_recording != recording or has_moved:
            raise InputError(f"{place}: a second supervision is named {segment.id}; give each its own id")
        return True

    def _side(self, supervised: Supervised, placement: _Placement, place: str) -> _SideSoFar:
        """Return a supervision's side. Its id depends on no other cut, so it is the same in every batch."""
        supervision = supervised.supervision
        custom = supervised.track.cut.get("custom") or {}
        require_version(place, "cuts", custom.get("lmrescore_version", VERSION), VERSION)
        channels = supervision.get("channel", 0)
        index = channels[0] if isinstance(channels, list) else channels
        channel = custom.get("lmrescore_channel") or channel_name(index)
        speaker = str(custom.get("lmrescore_speaker") or supervision.get("speaker") or "")
        if speaker and parse_side_name(placement.recording):
            speaker = unsplit_speaker(speaker, supervision["id"])
        side_id = custom.get("lmrescore_side") or _joined(supervision["recording_id"], channel, speaker)
        if placement.clock in (_Clock.MIXTURE, _Clock.LOST):
            side_id = _joined(placement.recording, speaker or side_id)
        sides = self._sides.setdefault(placement.conversation, {})
        if side_id not in sides:
            if not (
                isinstance(side_id, str) and isinstance(channel, str) and type(index) is int and index >= 0
            ):
                raise ValueError(f"side {side_id!r} is on channel {index!r}, named {channel!r}")
            sides[side_id] = _SideSoFar(placement.recording, index, channel, speaker)
        return sides[side_id]

    def _audio(self, supervised: Supervised, side: _SideSoFar, placement: _Placement) -> Audio | None:
        """Return the audio that one track gives to a side: its whole recording, or only its own stretch."""
        plain = supervised.track.cut
        start = placement.start_of(supervised)
        stored_parts = (plain.get("custom") or {}).get("lmrescore_audio")
        if stored_parts and placement.clock is _Clock.RECORDING:
            parts = tuple(AudioPart(**part) for part in stored_parts)
            return Audio(f"the audio of {side.recording}", may_run=self._allow_commands, parts=parts)
        if not plain.get("recording"):
            return None
        channels = supervised.supervision.get("channel", 0)
        channel = channels[0] if isinstance(channels, list) else channels
        if placement.clock in (_Clock.RECORDING, _Clock.LOST):
            part = AudioPart(plain["recording"], channel)
        else:
            part = AudioPart(plain["recording"], channel, plain["start"], plain["duration"], start)
        return audio_of(part, self._allow_commands)


def _joined(*names: str) -> str:
    return "-".join(name for name in names if name)


def _segment(supervised: Supervised, tiers: Tiers, placement: _Placement, place: str) -> Segment:
    """Convert a supervision, and move its alignments to the clock that it is placed on."""
    supervision = supervised.supervision
    name = supervision["id"]
    duration = supervision["duration"]
    start = round(placement.start_of(supervised) + supervision["start"], TIME_DECIMALS)
    end = round(start + duration, TIME_DECIMALS)
    if not (isinstance(name, str) and -math.inf < start <= end < math.inf):
        raise ValueError(f"supervision {name!r} of {placement.recording!r} runs from {start} to {end} s")
    if max(-start, end) > limits.SECONDS.usual:
        limits.SECONDS.check(max(-start, end), f"{place}: the time of {name}")
    tiers = alignments.shifted(tiers, _alignment_shift(supervised, tiers, placement, start))
    words = tiers.pop(WORD_TIER, NOTHING)
    sounds = tiers.pop(SOUND_TIER, NOTHING)
    text = supervision.get("text")
    reference = None if text is None else tuple(split_fields(text))
    if reference == words.text:
        reference = words.text  # Sharing the tuple saves memory.
    return Segment(name, start, end, reference, words, sounds, tiers)


def _alignment_shift(supervised: Supervised, tiers: Tiers, placement: _Placement, start: float) -> float:
    """Return what to add to a supervision's alignments, which Lhotse leaves on the recording's clock."""
    if not tiers:
        return 0.0
    plain = supervised.track.cut
    duration = supervised.supervision["duration"]
    if placement.clock is _Clock.LOST:
        return alignments.shift_into(tiers, start, duration)
    in_recording = (
        plain["start"] + supervised.supervision["start"] if placement.clock is _Clock.MIXTURE else start
    )
    is_ours = "lmrescore_side" in (plain.get("custom") or {})
    if not is_ours and alignments.counts_from_supervision(tiers, in_recording, duration):
        return start
    return start - in_recording


def _finished(conversation: str, sides: dict[str, _SideSoFar]) -> Conversation:
    ordered = sorted(sides.items(), key=lambda item: (item[1].recording, item[1].channel_index))
    return Conversation(
        conversation,
        tuple(
            Side(
                side_id,
                side.channel,
                tuple(sorted(side.segments, key=lambda segment: segment.start)),
                side.audio,
                speaker="" if side.speaker == side_id else side.speaker,
                recording="" if side.recording == conversation else side.recording,
            )
            for side_id, side in ordered
        ),
    )
