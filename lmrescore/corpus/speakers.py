"""Assembling conversations from the tokens that files give to each speaker."""

from __future__ import annotations

import logging
import re
import statistics
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.corpus.segmenter import Segmenter
from lmrescore.corpus.word_times import repair_times
from lmrescore.corpus.words import SpeakerTokens, TimedToken, channel_index, channel_name, name_key
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.util import limits

log = logging.getLogger(__name__)

_FEWEST_TO_JUDGE = 3
"""The times of fewer tokens than this are too few to show a fault of the whole file."""
_LONGEST_USUAL_WORD = 10
"""If most words last more seconds than this, the times must be in another unit."""
_MOST_OVERLAPPING = 0.2
"""If more than this share of a speaker's words lie inside other words, two tiers or speakers are mixed."""


@dataclass
class _Speaker:
    """One speaker of one recording, whose times have been repaired."""

    path: str
    name: str
    channel: str
    tokens: list[TimedToken]
    openings: list[float]


def assemble(found: Iterable[SpeakerTokens], segmenter: Segmenter) -> list[Conversation]:
    """Return one conversation for each recording, with a side for each of its speakers."""
    conversations = []
    file_of_side: dict[str, str] = {}
    for recording, spellings in _speakers_by_recording(found).items():
        speakers = sorted(_joined(spellings), key=lambda speaker: (speaker.channel, speaker.name))
        place = f"{speakers[0].path}: {recording}, with a channel for each speaker,"
        limits.CHANNELS.check(len(speakers), place)
        sides = []
        for speaker, channel in zip(speakers, _channels(speakers)):
            _check_times(speaker)
            side_id = _side_id(recording, speaker, channel, speakers)
            if side_id in file_of_side:
                raise InputError(
                    f"{speaker.path}: side {side_id} is also in {file_of_side[side_id]}; rename one of them"
                )
            file_of_side[side_id] = speaker.path
            segments = segmenter.segments(side_id, speaker.tokens, speaker.openings)
            sides.append(Side(side_id, channel, segments, speaker=speaker.name))
        conversations.append(Conversation(recording, tuple(sides)))
    return conversations


def as_id(name: str) -> str:
    """Replace the spaces in a name, so that it can be a field of a CTM or of Kaldi's tables."""
    return "_".join(split_fields(name))


def _speakers_by_recording(found: Iterable[SpeakerTokens]) -> dict[str, list[_Speaker]]:
    recordings = defaultdict(list)
    for path, group in groupby(found, lambda speaker: speaker.path):
        in_file = list(group)
        for raw, tokens in zip(in_file, repair_times(in_file)):
            openings = [token.start for token, given in zip(tokens, raw.tokens) if given.opens_segment]
            recordings[as_id(raw.recording)].append(
                _Speaker(path, raw.speaker, raw.channel, tokens, openings)
            )
    return recordings


def _joined(spellings: Sequence[_Speaker]) -> list[_Speaker]:
    """Join the speakers of one file whose names and channels differ only in how they were typed."""
    speakers: dict[object, _Speaker] = {}
    for index, speaker in enumerate(spellings):
        is_named = speaker.name or speaker.channel
        key = (speaker.path, name_key(speaker.name), name_key(speaker.channel)) if is_named else index
        first = speakers.setdefault(key, speaker)
        if first is not speaker:
            log.warning("%s: took %r and %r to be one speaker", first.path, _label(first), _label(speaker))
            first.tokens += speaker.tokens
            first.openings += speaker.openings
    _warn_of_similar_names(speakers.values())
    return list(speakers.values())


def _label(speaker: _Speaker) -> str:
    return " on channel ".join(filter(None, [speaker.name, speaker.channel]))


def _warn_of_similar_names(speakers: Iterable[_Speaker]) -> None:
    """Names that differ only in accents or inner spaces may be two people, so they are not joined."""
    seen: dict[str, str] = {}
    for speaker in speakers:
        decomposed = unicodedata.normalize("NFD", name_key(speaker.name))
        letters = re.sub(r"[\u0300-\u036f .']", "", decomposed)
        first = seen.setdefault(letters, speaker.name)
        if name_key(first) != name_key(speaker.name):
            log.warning(
                "%s: took %r and %r to be two speakers; if they are one, spell the name one way",
                speaker.path,
                first,
                speaker.name,
            )


def _side_id(recording: str, speaker: _Speaker, channel: str, speakers: Sequence[_Speaker]) -> str:
    """Name a side after its recording and its speaker, and after its channel if that is not enough."""
    is_unique = sum(other.name == speaker.name for other in speakers) == 1
    names = [speaker.name] if speaker.name and is_unique else [channel, speaker.name]
    return as_id("-".join(filter(None, [recording, *names])))


def _channels(speakers: Sequence[_Speaker]) -> list[str]:
    """Name the channels for a CTM: as the file does, or after speakers such as A and B, or by letters."""
    if all(speaker.channel for speaker in speakers):
        return [as_id(speaker.channel) for speaker in speakers]
    if all(channel_index(speaker.name, ()) is not None for speaker in speakers):
        return [speaker.name for speaker in speakers]
    return [channel_name(index) for index in range(len(speakers))]


def _check_times(speaker: _Speaker) -> None:
    """Refuse times that cannot be those of single words in seconds, and warn of words that overlap."""
    spoken = [token for token in speaker.tokens if token.text.strip()]
    if len(spoken) < _FEWEST_TO_JUDGE:
        return
    phrases = [token.text for token in spoken if len(split_fields(token.text)) > 1]
    if 2 * len(phrases) > len(spoken):
        raise InputError(
            f"{speaker.path}: times are of phrases, such as {max(phrases, key=len)[:40]!r}; "
            "give one for each word, or get them with `lmrescore align`"
        )
    usual = statistics.median(token.end - token.start for token in spoken)
    if usual > _LONGEST_USUAL_WORD:
        raise InputError(f"{speaker.path}: most words last about {usual:g} s; give times in seconds")
    overlapping = _count_overlapping(spoken)
    if overlapping > _MOST_OVERLAPPING * len(spoken):
        log.warning(
            "%s: %d of one speaker's %d words lie inside others; if the file holds several speakers or "
            "tiers, name them with --column or --tier",
            speaker.path,
            overlapping,
            len(spoken),
        )


def _count_overlapping(tokens: Sequence[TimedToken]) -> int:
    """Count the tokens whose middle comes before the end of a token that started earlier."""
    count = 0
    latest_end = 0.0
    for token in sorted(tokens, key=lambda token: (token.start, token.end)):
        count += (token.start + token.end) / 2 < latest_end
        latest_end = max(latest_end, token.end)
    return count
