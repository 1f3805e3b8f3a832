"""The outputs of WebMAUS whose times count samples: the BAS Partitur Format (BPF), CSV and emuDB's JSON.

In all three, only phones have times. A word lasts from the start of its first phone to the end of its last.
A phone's duration is given as one sample less than its length.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lmrescore.corpus.formats.words.tiers import Tier, speakers_in_tiers
from lmrescore.corpus.words import RawToken, SpeakerTokens, WordFileOptions, raw_token
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.util import limits

_PARTITUR_LINE = re.compile(r"\s*([A-Za-z][A-Za-z0-9]{2}):(.*)")
_PARTITUR_START = re.compile(r"^[ \t]{0,9}(?:LHD|SAM|ORT|MAU):", re.MULTILINE | re.IGNORECASE)
_TIMED_TIERS = ("MAU", "WOR")
"""A line of these tiers has a first sample, a duration, the numbers of its words, and a label."""
_WORD_TIERS = ("ORT", "KAN", "KAS", "TRO", "SPK")
"""A line of these tiers has a word's number and a label."""
_PAUSE = "<p:>"
_NO_WORD = -1


class _Samples(NamedTuple):
    """The samples from `first` up to, but not including, `end`."""

    first: int
    end: int

    @classmethod
    def of_phone(cls, first: Any, duration: Any) -> _Samples:
        start = round(float(first))
        return cls(start, start + round(float(duration)) + 1)

    def joined(self, other: _Samples | None) -> _Samples:
        return _Samples(min(self.first, other.first), max(self.end, other.end)) if other else self


def _token(label: str, samples: _Samples | None, rate: float, place: str) -> RawToken:
    if samples is None:
        return RawToken(label, None, None, place)
    if not math.isfinite(rate):
        raise ValueError("no sample rate")
    return raw_token(label, samples.first / rate, samples.end / rate, place)


class _Words:
    """The words of one file by their numbers: the samples that each covers, and its label in each tier."""

    def __init__(self) -> None:
        self._samples: dict[int, _Samples] = {}
        self._labels: dict[str, dict[int, RawToken]] = defaultdict(dict)

    def add_phone(self, number: int, phone: str, samples: _Samples) -> None:
        if number != _NO_WORD and phone.lower() != _PAUSE:
            self._samples[number] = samples.joined(self._samples.get(number))

    def add_label(self, tier: str, number: int, label: str, place: str) -> None:
        if number != _NO_WORD and label:
            self._labels[tier].setdefault(number, RawToken(label, None, None, place))

    def require_words_and_times(self, path: Path) -> None:
        if not self._samples:
            raise InputError(f"{path}: has no MAU tier, and so no times; align it with WebMAUS")
        if not self._labels:
            raise InputError(
                f"{path}: has phones but no words; ask WebMAUS for `bpf` or `TextGrid`, not `mau`"
            )

    def tiers(self, rate: float) -> list[Tier]:
        tiers = []
        for name, labels in self._labels.items():
            tier = Tier(name)
            for number, label in sorted(labels.items()):
                tier.add(_token(label.text, self._samples.get(number), rate, label.place))
            tiers.append(tier)
        return tiers


def is_partitur(text: str) -> bool:
    """Return whether a text is in the BAS Partitur Format."""
    return bool(_PARTITUR_START.search(text))


def tiers_in_partitur(text: str, path: Path) -> list[Tier]:
    """Return the word-level tiers of a file in the BAS Partitur Format."""
    words = _Words()
    rate = 0.0
    for number, line in split_lines(text, path):
        if not (parsed := _PARTITUR_LINE.match(line)):
            continue
        key = parsed[1].upper()
        place = f"{path}:{number}"
        with damaged_as(f"{place}: not a line of the tier {key}; save WebMAUS's file again"):
            if key == "SAM":
                rate = float(parsed[2])
            elif key in _TIMED_TIERS:
                first, duration, links, label = split_fields(parsed[2], 3)
                for link in re.split("[,;]", links):
                    words.add_phone(int(link), label, _Samples.of_phone(first, duration))
                    if key == "WOR":
                        words.add_label(key, int(link), label, place)
            elif key in _WORD_TIERS:
                links, *labels = split_fields(parsed[2], 1)
                for link in links.split(","):
                    words.add_label(key, int(link), "".join(labels), place)
    words.require_words_and_times(path)
    if not rate >= 1:
        raise InputError(f"{path}: its header has no sample rate; add a line such as `SAM: 16000`")
    with damaged_as(f"{path}: a time or the sample rate is too large; save WebMAUS's file again"):
        return words.tiers(rate)


def is_table_header(cells: Sequence[str]) -> bool:
    """Return whether these cells are the header of WebMAUS's CSV."""
    return {"BEGIN", "DURATION", "TOKEN", "MAU"} <= {cell.upper() for cell in cells}


def speakers_in_table(
    header: Sequence[str], lines: Iterable[tuple[str, list[str]]], path: Path, options: WordFileOptions
) -> list[SpeakerTokens]:
    """Return each speaker's words from WebMAUS's CSV, which has a row for each phone."""
    names = [name.upper() for name in header]
    words = _Words()
    for place, cells in lines:
        row = dict(zip(names, cells))
        with damaged_as(f"{place}: not a row of WebMAUS's CSV; save its file again"):
            number = round(float(row["TOKEN"]))
            words.add_phone(number, row["MAU"], _Samples.of_phone(row["BEGIN"], row["DURATION"]))
        for tier in _WORD_TIERS:
            words.add_label(tier, number, row.get(tier, ""), place)
    words.require_words_and_times(path)
    rate = options.sample_rate or _rate_of_audio_beside(path)
    with damaged_as(f"{path}: a time or the sample rate is too large; save WebMAUS's file again"):
        return speakers_in_tiers(path, words.tiers(rate), options.tiers)


def _rate_of_audio_beside(path: Path) -> int:
    from lmrescore.corpus.audio.recordings import read_header

    audio = path.with_suffix(".wav")
    if not audio.is_file():
        raise InputError(
            f"{path}: WebMAUS's CSV counts samples, and does not give their rate; "
            f"pass --sample-rate, or put {audio.name} beside it"
        )
    return read_header(audio).rate


def tiers_in_emu(annotation: dict[str, Any], path: Path) -> list[Tier]:
    """Return a tier for each attribute in emuDB's `_annot.json`. An item is timed by those it links to."""
    with damaged_as(f"{path}: not emuDB's JSON, or damaged; save WebMAUS's file again"):
        items = [item for level in annotation["levels"] for item in level["items"]]
        samples = _samples_of_items(items, annotation.get("links") or ())
        recording = str(annotation.get("name") or "")
        tiers: dict[str, Tier] = {}
        for item in items:
            place = f"{path}:item {item['id']}"
            for label in item["labels"] if "samplePoint" not in item else ():
                name = label["name"].strip()
                if name != "bundle":  # This level has a single item, which stands for the whole recording.
                    token = _token(
                        label["value"].strip(), samples.get(item["id"]), annotation["sampleRate"], place
                    )
                    tiers.setdefault(name, Tier(name, recording=recording)).add(token)
        return list(tiers.values())


def _samples_of_items(
    items: Sequence[dict[str, Any]], links: Sequence[dict[str, int]]
) -> dict[int, _Samples]:
    """Return the samples that each item covers, passing those of segments up the hierarchy of links."""
    samples = {
        item["id"]: _Samples.of_phone(item["sampleStart"], item["sampleDur"])
        for item in items
        if "sampleStart" in item and all(label["value"] != _PAUSE for label in item["labels"])
    }
    segments = set(samples)
    for _ in range(limits.DEEPEST):
        before = dict(samples)
        for link in links:
            if link["toID"] in samples and link["fromID"] not in segments:
                samples[link["fromID"]] = samples[link["toID"]].joined(samples.get(link["fromID"]))
        if samples == before:
            break
    return samples
