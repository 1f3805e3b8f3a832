"""From the tokens that a file gives each speaker to conversations, cut into segments."""

from __future__ import annotations

import re
import statistics
from collections import defaultdict
from collections.abc import Iterable

from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.corpus.segmenter import Segmenter
from lmrescore.corpus.words import Part, channel_index, channel_name
from lmrescore.errors import InputError
from lmrescore.util import limits


def assemble(parts: Iterable[Part], segmenter: Segmenter) -> list[Conversation]:
    """One conversation for each recording, with a side for each part."""
    recordings: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        _check_times(part)
        recordings[as_id(part.recording)].append(part)
    conversations = []
    sources: dict[str, str] = {}
    for recording, found in recordings.items():
        limits.CHANNELS.check(len(found), f"{found[0].path}: {recording}, with a channel for each speaker,")
        found.sort(key=lambda part: (part.channel, part.speaker))
        sides = []
        for part, channel in zip(found, _channels(found)):
            id = _side_id(recording, part, channel, found)
            if id in sources:
                raise InputError(f"{part.path}: side {id} is also in {sources[id]}; rename one of them")
            sources[id] = part.path
            sides.append(Side(id, channel, segmenter.segments(id, part.tokens, part.breaks)))
        conversations.append(Conversation(recording, tuple(sides)))
    return conversations


def as_id(name: str) -> str:
    """A name that can be a field of a CTM or of Kaldi's tables."""
    return re.sub(r"\s+", "_", name.strip())


def _side_id(recording: str, part: Part, channel: str, parts: list[Part]) -> str:
    unique = sum(other.speaker == part.speaker for other in parts) == 1
    names = [part.speaker] if part.speaker and unique else [channel, part.speaker]
    return as_id("-".join(filter(None, [recording, *names])))


def _channels(parts: list[Part]) -> list[str]:
    """The names for a CTM: the file's own, or speakers' names such as A and B, or else letters in order."""
    if all(part.channel for part in parts):
        return [as_id(part.channel) for part in parts]
    if all(channel_index(part.speaker, ()) is not None for part in parts):
        return [part.speaker for part in parts]
    return [channel_name(index) for index in range(len(parts))]


def _check_times(part: Part) -> None:
    """Refuse times that cannot be those of words, in seconds."""
    spoken = [row for row in part.tokens if row[0].strip()]
    if len(spoken) < 3:
        return
    if 2 * sum(len(token.split()) > 1 for token, _, _ in spoken) > len(spoken):
        raise InputError(
            f"{part.path}: times are of phrases, such as {max((row[0] for row in spoken), key=len)[:40]!r}; "
            "give one for each word, or get them with `lmrescore align`"
        )
    usual = statistics.median(end - start for _, start, end in spoken)
    if usual > 10:
        raise InputError(f"{part.path}: most words last about {usual:g} s; give times in seconds")
