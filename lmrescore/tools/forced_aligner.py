"""PocketSphinx's forced aligner finds when each word of a known text was said in one stretch of audio."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.spelling import strip_punctuation
from lmrescore.tools.revoice.decode import decoder_input, import_pocketsphinx
from lmrescore.util.arrays import Floats, Seconds

_FRAME_SHIFT = 0.01
_BEAMS = (1e-120, 1e-250)
"""The second is tried if the first fails. PocketSphinx's own, 1e-48, loses its way in conversation."""
_WORD_BEAM_POWER = 0.6
"""The beam on word ends is the main beam to this power, as in PocketSphinx's defaults."""
_TAIL = 0.2
"""This many seconds of quiet are added after the audio, so that a last word which was cut off can end."""
_PEAK = 0.5
_MASKING_NOISE = 0.002
"""The audio is scaled to `_PEAK`, and noise of this size, 48 dB lower, masks faint crosstalk."""
_FILLER_MARKS = "<[("
"""The recogniser's own words for silence and noise begin with one of these."""
_LETTER_SOUNDS = (
    "ch:CH sh:SH th:TH ph:F ng:NG ck:K ee:IY ea:IY oo:UW ou:AW ai:EY ay:EY oi:OY er:ER a:AE b:B c:K d:D "
    "e:EH f:F g:G h:HH i:IH j:JH k:K l:L m:M n:N o:AA p:P q:K r:R s:S t:T u:AH v:V w:W x:K y:IY z:Z"
)
_PHONES = dict(pair.split(":") for pair in _LETTER_SOUNDS.split())


class WordSpan(NamedTuple):
    """When a word was said, in seconds from the start of the audio that was aligned."""

    start: Seconds
    end: Seconds


def lexicon_spelling(word: str) -> str:
    """Return the word as the pronunciation lexicon would spell it."""
    plain = unicodedata.normalize("NFKD", strip_punctuation(word).lower())
    return re.sub(r"[^a-z0-9'.&-]", "", plain) or "uh"


def word_spans(
    words: Sequence[str], samples: Floats, rate: int, lexicon: str | None
) -> list[WordSpan] | None:
    """Return when each word was said, or None if the words do not fit the audio.

    `lexicon` is the path of a pronunciation lexicon, or None for PocketSphinx's own.
    """
    pcm = decoder_input(_conditioned(samples, rate), rate)
    spellings = [lexicon_spelling(word) for word in words]
    duration = len(samples) / rate
    for beam in _BEAMS:
        if spans := _cached_aligner(lexicon, beam).align(spellings, pcm):
            return [WordSpan(min(start, duration), min(end, duration)) for start, end in spans]
    return None


def _conditioned(samples: Floats, rate: int) -> Floats:
    """Return the samples at a standard level, with a quiet tail, under faint noise."""
    scaled = samples * (_PEAK / np.abs(samples).max())
    padded = np.pad(scaled, (0, round(_TAIL * rate)))
    return padded + _MASKING_NOISE * np.random.default_rng(0).standard_normal(len(padded), np.float32)


class _ForcedAligner:
    """A PocketSphinx decoder with one lexicon and one beam."""

    def __init__(self, lexicon: str | None, beam: float) -> None:
        files = {"dict": lexicon} if lexicon else {}
        beams = {"beam": beam, "pbeam": beam, "wbeam": beam**_WORD_BEAM_POWER}
        self._decoder = import_pocketsphinx().Decoder(
            lm=None, bestpath=False, loglevel="FATAL", **beams, **files
        )

    def align(self, spellings: list[str], pcm: bytes) -> list[WordSpan] | None:
        """Return each word's span, or None if no path reaches the last word."""
        decoder = self._decoder
        for spelling in spellings:
            if decoder.lookup_word(spelling) is None:
                decoder.add_word(spelling, _guess_phones(spelling), update=False)
        decoder.set_align_text(" ".join(spellings))
        decoder.reinit_feat()  # This forgets the previous segment's noise.
        decoder.start_utt()
        decoder.process_raw(pcm, full_utt=True)
        decoder.end_utt()
        words = [word for word in decoder.seg() or () if word.word[0] not in _FILLER_MARKS]
        if len(words) != len(spellings):
            return None
        return [
            WordSpan(word.start_frame * _FRAME_SHIFT, (word.end_frame + 1) * _FRAME_SHIFT) for word in words
        ]


_cached_aligner = lru_cache(maxsize=len(_BEAMS))(_ForcedAligner)


def _guess_phones(spelling: str) -> str:
    """Return a rough pronunciation. It need only hold the word's place between its neighbours."""
    letters = re.sub(r"\d", "fiti", spelling)  # A spoken digit is about that long.
    letters = re.sub(r"([^aeiou])\1", r"\1", letters)  # A doubled consonant is said once.
    return " ".join(_PHONES[found] for found in re.findall("|".join(_PHONES), letters)) or "AH"
