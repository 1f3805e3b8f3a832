"""Reading any corpus with word times, from its own files, as `lmrescore prepare` does."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lmrescore.corpus.audio.attach import attach_audio
from lmrescore.corpus.conversation import NOTHING, Conversation, Segment, Side, Timeline
from lmrescore.corpus.ctm import place_tokens
from lmrescore.corpus.formats.lhotse.manifests import PlacedManifest, read_manifests
from lmrescore.corpus.formats.lhotse.reader import CutReader
from lmrescore.corpus.formats.words import WORD_FORMATS
from lmrescore.corpus.formats.words.ctm import read_tokens
from lmrescore.corpus.segmenter import Segmenter
from lmrescore.corpus.sides import ConversationMap
from lmrescore.corpus.speakers import as_id, assemble
from lmrescore.corpus.timed import has_times
from lmrescore.corpus.words import SpeakerTokens, WordFileOptions
from lmrescore.errors import InputError
from lmrescore.io.files import PACKED, PathLike, unpacked_name

log = logging.getLogger(__name__)

_ONE_SIDE = re.compile(r"(.+?)(?:[._-]|(?<=\d))([AB])")
_NOT_TRANSCRIPTS = re.compile(
    r"(^|/)alignment_analysis\.csv$|_DBconfig\.json$|(^|/)ctm/(tokens|segments)/[^/]+$"
)
"""The Montreal Forced Aligner, WebMAUS and the NeMo Forced Aligner leave these files among their words."""


def read_timed_words(
    format_name: str,
    sources: Sequence[PathLike],
    segmenter: Segmenter | None = None,
    audio: PathLike | None = None,
    options: WordFileOptions | None = None,
) -> list[Conversation]:
    """Return the conversations in files of one of `WORD_FORMATS`, or in folders of them."""
    word_format = WORD_FORMATS[format_name]
    speakers = []
    for path in _find_files(sources, word_format.endings):
        in_file = word_format.read(path, options or WordFileOptions())
        if not any(speaker.tokens for speaker in in_file):
            log.warning("%s: has no words", path)
        speakers += in_file
    _name_after_files(speakers)
    conversations = assemble(speakers, segmenter or Segmenter())
    if not any(side.segments for conversation in conversations for side in conversation.sides):
        raise InputError(f"{sources[0]}: no words; give transcripts with a time for each word")
    unplaced = {as_id(speaker.recording) for speaker in speakers if not speaker.channel}
    return attach_audio(conversations, audio, unplaced) if audio else conversations


def _find_files(sources: Sequence[PathLike], endings: Sequence[str]) -> Iterator[Path]:
    """Yield each source that is a file, and the transcripts at any depth in each that is a folder."""
    wanted = re.compile(rf"^[^.].*\.({'|'.join(endings)}){PACKED}$", re.IGNORECASE)
    for source in map(Path, sources):
        if not source.is_dir():
            yield source
            continue
        found = sorted(path for path in source.rglob("*") if wanted.search(path.name))
        if not found:
            raise InputError(f"{source}: holds no .{endings[0]} file; name the files themselves")
        yield from [path for path in found if not _NOT_TRANSCRIPTS.search(path.as_posix())] or found


def _name_after_files(speakers: Sequence[SpeakerTokens]) -> None:
    """Name a recording after its file, if the file does not name it.

    The files NAME-A and NAME-B, if both are given, are the two channels of the recording NAME.
    """
    unnamed = [(each, Path(unpacked_name(each.path)).stem) for each in speakers if not each.recording]
    channels = defaultdict(set)
    for _, stem in unnamed:
        if side := _ONE_SIDE.fullmatch(stem):
            channels[side[1]].add(side[2])
    file_of_stem: dict[str, str] = {}
    for speaker, stem in unnamed:
        if file_of_stem.setdefault(stem, speaker.path) != speaker.path:
            raise InputError(
                f"{speaker.path}: {file_of_stem[stem]} has the same name; name each after its recording"
            )
        side = _ONE_SIDE.fullmatch(stem)
        if side and len(channels[side[1]]) == 2:
            speaker.recording, speaker.channel = side.groups()
        else:
            speaker.recording = stem


def add_word_times(
    conversations: Sequence[Conversation],
    ctms: Sequence[PathLike],
    segmenter: Segmenter,
    conversation_map: ConversationMap,
) -> list[Conversation]:
    """Put the CTMs' words into the conversations' segments. The reference texts stay as they are.

    A side that only the CTMs have is added, cut into segments at pauses.
    """
    tokens = read_tokens(*_find_files(ctms, WORD_FORMATS["ctm"].endings))
    placed = place_tokens(tokens, ctms[0], conversations, conversation_map)
    timed = []
    for conversation in conversations:
        unclaimed = placed[conversation.id]
        sides = []
        for side in conversation.sides:
            own = unclaimed.pop(side.id, {})
            segments = (_with_tokens(each, own.get(each.id, NOTHING), segmenter) for each in side.segments)
            sides.append(replace(side, segments=tuple(segments)))
        for side_id, own in unclaimed.items():
            segments = (replace(each, reference=None) for each in segmenter.segments(side_id, own[None]))
            is_own_recording = all(side.recording for side in conversation.sides)
            if is_own_recording:
                sides.append(Side(side_id, conversation.sides[0].channel, tuple(segments), recording=side_id))
            else:
                sides.append(Side(side_id, side_id[-1], tuple(segments)))
        timed.append(Conversation(conversation.id, tuple(sides)))
    return timed


def _with_tokens(segment: Segment, tokens: Timeline, segmenter: Segmenter) -> Segment:
    words, sounds = segmenter.timelines(tokens)
    return replace(segment, words=words, sounds=sounds)


def read_lhotse(paths: Sequence[PathLike], segmenter: Segmenter, reader: CutReader) -> list[Conversation]:
    """Return the conversations in manifests of cuts, or of supervisions with or without their recordings."""
    manifests = (placed for path in paths for placed in read_manifests(path))
    conversations = []
    for conversation in reader.read(_as_cuts(manifests)):
        sides = []
        for side in conversation.sides:
            segments = tuple(_normalised(segment, segmenter) for segment in side.segments)
            sides.append(replace(side, segments=segments))
        conversations.append(replace(conversation, sides=tuple(sides)))
    if not conversations:
        raise InputError(f"{paths[0]}: only recordings; give their supervisions as well")
    if not has_times(conversations):
        log.warning("%s: no supervision has a `word` alignment; `lmrescore align` adds them", paths[0])
    return conversations


def _as_cuts(manifests: Iterable[PlacedManifest]) -> Iterator[PlacedManifest]:
    """Pass cuts on as they are, and make a cut of the whole recording for each separate supervision."""
    recordings = {}
    supervisions = []
    for placed in manifests:
        if "sources" in placed.manifest:
            recordings[str(placed.manifest.get("id"))] = placed.manifest
        elif "recording_id" in placed.manifest and "type" not in placed.manifest:
            supervisions.append(placed)
        else:
            yield placed
    for place, supervision in supervisions:
        name = str(supervision["recording_id"])
        recording = recordings.get(name)
        duration = recording.get("duration", 0) if recording else 0
        cut = {
            "id": name,
            "start": 0,
            "duration": duration,
            "supervisions": [supervision],
            "recording": recording,
        }
        yield PlacedManifest(place, cut)


def _normalised(segment: Segment, segmenter: Segmenter) -> Segment:
    """Normalise the spelling of a segment's aligned words, some of which may turn out to be sounds."""
    words, sounds = segmenter.timelines(segment.words)
    return replace(segment, words=words, sounds=Timeline.merged([segment.sounds, sounds]))
