"""Writing a run's details a block at a time. Each column waits in a file until the archive is made."""

from __future__ import annotations

import json
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from lmrescore.context.store import Place
from lmrescore.io.archive import Arrays
from lmrescore.rescoring.decoding import DecodeResult
from lmrescore.rescoring.runs.details import KIND, VERSION
from lmrescore.util.arrays import Bools, Ints

_HYPOTHESES = ("baseline", "rescored")
_BRACKETS = {"ids": ("[", "]"), "places": ("[", "]"), "best_path": ("{", "}"), "without": ("{", "}")}


class Block(NamedTuple):
    ids: Sequence[str]
    places: Sequence[tuple[str, str, str] | None]
    """None for a lattice that is no segment of the data, and is left out."""
    best_path: Mapping[int, Sequence[str]]
    without: Mapping[int, Mapping[str, Sequence[str]]]
    """By row, for those that have any."""
    words: Sequence[str]
    arrays: Arrays
    """Each has a row for each lattice or for each word. Times are in milliseconds, as in the CTM."""


def block_of(decoded: Sequence[DecodeResult], places: Mapping[str, Place], buckets: Ints) -> Block:
    ids = [d.best.id for d in decoded]
    found = [places.get(key) for key in ids]
    numbers: dict[str, int] = {}
    arrays = {
        "span": np.array([place[3:] if place else (0, 0) for place in found], float),
        "buckets": buckets,
    }
    for name, hypotheses in zip(_HYPOTHESES, ([d.baseline for d in decoded], [d.best for d in decoded])):
        words = [numbers.setdefault(word, len(numbers)) for h in hypotheses for word in h.words]
        times = [h.start for h in hypotheses], [h.end for h in hypotheses]
        seconds = np.column_stack([np.fromiter(chain.from_iterable(each), float) for each in times])
        arrays[f"{name}/sizes"] = np.array([len(h.words) for h in hypotheses], np.int32)
        arrays[f"{name}/words"] = np.array(words, np.int32)
        arrays[f"{name}/times"] = np.rint(1000 * seconds).astype(np.int32)
    return Block(
        ids,
        [place and place[:3] for place in found],
        {i: d.best_path for i, d in enumerate(decoded) if d.best_path != d.best.words},
        {i: d.without for i, d in enumerate(decoded) if d.without},
        list(numbers),
        arrays,
    )


class DetailsWriter:
    def __init__(self, scratch: Path, labels: Mapping[str, Sequence[str]]) -> None:
        self._scratch, self._labels = scratch, labels
        self._numbers: dict[str, int] = {}
        self._widths: dict[str, tuple[int, ...]] = {"span": (2,), "buckets": (len(labels),)}
        for name in _HYPOTHESES:
            self._widths |= {f"{name}/sizes": (), f"{name}/words": (), f"{name}/times": (2,)}
        self._rows = dict.fromkeys([*self._widths, *_BRACKETS], 0)

    def add(self, block: Block, kept: Bools) -> None:
        kept, arrays = kept & np.array([place is not None for place in block.places]), block.arrays
        numbers = np.array(
            [self._numbers.setdefault(word, len(self._numbers)) for word in block.words], np.int32
        )
        columns = {"span": arrays["span"][kept]}
        for name in _HYPOTHESES:
            words = np.repeat(kept, arrays[f"{name}/sizes"])
            columns[f"{name}/sizes"] = arrays[f"{name}/sizes"][kept]
            columns[f"{name}/words"] = numbers[arrays[f"{name}/words"][words]]
            columns[f"{name}/times"] = arrays[f"{name}/times"][words]
        columns["buckets"] = arrays["buckets"][np.repeat(kept, arrays["baseline/sizes"])]
        for name, column in columns.items():
            self._append(name, len(column), column.tobytes())
        lists: dict[str, Any] = {
            name: list(compress(getattr(block, name), kept)) for name in ("ids", "places")
        }
        for name in ("best_path", "without"):
            lists[name] = {block.ids[i]: value for i, value in getattr(block, name).items() if kept[i]}
        for name, values in lists.items():
            self._append(
                name, len(values), ("," * bool(self._rows[name]) + json.dumps(values)[1:-1]).encode()
            )

    def write(self, path: Path) -> None:
        """As `write_archive` would, had it the columns in memory."""
        header = {"format": f"lmrescore {KIND}", "version": VERSION, "words": [*self._numbers]}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open("header.json", "w", force_zip64=True) as member:
                member.write(json.dumps({**header, "labels": self._labels})[:-1].encode())
                for name, (opening, closing) in _BRACKETS.items():
                    member.write(f', "{name}": {opening}'.encode())
                    self._copy(name, member)
                    member.write(closing.encode())
                member.write(b"}")
            for name, width in self._widths.items():
                by_word = name == "buckets" or name.endswith("/times")  # Those are stored transposed.
                described = {
                    "descr": np.dtype(float if name == "span" else np.int32).str,
                    "fortran_order": by_word,
                    "shape": (*width, self._rows[name]) if by_word else (self._rows[name], *width),
                }
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, described)
                    self._copy(name, member)

    def _append(self, name: str, rows: int, data: bytes) -> None:
        if rows:
            self._rows[name] += rows
            with open(self._column(name), "ab") as column:
                column.write(data)

    def _copy(self, name: str, member: IO[bytes]) -> None:
        if self._rows[name]:
            with open(self._column(name), "rb") as column:
                shutil.copyfileobj(column, member)

    def _column(self, name: str) -> Path:
        return self._scratch / f"details-{name.replace('/', '-')}"
