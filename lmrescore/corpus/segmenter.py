"""Turning one speaker's tokens into segments of words and sounds."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from lmrescore.corpus.conversation import TIME_DECIMALS, Segment, Timeline
from lmrescore.corpus.spelling import Spelling
from lmrescore.corpus.words import DEFAULT_PAUSE, TimedToken
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields, strip_separators

log = logging.getLogger(__name__)

_SHORTEST_SEGMENT = 0.01
_ROUNDING = 10.0**-TIME_DECIMALS


class WordsAndSounds(NamedTuple):
    """A speaker's tokens, sorted into words and the events, such as laughter, that are not words."""

    words: Timeline
    sounds: Timeline


class Segmenter:
    """Normalises tokens, cuts them into segments, and counts the changes that the user should know of."""

    def __init__(self, spelling: Spelling | None = None, pause: float = DEFAULT_PAUSE) -> None:
        if not 0 < pause < math.inf:
            raise InputError(f"--pause {pause}: not a length of time; give seconds, more than 0")
        self._spell = cache(spelling or Spelling())
        self._pause = pause
        self._shortened: list[str] = []
        self._phrases: list[str] = []

    def timelines(self, tokens: Iterable[tuple[str, float, float]]) -> WordsAndSounds:
        """Normalise tokens, each with its start and end, into words and sounds."""
        words = []
        sounds = []
        for token in tokens:
            for text, start, end in self._split_phrase(TimedToken(*token)):
                spelt = self._spell(text)
                if spelt.word:
                    words.append((spelt.word, start, end))
                    if len(spelt.word) < len(text):
                        self._shortened.append(text)
                elif spelt.sound:
                    sounds.append((spelt.sound, start, end))
        return WordsAndSounds(Timeline.from_rows(words), Timeline.from_rows(sounds))

    def segments(
        self, side_id: str, tokens: Iterable[tuple[str, float, float]], openings: Sequence[float] = ()
    ) -> tuple[Segment, ...]:
        """Cut a side into segments at the times in `openings` or, if there are none, at pauses.

        A sound goes to the last segment that starts no later than it does.
        """
        words, sounds = self.timelines(tokens)
        if not words:
            return ()
        first_words = _first_words_at(words, openings) if openings else self._first_words_after_pauses(words)
        word_edges = [*first_words, len(words)]
        sound_edges = [0, *sounds.start.searchsorted(words.start[first_words[1:]]).tolist(), len(sounds)]
        segments = []
        for index in range(len(first_words)):
            own_words = words.span(word_edges[index], word_edges[index + 1])
            own_sounds = sounds.span(sound_edges[index], sound_edges[index + 1])
            start = float(own_words.start[0])
            end = max(float(own_words.end.max()), round(start + _SHORTEST_SEGMENT, TIME_DECIMALS))
            segment_id = f"{side_id}-{index + 1:04d}"
            segments.append(Segment(segment_id, start, end, own_words.text, own_words, own_sounds))
        return tuple(segments)

    def report(self) -> None:
        """Log how many tokens lost their punctuation, and how many were split into several words."""
        if self._shortened:
            log.info(
                "Took punctuation from %d words, such as %r; --keep-punctuation keeps it",
                len(self._shortened),
                self._shortened[0],
            )
        if self._phrases:
            log.warning(
                "%d tokens hold several words, such as %r; their words share the time equally",
                len(self._phrases),
                self._phrases[0],
            )

    def _split_phrase(self, token: TimedToken) -> list[TimedToken]:
        """Split a token that holds spaces into its words, which share its time equally."""
        pieces = split_fields(token.text)
        if len(pieces) < 2 or self._spell(token.text).sound:
            return [TimedToken(strip_separators(token.text), token.start, token.end)]
        pieces = [piece for piece in pieces if any(self._spell(piece))]
        if len(pieces) > 1:
            self._phrases.append(token.text)
        step = (token.end - token.start) / max(len(pieces), 1)
        return [
            TimedToken(piece, token.start + index * step, token.start + (index + 1) * step)
            for index, piece in enumerate(pieces)
        ]

    def _first_words_after_pauses(self, words: Timeline) -> list[int]:
        first_words = []
        latest_end = -math.inf
        for index, (_, start, end) in enumerate(words):
            if round(start - latest_end, TIME_DECIMALS) >= self._pause:
                first_words.append(index)
            latest_end = max(latest_end, end)
        return first_words


def _first_words_at(words: Timeline, openings: Sequence[float]) -> list[int]:
    """Return the index of the first word, and of the first word at or after each opening."""
    indices = words.start.searchsorted([opening - _ROUNDING for opening in openings]).tolist()
    return sorted({0, *indices} - {len(words)})
