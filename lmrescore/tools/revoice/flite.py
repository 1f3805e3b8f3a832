"""The flite synthesiser pronounces words, and speaks them with known times."""

from __future__ import annotations

import difflib
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints

VOICES = ("rms", "awb", "slt")
SAMPLE_RATE = 16_000

_PAUSE = "pau"
_WORDS_AT_ONCE = 200


def require_flite() -> None:
    for program in ("flite", "t2p"):
        if shutil.which(program) is None:
            raise InputError(f"{program}: not on the PATH; install flite, e.g. with `apt install flite`")


def pronounce(words: Sequence[str]) -> list[list[str]]:
    """Return each word's phones, without stress marks. A word with nothing to say has none."""
    if len(words) > _WORDS_AT_ONCE:
        batches = (words[first : first + _WORDS_AT_ONCE] for first in range(0, len(words), _WORDS_AT_ONCE))
        return [phones for batch in batches for phones in pronounce(batch)]
    spellings = [_spelling(word) for word in words]
    # A comma makes a pause, which marks where each word ends.
    phones = re.sub(r"\d", "", _run("t2p", ", ".join(filter(None, spellings)) + " "))
    groups = [group.split() for group in phones.split(_PAUSE) if group.strip()]
    if len(words) == 1:
        return [[phone for group in groups for phone in group]]
    if len(groups) != sum(map(bool, spellings)):
        return pronounce(words[: len(words) // 2]) + pronounce(words[len(words) // 2 :])
    return [groups.pop(0) if spelling else [] for spelling in spellings]


def synthesise(words: Sequence[str], voice: str) -> tuple[Floats, Floats]:
    """Speak the words as one sentence. Return its samples, and [words, their start and end] in seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        text = " ".join(map(_spelling, words)) + " "
        timed = _run("flite", "-voice", voice, "-psdur", "-t", text, "-o", str(path))
        samples, rate = soundfile.read(path)
    if rate != SAMPLE_RATE:
        raise InputError(f"flite: has no voice {voice!r}; install a build with {', '.join(VOICES)}")
    phones = [field.partition(":")[0] for field in timed.split()]
    edges = np.array([0.0] + [float(field.partition(":")[2]) for field in timed.split()])
    spoken = np.flatnonzero([phone != _PAUSE for phone in phones])
    first = _first_phones(pronounce(words), [phones[i] for i in spoken])
    spans = np.zeros((len(words), 2))
    said = first[1:] > first[:-1]
    spans[said, 0] = edges[spoken[first[:-1][said]]]
    spans[said, 1] = edges[spoken[first[1:][said] - 1] + 1]
    return samples, spans


def _first_phones(alone: list[list[str]], sentence: list[str]) -> Ints:
    """Return where each word begins among the sentence's phones, and then where the last one ends.

    Flite prints no word boundaries, and says some words differently in a sentence than alone.
    """
    expected = [phone for phones in alone for phone in phones]
    boundaries = np.cumsum([0, *map(len, alone)])
    if len(expected) == len(sentence):
        return boundaries
    edits = difflib.SequenceMatcher(None, expected, sentence, autojunk=False).get_opcodes()
    expected_ends = [0] + [expected_end for _, _, expected_end, _, _ in edits]
    sentence_ends = [0] + [sentence_end for _, _, _, _, sentence_end in edits]
    return np.interp(boundaries, expected_ends, sentence_ends).round().astype(int)


def _spelling(word: str) -> str:
    """Return the word without marks that flite would read aloud or take for an option."""
    return re.sub(r"[^a-z0-9'&]+", "-", word.lower()).strip("-'")


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise InputError(f"{command[0]}: failed with status {done.returncode}; check that flite works")
    return done.stdout
