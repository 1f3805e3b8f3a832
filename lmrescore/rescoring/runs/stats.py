"""The counts of a rescoring run, kept up as its batches come in, and the warnings that they call for."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Container, Mapping

import numpy as np

from lmrescore.lattice.lattice import LatticeError
from lmrescore.rescoring.runs.batch import BASELINE, FIRST_SETTING, SYSTEM, Batch
from lmrescore.rescoring.runs.data import Data
from lmrescore.scoring.wer import ErrorCounts
from lmrescore.util.arrays import Ints

log = logging.getLogger(__name__)


class RunStats:
    def __init__(self, settings: int, max_arcs: int, with_references: bool) -> None:
        self.done = self.absent = self.word_arcs = 0
        self.failed: list[str] = []
        self.capped: list[str] = []
        self.unknown: Counter[str] = Counter()
        """How many arcs have each word that the LM lacks."""
        self.wrong = np.zeros(FIRST_SETTING + settings, np.int64)
        """By hypothesis: how many segments have an error."""
        self.segments: list[Ints] = []
        """Blocks of [segments, the baseline's errors, the system's, and the reference's words]."""
        self._totals = np.zeros((len(self.wrong), 4), np.int64)
        self._max_arcs, self._with_references = max_arcs, with_references
        self._unscored, self._first_unscored = 0, ""
        self._said: set[str] = set()
        self._heard: set[str] = set()

    def counts(self, hypothesis: int) -> ErrorCounts:
        return ErrorCounts(*self._totals[hypothesis].tolist())

    def add(self, batch: Batch, repeated: Mapping[int, str]) -> None:
        """`repeated` has the file in which each row's id was first seen, if that was before."""
        scored = batch.errors[:, 0, 0] >= 0
        for i, row in enumerate(batch.rows):
            error = row.error
            if i in repeated:
                cause = f"duplicate id, first seen in {repeated[i]}; give each lattice once"
                error, scored[i] = str(LatticeError(row.id, cause, row.file)), False
            elif self._with_references and not scored[i]:
                self._unscored += 1
                self._first_unscored = min(self._first_unscored or row.id, row.id)
            if error:
                log.error("%s", error)
                self.failed.append(row.id)
                continue
            self.done += 1
            self.word_arcs += row.word_arcs
            if row.unknown:
                self.unknown.update(row.unknown)
            if row.capped:
                log.warning("lattice %s: pruned to stay within %d arcs (--max-arcs)", row.id, self._max_arcs)
                self.capped.append(row.id)
        self._heard.update(batch.details.words)
        if scored.any():
            self._score(batch.errors[scored])

    def finish(self, data: Data, ids: Container[str]) -> None:
        """A reference that is none of the lattices' `ids` counts as deleted."""
        self._warn_of_unknown_words()
        if not self._with_references:
            return
        absent, lengths = "", []
        for key, words in data.references():
            self._said.update(words)
            if key not in ids:
                absent = absent or key
                lengths.append(len(words))
        self.absent = len(lengths)
        if lengths:
            deleted = np.multiply.outer(np.array(lengths, np.int32), np.array([1, 0, 1, 0], np.int32))
            self._score(np.broadcast_to(deleted[:, None], (len(lengths), *self._totals.shape)))
            log.warning(
                "%d references, such as %s, have no lattice and count as deleted", self.absent, absent
            )
        self._warn_of_mismatches()

    def _score(self, counts: Ints) -> None:
        errors = counts[:, :, 1:].sum(axis=2, dtype=np.int32)
        self._totals += counts.sum(axis=0)
        self.wrong += (errors > 0).sum(axis=0)
        self.segments.append(np.column_stack([errors[:, BASELINE], errors[:, SYSTEM], counts[:, 0, 0]]))

    def _warn_of_unknown_words(self) -> None:
        if arcs := sum(self.unknown.values()):
            examples = ", ".join(word for word, _ in self.unknown.most_common(3))
            advice = "; are the LM and --words those of these lattices?" if 2 * arcs > self.word_arcs else ""
            log.warning(
                "%d of %d word arcs have one of %d words that the LM lacks (%s) and score as <unk>%s",
                *(arcs, self.word_arcs, len(self.unknown), examples, advice),
            )

    def _warn_of_mismatches(self) -> None:
        if self._unscored:
            log.warning(
                "%d lattices, such as %s, have no reference and are not scored",
                *(self._unscored, self._first_unscored),
            )
        said, heard = self._said, self._heard
        if len({word.lower() for word in said} & {word.lower() for word in heard}) > 2 * len(said & heard):
            log.warning(
                "The references and the lattices differ in letter case, so most words count as errors"
            )
