"""Word times for English speech whose text is known, by PocketSphinx's forced alignment."""

from __future__ import annotations

import logging
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import NOTHING, Conversation, Segment, Side, Timeline
from lmrescore.corpus.spelling import Spelling, strip_punctuation
from lmrescore.errors import InputError
from lmrescore.io.files import write_text
from lmrescore.prosody.workers import for_each_side
from lmrescore.tools.revoice.decode import decoder_input, dictionary, import_pocketsphinx
from lmrescore.util.arrays import Floats

log = logging.getLogger(__name__)

_FRAME = 0.01
_BEAMS = (1e-120, 1e-250)
"""The second is tried if the first fails. PocketSphinx's own, 1e-48, loses its way in conversation."""
_TAIL = 0.2
"""Seconds of quiet added after a segment, so that a last word which was cut off can end."""
_LETTER_SOUNDS = (
    "ch:CH sh:SH th:TH ph:F ng:NG ck:K ee:IY ea:IY oo:UW ou:AW ai:EY ay:EY oi:OY er:ER a:AE b:B c:K d:D "
    "e:EH f:F g:G h:HH i:IH j:JH k:K l:L m:M n:N o:AA p:P q:K r:R s:S t:T u:AH v:V w:W x:K y:IY z:Z"
)
_PHONES = dict(pair.split(":") for pair in _LETTER_SOUNDS.split())


def align(
    conversations: Sequence[Conversation], spelling: Spelling, jobs: int = 1
) -> tuple[list[Conversation], int]:
    """The conversations with their references' words timed, and how many segments failed.

    A segment that fails is named in the log, and keeps its text with no word times.
    """
    sides = [side for conversation in conversations for side in conversation.sides]
    tokens = {token for side in sides for segment in side.segments for token in segment.reference or ()}
    _check(sides, bool(tokens))
    with tempfile.TemporaryDirectory() as folder:
        entries = sorted({_entry(word) for word in _words(list(tokens), spelling)})
        lexicon = _write_lexicon(entries, Path(folder))
        outcomes = dict(for_each_side(partial(_align_side, lexicon, spelling), sides, jobs))
    failed = 0
    for side in sides:
        for segment in side.segments:
            outcome = outcomes[side.id][segment.id] if side.id in outcomes else "its audio could not be read"
            if isinstance(outcome, str):
                log.error("%s: not aligned: %s", segment.id, outcome)
                failed += 1
    return [
        replace(conversation, sides=tuple(_timed(side, outcomes.get(side.id)) for side in conversation.sides))
        for conversation in conversations
    ], failed


def _timed(side: Side, outcomes: dict[str, Timeline | str] | None) -> Side:
    """A side with no outcomes loses its audio, which could not be read."""
    words = {id: outcome for id, outcome in (outcomes or {}).items() if isinstance(outcome, Timeline)}
    segments = tuple(replace(segment, words=words.get(segment.id, NOTHING)) for segment in side.segments)
    return replace(side, segments=segments, audio=None if outcomes is None else side.audio)


def _check(sides: list[Side], has_text: bool) -> None:
    import_pocketsphinx()
    if not has_text:
        raise InputError("the data has no text; give a data directory with `text`, or cuts with text")
    if not any(side.audio for side in sides):
        raise InputError("the data has no audio; give a data directory with wav.scp, or cuts with recordings")
    for side in sides:
        if side.audio and side.audio.is_command and not side.audio.may_run:
            read_audio(side.audio)  # Refuses now, and not once for each side.


def _words(tokens: Sequence[str], spelling: Spelling) -> list[str]:
    return [word for word, _ in map(spelling, tokens) if word]


def _entry(word: str) -> str:
    """The word as the dictionary would spell it."""
    plain = unicodedata.normalize("NFKD", strip_punctuation(word).lower())
    return re.sub(r"[^a-z0-9'.&-]", "", plain) or "uh"


def _write_lexicon(entries: list[str], folder: Path) -> str | None:
    """A dictionary file, or None for PocketSphinx's own where there is no flite to add to it."""
    if shutil.which("t2p") is None:
        log.warning("flite is not installed, so words that the dictionary lacks are guessed letter by letter")
        return None
    write_text(folder / "dictionary", dictionary(entries))
    return str(folder / "dictionary")


def _align_side(lexicon: str | None, spelling: Spelling, side: Side) -> tuple[str, dict[str, Timeline | str]]:
    """The side's id, and each segment's timed words or the cause of its failure."""
    if side.audio is None:
        raise InputError(f"{side.id}: has no audio; add it to wav.scp or to the cuts")
    samples, rate = read_audio(side.audio)
    return side.id, {s.id: _align_segment(s, samples, rate, lexicon, spelling) for s in side.segments}


def _align_segment(
    segment: Segment, samples: Floats, rate: int, lexicon: str | None, spelling: Spelling
) -> Timeline | str:
    if segment.reference is None:
        return "it has no text"
    words = _words(segment.reference, spelling)
    if not words:
        return NOTHING
    stretch = samples[round(segment.start * rate) : round(min(segment.end * rate, len(samples)))]
    if not stretch.any():
        return "its audio is silent" if len(stretch) else "it lies beyond the end of the audio"
    pcm = decoder_input(_conditioned(stretch, rate), rate)
    length = len(stretch) / rate
    for beam in _BEAMS:
        if spans := _aligner(lexicon, beam).spans([_entry(word) for word in words], pcm):
            return Timeline.from_rows(
                (word, segment.start + min(start, length), segment.start + min(end, length))
                for word, (start, end) in zip(words, spans)
            )
    return f"its {len(words)} words do not fit its {length:.2f} s of audio; check text and times"


def _conditioned(samples: Floats, rate: int) -> Floats:
    """At half of full scale, under noise 48 dB lower that masks faint crosstalk."""
    padded = np.pad(samples * (0.5 / np.abs(samples).max()), (0, round(_TAIL * rate)))
    return padded + 0.002 * np.random.default_rng(0).standard_normal(len(padded), np.float32)


class _Aligner:
    def __init__(self, lexicon: str | None, beam: float) -> None:
        files = {"dict": lexicon} if lexicon else {}
        self._decoder = import_pocketsphinx().Decoder(
            lm=None, bestpath=False, beam=beam, pbeam=beam, wbeam=beam**0.6, loglevel="FATAL", **files
        )

    def spans(self, entries: list[str], pcm: bytes) -> list[tuple[float, float]] | None:
        """Each word's start and end within the audio, or None if no path reaches the last word."""
        decoder = self._decoder
        for entry in entries:
            if decoder.lookup_word(entry) is None:
                decoder.add_word(entry, _guess_phones(entry), update=False)
        decoder.set_align_text(" ".join(entries))
        decoder.reinit_feat()  # Forget the previous segment's noise.
        decoder.start_utt()
        decoder.process_raw(pcm, full_utt=True)
        decoder.end_utt()
        found = [part for part in decoder.seg() or () if part.word[0] not in "<[("]
        if len(found) != len(entries):
            return None
        return [(part.start_frame * _FRAME, (part.end_frame + 1) * _FRAME) for part in found]


_aligner = lru_cache(maxsize=len(_BEAMS))(_Aligner)


def _guess_phones(entry: str) -> str:
    """A rough pronunciation. It need only hold the word's place between its neighbours."""
    letters = re.sub(r"([^aeiou])\1", r"\1", re.sub(r"\d", "fiti", entry))  # A digit is about that long.
    return " ".join(_PHONES[found] for found in re.findall("|".join(_PHONES), letters)) or "AH"
