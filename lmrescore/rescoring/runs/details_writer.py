"""Writing a run's details a batch at a time. Each column waits in a file until the archive is made."""

from __future__ import annotations

import json
import math
import shutil
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from lmrescore.context.store import Place
from lmrescore.io.archive import Arrays
from lmrescore.rescoring.decoding import DecodeResult
from lmrescore.rescoring.runs.details import (
    CONFIDENCE_SCALE,
    KIND,
    MILLISECONDS,
    NO_CONFIDENCE,
    VERSION,
    PlacedReference,
)
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.util.arrays import Bools, Ints

_HYPOTHESES = ("baseline", "rescored")
_CONFIDENCES = "rescored/confidences"
_HEADER_BRACKETS = {"ids": "[]", "places": "[]", "best_path": "{}", "without": "{}"}
"""The fields of the archive's header that grow with the run, and whether each is a JSON list or object."""


class DetailsBlock(NamedTuple):
    """One batch's share of the details."""

    ids: Sequence[str]
    places: Sequence[tuple[str, str, str] | None]
    """Each lattice's conversation, side and channel. One that is not in the data has None."""
    best_path: Mapping[int, Sequence[str]]
    without: Mapping[int, Mapping[str, Sequence[str]]]
    """These two are by row, and have only the rows where they differ from the rescored words."""
    words: Sequence[str]
    """The spellings that the arrays' word numbers refer to."""
    arrays: Arrays
    """Each has a row for each lattice or for each word. Times are in milliseconds, as in the CTM."""


def details_block(
    results: Sequence[DecodeResult], places: Sequence[Place | None], buckets: Ints
) -> DetailsBlock:
    """Pack a batch's results into flat arrays."""
    spans = [(place.start, place.end) if place else (0, 0) for place in places]
    arrays = {"span": np.array(spans, float), "buckets": buckets}
    numbers: dict[str, int] = {}
    both = [result.baseline for result in results], [result.best for result in results]
    for name, hypotheses in zip(_HYPOTHESES, both):
        words = [numbers.setdefault(word, len(numbers)) for each in hypotheses for word in each.words]
        start = np.fromiter(chain.from_iterable(each.start for each in hypotheses), float)
        end = np.fromiter(chain.from_iterable(each.end for each in hypotheses), float)
        arrays[f"{name}/sizes"] = np.array([len(each.words) for each in hypotheses], np.int32)
        arrays[f"{name}/words"] = np.array(words, np.int32)
        arrays[f"{name}/times"] = np.rint(MILLISECONDS * np.column_stack([start, end])).astype(np.int32)
    arrays[_CONFIDENCES] = np.array(
        [value for result in results for value in _stored_confidences(result.best)], np.int32
    )
    return DetailsBlock(
        ids=[result.best.id for result in results],
        places=[place and (place.conversation, place.side, place.channel) for place in places],
        best_path={
            row: each.best_path for row, each in enumerate(results) if each.best_path != each.best.words
        },
        without={row: each.without for row, each in enumerate(results) if each.without},
        words=list(numbers),
        arrays=arrays,
    )


def _stored_confidences(hypothesis: Hypothesis) -> list[int]:
    if hypothesis.confidence is None:
        return [NO_CONFIDENCE] * len(hypothesis.words)
    return [round(CONFIDENCE_SCALE * confidence) for confidence in hypothesis.confidence]


class DetailsWriter:
    """Builds the archive that `read_details` reads, without holding its columns in memory."""

    def __init__(self, scratch: Path, labels: Mapping[str, Sequence[str]]) -> None:
        self._scratch = scratch
        self._labels = labels
        self._word_numbers: dict[str, int] = {}
        self._row_shapes: dict[str, tuple[int, ...]] = {
            "span": (2,),
            "buckets": (len(labels),),
            _CONFIDENCES: (),
        }
        for name in _HYPOTHESES:
            self._row_shapes |= {f"{name}/sizes": (), f"{name}/words": (), f"{name}/times": (2,)}
        self._rows = dict.fromkeys([*self._row_shapes, *_HEADER_BRACKETS], 0)

    def add(self, block: DetailsBlock, kept: Bools) -> None:
        """Append the lattices of a block that are `kept` and have a place."""
        kept = kept & np.array([place is not None for place in block.places])
        self._add_arrays(block, kept)
        self._add_to_header("ids", list(compress(block.ids, kept)))
        self._add_to_header("places", list(compress(block.places, kept)))
        for name, by_row in (("best_path", block.best_path), ("without", block.without)):
            self._add_to_header(name, {block.ids[row]: value for row, value in by_row.items() if kept[row]})

    def write(self, path: Path, references: Iterable[tuple[str, PlacedReference]]) -> None:
        """Write the same archive as `write_archive` would, with the references that are given by id."""
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open("header.json", "w", force_zip64=True) as member:
                self._write_header(member, references)
            for name in self._row_shapes:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    self._write_array(name, member)

    def _add_arrays(self, block: DetailsBlock, kept: Bools) -> None:
        arrays = block.arrays
        known = self._word_numbers
        numbers = np.array([known.setdefault(word, len(known)) for word in block.words], np.int32)
        columns = {"span": arrays["span"][kept]}
        for name in _HYPOTHESES:
            kept_words = np.repeat(kept, arrays[f"{name}/sizes"])
            columns[f"{name}/sizes"] = arrays[f"{name}/sizes"][kept]
            columns[f"{name}/words"] = numbers[arrays[f"{name}/words"][kept_words]]
            columns[f"{name}/times"] = arrays[f"{name}/times"][kept_words]
        columns["buckets"] = arrays["buckets"][np.repeat(kept, arrays["baseline/sizes"])]
        columns[_CONFIDENCES] = arrays[_CONFIDENCES][np.repeat(kept, arrays["rescored/sizes"])]
        for name, column in columns.items():
            self._append(name, len(column), column.tobytes())

    def _add_to_header(self, name: str, values: Sequence[object] | Mapping[str, object]) -> None:
        separator = "," if self._rows[name] else ""
        without_brackets = json.dumps(values)[1:-1]
        self._append(name, len(values), (separator + without_brackets).encode())

    def _write_header(self, member: IO[bytes], references: Iterable[tuple[str, PlacedReference]]) -> None:
        fixed = {
            "format": f"lmrescore {KIND}",
            "version": VERSION,
            "words": list(self._word_numbers),
            "labels": self._labels,
        }
        member.write(json.dumps(fixed).removesuffix("}").encode())
        for name, brackets in _HEADER_BRACKETS.items():
            member.write(f', "{name}": {brackets[0]}'.encode())
            self._copy(name, member)
            member.write(brackets[1].encode())
        member.write(b', "references": [')
        for number, (segment_id, (place, words)) in enumerate(references):
            entry = {
                "id": segment_id,
                "place": (place.conversation, place.side, place.channel),
                "start": place.start,
                "end": place.end if math.isfinite(place.end) else None,
                "words": words,
            }
            separator = "," if number else ""
            member.write((separator + json.dumps(entry)).encode())
        member.write(b"]}")

    def _write_array(self, name: str, member: IO[bytes]) -> None:
        is_transposed = name == "buckets" or name.endswith("/times")
        rows = self._rows[name]
        row_shape = self._row_shapes[name]
        header = {
            "descr": np.dtype(float if name == "span" else np.int32).str,
            "fortran_order": is_transposed,
            "shape": (*row_shape, rows) if is_transposed else (rows, *row_shape),
        }
        np.lib.format.write_array_header_1_0(member, header)
        self._copy(name, member)

    def _append(self, name: str, rows: int, data: bytes) -> None:
        if rows:
            self._rows[name] += rows
            with open(self._column_file(name), "ab") as column:
                column.write(data)

    def _copy(self, name: str, member: IO[bytes]) -> None:
        if self._rows[name]:
            with open(self._column_file(name), "rb") as column:
                shutil.copyfileobj(column, member)

    def _column_file(self, name: str) -> Path:
        return self._scratch / f"details-{name.replace('/', '-')}"
