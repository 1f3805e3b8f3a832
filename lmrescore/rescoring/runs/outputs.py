"""The files of a rescoring run's folder. Their lines are sorted on disk, and they all appear together."""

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
from lmrescore.rescoring.options import OutputOptions, SweepPoint
from lmrescore.rescoring.runs import details
from lmrescore.rescoring.runs.details_writer import DetailsWriter
from lmrescore.rescoring.runs.records import BatchRecord, LatticeRecord
from lmrescore.rescoring.runs.results import FORMAT_VERSION, SUMMARY_FILE

_FILES_OF_A_RUN = re.compile(r"(text|ctm|baseline\.txt|nbest\.jsonl|wer_[0-9.]+_-?[0-9.]+)")
_MAX_OPEN_FILES = 200
_CTM_START_FIELD = 2


class OutputFiles:
    """Collects batches in a scratch folder, and then writes and publishes the run's files."""

    def __init__(self, scratch: Path, outputs: OutputOptions, labels: Mapping[str, Sequence[str]]) -> None:
        self._outputs = outputs
        self._staged = scratch / "outputs"
        self._lattices_seen = 0
        self._texts = Table[tuple[int, str, Sequence[str]]](scratch / "texts")
        """By id: the lattice's position in the input, its file, and its lines of text."""
        self._ctm = Table[str](scratch / "ctm")
        self._details = DetailsWriter(scratch, labels)
        (self._staged / "sweep").mkdir(parents=True)

    def __contains__(self, lattice_id: object) -> bool:
        return self._texts.get(str(lattice_id)) is not None

    def add(self, batch: BatchRecord) -> dict[int, str]:
        """Add a batch, leaving out each lattice whose id an earlier one had.

        The result gives the earlier lattice's file for each of those, by its row in the batch.
        """
        lattices = batch.lattices
        first = self._lattices_seen
        self._lattices_seen += len(lattices)
        entries = (
            (each.id, (position, each.file, each.texts)) for position, each in enumerate(lattices, first)
        )
        repeated = {}
        if self._texts.add(entries) < len(lattices):
            standing = (self._texts[each.id] for each in lattices)
            repeated = {
                row: file for row, (position, file, _) in enumerate(standing) if position != first + row
            }
        kept = np.ones(len(lattices), bool)
        kept[list(repeated)] = False
        self._add_lines(list(compress(lattices, kept)), first)
        self._details.add(batch.details, kept)
        return repeated

    def stage(
        self,
        wer_files: Mapping[SweepPoint, str],
        summary: Mapping[str, Any],
        references: Iterable[tuple[str, details.PlacedReference]],
    ) -> None:
        """Write every file in the scratch folder."""
        self._stage_texts()
        header = {"format": "lmrescore run", "version": FORMAT_VERSION}
        files: dict[str, Iterable[str]] = {f"wer_{_name(point)}": [text] for point, text in wer_files.items()}
        files["ctm"] = self._sorted_ctm()
        files[SUMMARY_FILE] = [json.dumps({**header, **summary}, indent=1), "\n"]
        if self._outputs.nbest:
            files["nbest.jsonl"] = ()  # Its lines are there already, if it has any.
        for name, pieces in files.items():
            with self._open(name, "a") as file:
                file.writelines(pieces)
        self._details.write(self._staged / details.NAME, references)

    def publish(self, folder: Path) -> None:
        """Move the staged files into `folder`.

        An earlier run's files are removed first and the summary arrives last, so two runs are never mixed.
        """
        staged = sorted(
            filter(Path.is_file, self._staged.rglob("*")), key=lambda path: path.name == SUMMARY_FILE
        )
        for path in staged:
            with open(path, "rb") as file:
                os.fsync(file.fileno())
        if (folder / SUMMARY_FILE).exists():
            earlier = [path for path in folder.iterdir() if _FILES_OF_A_RUN.fullmatch(path.name)]
            for path in (*earlier, *folder.glob("sweep/*_*.txt"), folder / SUMMARY_FILE):
                path.unlink()
        for path in staged:
            target = folder / path.relative_to(self._staged)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)

    def _add_lines(self, lattices: Sequence[LatticeRecord], first: int) -> None:
        """Store the CTM's lines under keys that sort by channel, and append the n-best lists."""
        by_channel = groupby((each for each in lattices if each.ctm), lambda each: each.channel)
        self._ctm.add(
            (f"{channel}\0{position:012}", "".join(each.ctm for each in group))
            for position, (channel, group) in enumerate(by_channel, first)
        )
        if self._outputs.nbest:
            with self._open("nbest.jsonl", "a") as nbest:
                nbest.writelines(each.nbest for each in lattices)

    def _stage_texts(self) -> None:
        """Write one file of Kaldi text, sorted by id, for each of a lattice's hypotheses."""
        names = ["text", "baseline.txt", *(f"sweep/{_name(point)}.txt" for point in self._outputs.sweep)]
        columns = list({name: column for column, name in enumerate(names)}.items())
        for begin in range(0, len(columns), _MAX_OPEN_FILES):
            with ExitStack() as stack:
                some = columns[begin : begin + _MAX_OPEN_FILES]
                writers = [(stack.enter_context(self._open(name)).write, column) for name, column in some]
                for _, (_, _, lines) in self._texts.items():
                    for write, column in writers:
                        write(lines[column])

    def _sorted_ctm(self) -> Iterator[str]:
        for _, pieces in groupby(self._ctm.items(), lambda entry: entry[0].rpartition("\0")[0]):
            lines = "".join(text for _, text in pieces).split("\n")[:-1]
            yield "\n".join(sorted(lines, key=_start_time)) + "\n"

    def _open(self, name: str, mode: str = "w") -> IO[str]:
        return open(self._staged / name, mode, encoding="utf-8", errors="surrogateescape", newline="")


def _start_time(ctm_line: str) -> float:
    return float(ctm_line.split(" ", _CTM_START_FIELD + 1)[_CTM_START_FIELD])


def _name(point: SweepPoint) -> str:
    """Name a point of the sweep as Kaldi's scoring scripts do, such as 10_0.5."""
    return f"{point.lm_weight:g}_{float(point.word_penalty)}"
