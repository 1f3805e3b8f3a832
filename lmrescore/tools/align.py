"""Forced alignment gives word times to a corpus of English speech whose text is known."""

from __future__ import annotations

import logging
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Union

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import NOTHING, Conversation, Segment, Side, Timeline
from lmrescore.corpus.spelling import Spelling
from lmrescore.errors import InputError
from lmrescore.io.files import write_text
from lmrescore.prosody.workers import for_each_side
from lmrescore.tools.forced_aligner import lexicon_spelling, word_spans
from lmrescore.tools.revoice.decode import import_pocketsphinx, lexicon_text
from lmrescore.util.arrays import Floats

log = logging.getLogger(__name__)

_Outcome = Union[Timeline, str]
"""A segment's timed words, or the reason why it could not be aligned."""


class AlignedCorpus(NamedTuple):
    """The conversations with their references' words timed, and how many segments could not be."""

    conversations: list[Conversation]
    num_failed: int


def align(conversations: Sequence[Conversation], spelling: Spelling, jobs: int = 1) -> AlignedCorpus:
    """Time the words of each segment's reference.

    A segment that fails is named in the log, and keeps its text with no word times.
    """
    sides = [side for conversation in conversations for side in conversation.sides]
    tokens = {token for side in sides for segment in side.segments for token in segment.reference or ()}
    _check_inputs(sides, has_text=bool(tokens))
    with tempfile.TemporaryDirectory() as folder:
        vocabulary = sorted({lexicon_spelling(word) for word in _words(tokens, spelling)})
        lexicon = _write_lexicon(vocabulary, Path(folder))
        outcomes = dict(for_each_side(partial(_align_side, lexicon, spelling), sides, jobs))

    num_failed = 0
    for side in sides:
        for segment in side.segments:
            outcome = outcomes[side.id][segment.id] if side.id in outcomes else "its audio could not be read"
            if isinstance(outcome, str):
                log.error("%s: not aligned: %s", segment.id, outcome)
                num_failed += 1

    timed = []
    for conversation in conversations:
        timed_sides = tuple(_with_times(side, outcomes.get(side.id)) for side in conversation.sides)
        timed.append(replace(conversation, sides=timed_sides))
    return AlignedCorpus(timed, num_failed)


def _with_times(side: Side, outcomes: dict[str, _Outcome] | None) -> Side:
    """Return the side with its timed words. With no outcomes it loses its audio, which could not be read."""
    words = {id: outcome for id, outcome in (outcomes or {}).items() if isinstance(outcome, Timeline)}
    segments = tuple(replace(segment, words=words.get(segment.id, NOTHING)) for segment in side.segments)
    return replace(side, segments=segments, audio=None if outcomes is None else side.audio)


def _check_inputs(sides: list[Side], has_text: bool) -> None:
    """Refuse, before any long work, data that no segment could be aligned from."""
    import_pocketsphinx()
    if not has_text:
        raise InputError("the data has no text; give a data directory with `text`, or cuts with text")
    if not any(side.audio for side in sides):
        raise InputError("the data has no audio; give a data directory with wav.scp, or cuts with recordings")
    for side in sides:
        if side.audio and side.audio.is_command and not side.audio.may_run:
            read_audio(side.audio)  # This refuses now, and not once for each side.


def _words(tokens: Iterable[str], spelling: Spelling) -> list[str]:
    """Return the tokens that are words, as they are to be spelt."""
    return [word for word, _ in map(spelling, tokens) if word]


def _write_lexicon(vocabulary: list[str], folder: Path) -> str | None:
    """Write a pronunciation lexicon and return its path, or None where there is no flite to make one."""
    if shutil.which("t2p") is None:
        log.warning("flite is not installed, so words that the dictionary lacks are guessed letter by letter")
        return None
    path = folder / "lexicon"
    write_text(path, lexicon_text(vocabulary))
    return str(path)


def _align_side(lexicon: str | None, spelling: Spelling, side: Side) -> tuple[str, dict[str, _Outcome]]:
    """Return the side's id, and the outcome of each of its segments."""
    if side.audio is None:
        raise InputError(f"{side.id}: has no audio; add it to wav.scp or to the cuts")
    samples, rate = read_audio(side.audio)
    outcomes = {
        segment.id: _align_segment(segment, samples, rate, lexicon, spelling) for segment in side.segments
    }
    return side.id, outcomes


def _align_segment(
    segment: Segment, side_samples: Floats, rate: int, lexicon: str | None, spelling: Spelling
) -> _Outcome:
    if segment.reference is None:
        return "it has no text"
    words = _words(segment.reference, spelling)
    if not words:
        return NOTHING
    first = round(segment.start * rate)
    last = round(min(segment.end * rate, len(side_samples)))
    samples = side_samples[first:last]
    if not samples.any():
        return "its audio is silent" if len(samples) else "it lies beyond the end of the audio"
    spans = word_spans(words, samples, rate, lexicon)
    if spans is None:
        seconds = len(samples) / rate
        return f"its {len(words)} words do not fit its {seconds:.2f} s of audio; check text and times"
    return Timeline.from_rows(
        (word, segment.start + span.start, segment.start + span.end) for word, span in zip(words, spans)
    )
