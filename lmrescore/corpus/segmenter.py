"""From the tokens that a file gives each speaker to conversations, cut into segments."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Sequence
from functools import cache

from lmrescore.corpus.conversation import Segment, Timeline
from lmrescore.corpus.spelling import Spelling
from lmrescore.corpus.words import Row
from lmrescore.errors import InputError

log = logging.getLogger(__name__)

_SHORTEST_SEGMENT = 0.01


class Segmenter:
    """Turns tokens into words and sounds, and counts the changes that a user should know of."""

    def __init__(self, spelling: Spelling = Spelling(), pause: float = 1.2) -> None:  # noqa: B008
        if not 0 < pause < math.inf:
            raise InputError(f"--pause {pause}: not a length of time; give seconds, more than 0")
        self._spell = cache(spelling)
        self._pause = pause
        self._shortened: list[str] = []
        self._phrases: list[str] = []

    def timelines(self, tokens: Iterable[Row]) -> tuple[Timeline, Timeline]:
        """The words and the sounds."""
        words, sounds = [], []
        for token, start, end in (piece for row in tokens for piece in self._pieces(row)):
            word, sound = self._spell(token)
            if word:
                words.append((word, start, end))
                if len(word) < len(token):
                    self._shortened.append(token)
            elif sound:
                sounds.append((sound, start, end))
        return Timeline.from_rows(words), Timeline.from_rows(sounds)

    def _pieces(self, row: Row) -> list[Row]:
        """A token with spaces in it is several words, which share its time equally."""
        token, start, end = row
        pieces = token.split()
        if len(pieces) < 2 or self._spell(token)[1]:
            return [(token.strip(), start, end)]
        pieces = [piece for piece in pieces if any(self._spell(piece))]
        if len(pieces) > 1:
            self._phrases.append(token)
        step = (end - start) / max(len(pieces), 1)
        return [(piece, start + i * step, start + (i + 1) * step) for i, piece in enumerate(pieces)]

    def segments(self, side: str, tokens: Iterable[Row], breaks: Sequence[float] = ()) -> tuple[Segment, ...]:
        """Cut at `breaks`, or else at pauses. A sound goes with the last segment that starts by then."""
        words, sounds = self.timelines(tokens)
        if not words:
            return ()
        if breaks:
            firsts = sorted(
                {0, *words.start.searchsorted([b - 1e-6 for b in breaks]).tolist()} - {len(words)}
            )
        else:
            firsts, latest = [], -math.inf
            for index, (_, start, end) in enumerate(words):
                if round(start - latest, 6) >= self._pause:
                    firsts.append(index)
                latest = max(latest, end)
        edges = [0, *sounds.start.searchsorted(words.start[firsts[1:]]).tolist(), len(sounds)]
        segments = []
        for n, (first, last) in enumerate(zip(firsts, [*firsts[1:], len(words)])):
            own = _slice(words, first, last)
            start = float(own.start[0])
            end = max(float(own.end.max()), round(start + _SHORTEST_SEGMENT, 6))
            heard = _slice(sounds, edges[n], edges[n + 1])
            segments.append(Segment(f"{side}-{n + 1:04d}", start, end, own.text, own, heard))
        return tuple(segments)

    def report(self) -> None:
        if self._shortened:
            log.info(
                "Took punctuation from %d words, such as %r; --keep-punctuation keeps it",
                *(len(self._shortened), self._shortened[0]),
            )
        if self._phrases:
            log.warning(
                "%d tokens hold several words, such as %r; their words share the time equally",
                *(len(self._phrases), self._phrases[0]),
            )


def _slice(timeline: Timeline, first: int, last: int) -> Timeline:
    return Timeline(timeline.text[first:last], timeline.start[first:last], timeline.end[first:last])
