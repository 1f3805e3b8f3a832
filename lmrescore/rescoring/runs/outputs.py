"""The files of a rescoring run's folder. Their lines are sorted on disk, and they appear together."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import compress, groupby
from pathlib import Path
from typing import IO, Any

import numpy as np

from lmrescore.jobs.table import Table
from lmrescore.rescoring.decoding import OutputOptions, Setting
from lmrescore.rescoring.runs import details
from lmrescore.rescoring.runs.batch import Batch, Row
from lmrescore.rescoring.runs.details_writer import DetailsWriter
from lmrescore.rescoring.runs.results import FORMAT_VERSION

_OURS = re.compile(r"(text|ctm|baseline\.txt|nbest\.jsonl|wer_[0-9.]+_-?[0-9.]+)")
_SUMMARY = "summary.json"
_FILES_AT_ONCE = 200


class Outputs:
    def __init__(self, scratch: Path, wanted: OutputOptions, labels: Mapping[str, Sequence[str]]) -> None:
        self._wanted, self._staged, self._seen = wanted, scratch / "outputs", 0
        self._texts = Table[tuple[int, str, Sequence[str]]](scratch / "texts")
        """By id: the lattice's place in the input, its file, and its lines."""
        self._ctm = Table[str](scratch / "ctm")
        self._details = DetailsWriter(scratch, labels)
        (self._staged / "sweep").mkdir(parents=True)

    def __contains__(self, key: object) -> bool:
        return self._texts.get(str(key)) is not None

    def add(self, batch: Batch) -> dict[int, str]:
        """A row whose id an earlier one had is left out. Returns the earlier one's file, by such a row."""
        rows, first, self._seen = batch.rows, self._seen, self._seen + len(batch.rows)
        repeated = {}
        if self._texts.add((row.id, (i, row.file, row.texts)) for i, row in enumerate(rows, first)) < len(
            rows
        ):
            standing = (self._texts[row.id] for row in rows)
            repeated = {i: file for i, (place, file, _) in enumerate(standing) if place != first + i}
        kept = np.ones(len(rows), bool)
        kept[list(repeated)] = False
        self._add_lines(list(compress(rows, kept)), first)
        self._details.add(batch.details, kept)
        return repeated

    def _add_lines(self, rows: Sequence[Row], first: int) -> None:
        channels = enumerate(groupby((row for row in rows if row.ctm), lambda row: row.channel), first)
        self._ctm.add((f"{name}\0{i:012}", "".join(row.ctm for row in run)) for i, (name, run) in channels)
        if self._wanted.nbest:
            with self._open("nbest.jsonl", "a") as nbest:
                nbest.writelines(row.nbest for row in rows)

    def stage(self, wer_files: Mapping[Setting, str], summary: Mapping[str, Any]) -> None:
        """Write every file, out of sight."""
        names = ["text", "baseline.txt", *(f"sweep/{_name(setting)}.txt" for setting in self._wanted.sweep)]
        columns = list({name: i for i, name in enumerate(names)}.items())
        for begin in range(0, len(columns), _FILES_AT_ONCE):
            with ExitStack() as stack:
                some = columns[begin : begin + _FILES_AT_ONCE]
                files = [(stack.enter_context(self._open(name)).write, i) for name, i in some]
                for _, (_, _, lines) in self._texts.items():
                    for write, i in files:
                        write(lines[i])
        described = {"format": "lmrescore run", "version": FORMAT_VERSION, **summary}
        rest: dict[str, Iterable[str]] = {f"wer_{_name(at)}": [text] for at, text in wer_files.items()}
        rest |= {"ctm": self._sorted_ctm(), _SUMMARY: [json.dumps(described, indent=1), "\n"]}
        if self._wanted.nbest:
            rest["nbest.jsonl"] = ()
        for name, pieces in rest.items():
            with self._open(name, "a") as file:
                file.writelines(pieces)
        self._details.write(self._staged / details.NAME)

    def publish(self, folder: Path) -> None:
        """An earlier run's files go first, and `summary.json` comes last. So no two runs' are ever mixed."""
        staged = sorted(filter(Path.is_file, self._staged.rglob("*")), key=lambda path: path.name == _SUMMARY)
        for path in staged:
            with open(path, "rb") as file:
                os.fsync(file.fileno())
        if (folder / _SUMMARY).exists():
            earlier = [path for path in folder.iterdir() if _OURS.fullmatch(path.name)]
            for path in (*earlier, *folder.glob("sweep/*_*.txt"), folder / _SUMMARY):
                path.unlink()
        for path in staged:
            target = folder / path.relative_to(self._staged)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)

    def _sorted_ctm(self) -> Iterator[str]:
        for _, pieces in groupby(self._ctm.items(), lambda entry: entry[0].rpartition("\0")[0]):
            lines = "".join(text for _, text in pieces).split("\n")[:-1]
            yield "\n".join(sorted(lines, key=lambda line: float(line.split(" ", 3)[2]))) + "\n"

    def _open(self, name: str, mode: str = "w") -> IO[str]:
        return open(self._staged / name, mode, encoding="utf-8", errors="surrogateescape", newline="")


def _name(setting: Setting) -> str:
    return f"{setting[0]:g}_{float(setting[1])}"
