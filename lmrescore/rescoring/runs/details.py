"""The details that a run keeps for `lmrescore report`, which then needs no model and no lattices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmrescore.context.store import Place
from lmrescore.corpus.conversation import Timeline
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.archive import Arrays, read_archive, require_shape
from lmrescore.io.json_text import require_form
from lmrescore.util import limits
from lmrescore.util.arrays import Ints

NAME = "details.zip"
KIND = "run details"
VERSION = 1
MILLISECONDS = 1000
"""Word times are stored in milliseconds, which is the precision of the CTM."""
CONFIDENCE_SCALE = 1000
"""Confidences are stored in thousandths."""
NO_CONFIDENCE = -1

_HEADER_FORM = {
    "ids": [str],
    "places": [[str]],
    "words": [str],
    "labels": {str: [str]},
    "best_path": {str: [str]},
    "without": {str: {str: [str]}},
}
_REFERENCES_FORM = [{"id": str, "place": [str], "start": float, "end": (float, None), "words": [str]}]


@dataclass(frozen=True, eq=False)
class RescoredSegment:
    """One segment's words with and without factors."""

    id: str
    place: Place
    baseline: Timeline
    rescored: Timeline
    buckets: Ints
    """[features, the baseline's words]."""
    best_path: Sequence[str]
    """The rescored words, unless those were chosen by minimum Bayes risk."""
    without: Mapping[str, Sequence[str]]
    """The best path with one source's weight at 0, for each source where that is another."""


class PlacedReference(NamedTuple):
    """A segment's reference words, and where the segment lies."""

    place: Place
    words: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Details:
    """The details of a whole run, with its segments sorted by id."""

    utterances: Sequence[RescoredSegment]
    labels: Mapping[str, Sequence[str]]
    """The names of each feature's buckets. A word with no bucket has the number after the last."""
    references: Mapping[str, PlacedReference]
    """The references that the run had, by id, including those that had no lattice."""


def read_details(folder: Path) -> Details:
    """Read and check the details in a run's folder."""
    path = folder / NAME
    if not path.exists():
        raise InputError(f"{folder}: has no {NAME}; give a folder that `lmrescore rescore --out` wrote")
    header, arrays = read_archive(path, KIND, VERSION)
    with damaged_as(f"{path}: damaged; run `lmrescore rescore` again"):
        require_form(header, _HEADER_FORM)
        baseline = list(_timelines("baseline", arrays, header["words"]))
        rescored = list(_timelines("rescored", arrays, header["words"]))
        require_shape(arrays, "buckets", len(header["labels"]), sum(map(len, baseline)), kinds="i")
        buckets = np.split(arrays["buckets"], np.cumsum(arrays["baseline/sizes"]), axis=1)
        spans = arrays["span"].astype(float).reshape(len(header["ids"]), 2).tolist()
        utterances = [
            RescoredSegment(
                key,
                _place(header["places"][i], *spans[i]),
                baseline[i],
                rescored[i],
                buckets[i],
                header["best_path"].get(key, rescored[i].text),
                header["without"].get(key, {}),
            )
            for i, key in enumerate(header["ids"])
        ]
        utterances.sort(key=lambda utterance: utterance.id)
        # Earlier releases kept no references.
        return Details(utterances, header["labels"], _references(header.get("references", [])))


def _place(names: Sequence[str], start: float, end: float) -> Place:
    if not (abs(start) <= limits.SECONDS.most and start <= end):
        raise ValueError("not the times of a segment")
    conversation, side, channel = names
    return Place(conversation, side, channel, start, end)


def _references(stored: Sequence[Mapping[str, Any]]) -> dict[str, PlacedReference]:
    require_form(stored, _REFERENCES_FORM)
    references = {}
    for entry in stored:
        end = math.inf if entry["end"] is None else entry["end"]
        references[entry["id"]] = PlacedReference(
            _place(entry["place"], entry["start"], end), tuple(entry["words"])
        )
    return references


def _timelines(name: str, arrays: Arrays, words: Sequence[str]) -> Iterator[Timeline]:
    """Unpack each segment's words from the flat arrays of the "baseline" or the "rescored" hypotheses."""
    require_shape(arrays, f"{name}/sizes", None, kinds="i", least=0)
    require_shape(arrays, f"{name}/times", 2, sum(arrays[f"{name}/sizes"].tolist()), kinds="i")
    text = tuple(words[number] for number in arrays[f"{name}/words"].tolist())
    start, end = arrays[f"{name}/times"].reshape(2, len(text)) / MILLISECONDS
    offsets = [0, *accumulate(arrays[f"{name}/sizes"].tolist())]
    stored = np.full(len(text), NO_CONFIDENCE)
    if f"{name}/confidences" in arrays:
        require_shape(arrays, f"{name}/confidences", len(text), kinds="i", least=NO_CONFIDENCE)
        stored = np.minimum(arrays[f"{name}/confidences"], CONFIDENCE_SCALE)
    for first, last in zip(offsets, offsets[1:]):
        has_confidences = first < last and stored[first] != NO_CONFIDENCE
        confidences = stored[first:last] / CONFIDENCE_SCALE if has_confidences else None
        yield Timeline(text[first:last], start[first:last], end[first:last], confidences)
