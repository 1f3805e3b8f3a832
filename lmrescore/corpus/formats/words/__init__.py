"""The formats of timed words that `lmrescore prepare` reads.

Each format names a module of this package, whose `read(path, options)` returns the tokens of each speaker
in one file. Every command imports this table for its help, so the modules are imported only when used.
"""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from lmrescore.corpus.words import SpeakerTokens, WordFileOptions


class WordFormat(NamedTuple):
    """One format of timed words, with what the command line needs to offer it."""

    summary: str
    module: str
    endings: tuple[str, ...]
    """A folder is searched for the files with these endings."""
    example: str
    options: tuple[str, ...] = ()
    """These are the fields of `WordFileOptions` that apply to the format."""

    def read(self, path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
        """Return the tokens of each speaker in one file."""
        return importlib.import_module(f"{__name__}.{self.module}").read(path, options)


WORD_FORMATS = {
    "csv": WordFormat(
        "CSV rows of speaker, word, start and end",
        "csv",
        ("csv", "tsv"),
        "call1.csv call2.csv",
        ("tiers", "columns", "sample_rate"),
    ),
    "ctm": WordFormat(
        "CTM rows of recording, channel, start, duration and word",
        "ctm",
        ("ctm",),
        "words.ctm --data data/train",
    ),
    "json": WordFormat(
        "JSON rows of speaker, word, start and end, or the JSON of any tool named here",
        "json",
        ("json", "jsonl"),
        "call1.json call2.json",
        ("tiers", "columns", "frame_shift"),
    ),
    "maus": WordFormat(
        "WebMAUS's alignments: TextGrid, BPF, CSV, emuDB, ELAN, EXMARaLDA or TEI",
        "aligners",
        ("TextGrid", "par", "bpf", "mau", "csv", "json", "eaf", "exb", "tei", "xml"),
        "aligned/ --audio wav/",
        ("tiers", "sample_rate"),
    ),
    "mfa": WordFormat(
        "The Montreal Forced Aligner's alignments: TextGrid, JSON or CSV",
        "aligners",
        ("TextGrid", "json", "csv"),
        "aligned/ --audio wav/",
        ("tiers",),
    ),
    "nemo": WordFormat(
        "NeMo's manifests, with word times",
        "json",
        ("json", "jsonl"),
        "transcribed.json --audio wav/",
        ("frame_shift",),
    ),
    "textgrid": WordFormat(
        "Praat's TextGrids", "textgrid", ("TextGrid",), "aligned/ --audio wav/", ("tiers",)
    ),
    "vosk": WordFormat("Vosk's results, with word times", "json", ("json", "jsonl"), "results/ --audio wav/"),
    "whisper": WordFormat(
        "The JSON of Whisper, WhisperX or whisper.cpp, with word times",
        "whisper",
        ("json",),
        "transcripts/ --audio wav/",
    ),
}
