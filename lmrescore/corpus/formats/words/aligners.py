"""Any output of the Montreal Forced Aligner or WebMAUS. The format is recognised by the file's content."""

from __future__ import annotations

from pathlib import Path

from lmrescore.corpus.formats.words import csv, json, maus, textgrid
from lmrescore.corpus.formats.words.tiers import speakers_in_tiers
from lmrescore.corpus.formats.words.xml_tiers import tiers_in_xml
from lmrescore.corpus.words import SpeakerTokens, WordFileOptions
from lmrescore.io.encoding import decode
from lmrescore.io.files import read_bytes

_OPENING_CHARACTERS = 100


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Read a TextGrid, JSON, XML, BAS Partitur or CSV file."""
    data = read_bytes(path)
    if data.startswith(textgrid.BINARY_MAGIC):
        return textgrid.read(path, options)
    text = decode(data, path)
    opening = text.lstrip()[:_OPENING_CHARACTERS].lower()
    if "ootextfile" in opening or "chronological" in opening:
        return textgrid.read(path, options)
    if opening.startswith(("{", "[")):
        return json.read(path, options)
    if opening.startswith("<"):
        return speakers_in_tiers(path, tiers_in_xml(text, path), options.tiers)
    if maus.is_partitur(text):
        return speakers_in_tiers(path, maus.tiers_in_partitur(text, path), options.tiers)
    return csv.read(path, options)
