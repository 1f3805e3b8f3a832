"""Any corpus with word times, from its own files to conversations."""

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
from lmrescore.corpus.formats.cuts import from_manifests
from lmrescore.corpus.formats.manifests import Manifest, read_manifests
from lmrescore.corpus.formats.words import ctm, word_formats
from lmrescore.corpus.segmenter import Segmenter
from lmrescore.corpus.speakers import as_id, assemble
from lmrescore.corpus.words import Part
from lmrescore.errors import InputError
from lmrescore.io.files import PACKED, PathLike, unpacked_name

log = logging.getLogger(__name__)

_ONE_SIDE = re.compile(r"(.+?)(?:[._-]|(?<=\d))([AB])")


def read_timed_words(
    form: str, sources: Sequence[PathLike], segmenter: Segmenter | None = None, audio: PathLike | None = None
) -> list[Conversation]:
    """The conversations in files of one format, or in folders of them."""
    format = word_formats()[form]
    parts = []
    for path in _files(sources, format.ENDINGS):
        found = format.read(path)
        if not any(part.tokens for part in found):
            log.warning("%s: has no words", path)
        parts += found
    _name_after_files(parts)
    conversations = assemble(parts, segmenter or Segmenter())
    if not any(side.segments for conversation in conversations for side in conversation.sides):
        raise InputError(f"{sources[0]}: no words; give transcripts with a time for each word")
    unplaced = {as_id(part.recording) for part in parts if not part.channel}
    return attach_audio(conversations, audio, unplaced) if audio else conversations


def _files(sources: Sequence[PathLike], endings: Sequence[str]) -> Iterator[Path]:
    wanted = re.compile(rf"^[^.].*\.({'|'.join(endings)}){PACKED}$", re.IGNORECASE)
    for source in map(Path, sources):
        found = sorted(p for p in source.rglob("*") if wanted.search(p.name)) if source.is_dir() else [source]
        if not found:
            raise InputError(f"{source}: holds no .{endings[0]} file; name the files themselves")
        yield from found


def _name_after_files(parts: list[Part]) -> None:
    """A file that names no recording is one. Files NAME-A and NAME-B are two channels of recording NAME."""
    unnamed = [(part, Path(unpacked_name(part.path)).stem) for part in parts if not part.recording]
    channels = defaultdict(set)
    for _, stem in unnamed:
        if side := _ONE_SIDE.fullmatch(stem):
            channels[side[1]].add(side[2])
    files: dict[str, str] = {}
    for part, stem in unnamed:
        if files.setdefault(stem, part.path) != part.path:
            raise InputError(f"{part.path}: {files[stem]} has the same name; name each after its recording")
        side = _ONE_SIDE.fullmatch(stem)
        if side and len(channels[side[1]]) == 2:
            part.recording, part.channel = side[1], side[2]
        else:
            part.recording = stem


def add_word_times(
    conversations: Sequence[Conversation], ctms: Sequence[PathLike], segmenter: Segmenter
) -> list[Conversation]:
    """The conversations with the CTMs' words in their segments. Reference texts stay as they are."""
    placed = place_tokens(ctm.read_tokens(*_files(ctms, ctm.ENDINGS)), ctms[0], conversations)
    timed = []
    for conversation in conversations:
        tokens = placed[conversation.id]
        sides = []
        for side in conversation.sides:
            own = tokens.pop(side.id, {})
            segments = (_with_tokens(s, own.get(s.id, NOTHING), segmenter) for s in side.segments)
            sides.append(replace(side, segments=tuple(segments)))
        for id, only_here in tokens.items():
            heard = (replace(s, reference=None) for s in segmenter.segments(id, only_here[None]))
            sides.append(Side(id, id[-1], tuple(heard)))
        timed.append(Conversation(conversation.id, tuple(sides)))
    return timed


def _with_tokens(segment: Segment, tokens: Timeline, segmenter: Segmenter) -> Segment:
    words, sounds = segmenter.timelines(tokens)
    return replace(segment, words=words, sounds=sounds)


def read_lhotse(paths: Sequence[PathLike], segmenter: Segmenter, allow_commands: bool) -> list[Conversation]:
    """The conversations in manifests of cuts, or of supervisions with or without their recordings."""
    manifests = (found for path in paths for found in read_manifests(path))
    conversations = [
        Conversation(
            conversation.id,
            tuple(
                replace(side, segments=tuple(_respelt(segment, segmenter) for segment in side.segments))
                for side in conversation.sides
            ),
        )
        for conversation in from_manifests(_as_cuts(manifests), allow_commands)
    ]
    if not conversations:
        raise InputError(f"{paths[0]}: only recordings; give their supervisions as well")
    if not any(s.words for c in conversations for side in c.sides for s in side.segments):
        log.warning("%s: no supervision has a `word` alignment; `lmrescore align` adds them", paths[0])
    return conversations


def _as_cuts(manifests: Iterable[tuple[str, Manifest]]) -> Iterator[tuple[str, Manifest]]:
    recordings, supervisions = {}, []
    for place, manifest in manifests:
        if "sources" in manifest:
            recordings[str(manifest.get("id"))] = manifest
        elif "recording_id" in manifest and "type" not in manifest:
            supervisions.append((place, manifest))
        else:
            yield place, manifest
    for place, supervision in supervisions:
        recording = recordings.get(str(supervision["recording_id"]))
        yield place, {"start": 0, "supervisions": [supervision], "recording": recording}


def _respelt(segment: Segment, segmenter: Segmenter) -> Segment:
    """Also mends alignments that count from the supervision's start, not the recording's, as some do."""
    words, sounds = segmenter.timelines(segment.words)
    length = segment.end - segment.start
    if words and words.start[0] < segment.start - 0.5 and words.end.max() <= length + 0.05:
        words, sounds = (
            Timeline.from_rows(
                (text, start + segment.start, end + segment.start) for text, start, end in tier
            )
            for tier in (words, sounds)
        )
    return replace(segment, words=words, sounds=Timeline.merged([segment.sounds, sounds]))
