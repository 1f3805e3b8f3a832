"""The counts of a rescoring run, which grow as its batches arrive, and the warnings that they call for."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import LatticeError
from lmrescore.rescoring.runs.data import RunData
from lmrescore.rescoring.runs.records import (
    BASELINE,
    COUNT_FIELDS,
    FIRST_SWEEP_POINT,
    NO_REFERENCE,
    SYSTEM,
    BatchRecord,
)
from lmrescore.scoring.characters import counted_units
from lmrescore.scoring.wer import ErrorCounts
from lmrescore.util.arrays import Ints

log = logging.getLogger(__name__)

_WORDS = COUNT_FIELDS.index("words")
_DELETIONS = COUNT_FIELDS.index("deletions")
_EXAMPLES = 3


class SegmentErrors(NamedTuple):
    """One value for each scored segment, as a paired bootstrap needs them."""

    baseline: Ints
    system: Ints
    words: Ints


class RunStats:
    """Counts lattices, failures and word errors."""

    def __init__(self, sweep_points: int, max_arcs: int, has_references: bool, cer: bool = False) -> None:
        self.cer = cer
        """Whether errors are counted in characters."""
        self.done = 0
        self.failed: list[str] = []
        self.capped: list[str] = []
        self.not_word_aligned = 0
        self._first_not_word_aligned = ""
        self.scored_segments = 0
        self.absent = 0
        """How many references have no lattice."""
        self.baseline_words = 0
        self.changed_words = 0
        """How many edits turn the baseline's words into the rescored ones."""
        self.word_arcs = 0
        self.unknown_words: Counter[str] = Counter()
        """How many arcs have each word that the LM lacks."""
        self.wrong_segments = np.zeros(FIRST_SWEEP_POINT + sweep_points, np.int64)
        """For each hypothesis of a lattice, how many segments have an error."""
        self._totals = np.zeros((len(self.wrong_segments), len(COUNT_FIELDS)), np.int64)
        self._segment_errors: list[SegmentErrors] = []
        self._max_arcs = max_arcs
        self._has_references = has_references
        self._unscored = 0
        self._first_unscored = ""
        self._reference_words: set[str] = set()
        self._recognised_words: set[str] = set()

    @property
    def has_error_rate(self) -> bool:
        """Whether any lattice had a reference, and the references have any words."""
        return self.scored_segments > self.absent and self.counts(SYSTEM).words > 0

    def counts(self, hypothesis: int) -> ErrorCounts:
        """Return the total errors of `SYSTEM`, of `BASELINE` or of a point of the sweep."""
        return ErrorCounts(*self._totals[hypothesis].tolist())

    def segment_errors(self) -> SegmentErrors:
        return SegmentErrors._make(map(np.concatenate, zip(*self._segment_errors)))

    def add(self, batch: BatchRecord, repeated: Mapping[int, str]) -> None:
        """Count a batch. For each row whose id was seen before, `repeated` has the file where that was."""
        scored = batch.counts[:, SYSTEM, _WORDS] != NO_REFERENCE
        for row, lattice in enumerate(batch.lattices):
            error = lattice.error
            if row in repeated:
                cause = f"duplicate id, first seen in {repeated[row]}; give each lattice once"
                error = str(LatticeError(lattice.id, cause, lattice.file))
                scored[row] = False
            elif self._has_references and not scored[row]:
                self._unscored += 1
                self._first_unscored = min(self._first_unscored or lattice.id, lattice.id)
            if error:
                log.error("%s", error)
                self.failed.append(lattice.id)
                continue
            self.done += 1
            if not lattice.word_aligned:
                self.not_word_aligned += 1
                self._first_not_word_aligned = min(self._first_not_word_aligned or lattice.id, lattice.id)
            self.baseline_words += lattice.baseline_words
            self.changed_words += lattice.changed_words
            self.word_arcs += lattice.word_arcs
            if lattice.unknown_words:
                self.unknown_words.update(lattice.unknown_words)
            if lattice.capped:
                log.warning(
                    "lattice %s: pruned to stay within %d arcs (--max-arcs)", lattice.id, self._max_arcs
                )
                self.capped.append(lattice.id)
        self._recognised_words.update(batch.details.words)
        if scored.any():
            self._add_counts(batch.counts[scored])

    def finish(self, data: RunData, lattice_ids: Container[str]) -> None:
        """Count the references that had no lattice as deleted, and give the warnings about the whole run."""
        self._warn_of_unknown_words()
        if self.not_word_aligned:
            log.warning(
                "%d lattices, such as %s, are not word-aligned, so the times in ctm are not their words' "
                "own; for true times, run Kaldi's lattice-align-words first, or decode with word times",
                *(self.not_word_aligned, self._first_not_word_aligned),
            )
        if self._has_references:
            self._delete_absent(data, lattice_ids)
            self._warn_of_mismatches()
            if not self.has_error_rate:
                log.warning("No lattice has a reference with words in it, so no error rate is given")

    def _add_counts(self, counts: Ints) -> None:
        """Add [segments, hypotheses, `COUNT_FIELDS`]."""
        errors = np.delete(counts, _WORDS, axis=2).sum(axis=2, dtype=np.int32)
        self._totals += counts.sum(axis=0)
        self.wrong_segments += (errors > 0).sum(axis=0)
        self.scored_segments += len(counts)
        columns = errors[:, BASELINE], errors[:, SYSTEM], counts[:, SYSTEM, _WORDS]
        self._segment_errors.append(SegmentErrors._make(column.copy() for column in columns))

    def _delete_absent(self, data: RunData, lattice_ids: Container[str]) -> None:
        example = ""
        lengths = []
        for segment_id, words in data.references():
            self._reference_words.update(words)
            if segment_id not in lattice_ids:
                example = example or segment_id
                lengths.append(len(counted_units(words, self.cer)))
        self.absent = len(lengths)
        if lengths:
            counts = np.zeros((len(lengths), 1, len(COUNT_FIELDS)), np.int32)
            counts[:, 0, _WORDS] = counts[:, 0, _DELETIONS] = lengths
            self._add_counts(np.broadcast_to(counts, (len(lengths), *self._totals.shape)))
            log.warning(
                "%d references, such as %s, have no lattice and count as deleted", self.absent, example
            )

    def _warn_of_unknown_words(self) -> None:
        if arcs := sum(self.unknown_words.values()):
            examples = ", ".join(word for word, _ in self.unknown_words.most_common(_EXAMPLES))
            advice = "; are the LM and --words those of these lattices?" if 2 * arcs > self.word_arcs else ""
            log.warning(
                "%d of %d word arcs have one of %d words that the LM lacks (%s) and score as <unk>%s",
                *(arcs, self.word_arcs, len(self.unknown_words), examples, advice),
            )

    def _warn_of_mismatches(self) -> None:
        if self._unscored:
            log.warning(
                "%d lattices, such as %s, have no reference and are not scored",
                *(self._unscored, self._first_unscored),
            )
        shared = self._reference_words & self._recognised_words
        shared_in_lower_case = {*map(str.lower, self._reference_words)} & {
            *map(str.lower, self._recognised_words)
        }
        if len(shared_in_lower_case) > 2 * len(shared):
            log.warning(
                "The references and the lattices differ in letter case, so most words count as errors"
            )
