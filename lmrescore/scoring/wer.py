"""Word errors at unit costs, counted and printed as Kaldi's compute-wer does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from lmrescore.util.arrays import Ints, kernel


@dataclass(frozen=True)
class ErrorCounts:
    """The errors made on `words` reference words. Counts add, with `+` or `sum`."""

    words: int = 0
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def rate(self) -> float:
        """Errors per reference word, as a fraction. An empty reference divides by 1."""
        return self.errors / max(self.words, 1)

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        return ErrorCounts(
            self.words + other.words,
            self.insertions + other.insertions,
            self.deletions + other.deletions,
            self.substitutions + other.substitutions,
        )

    def __radd__(self, other: int) -> ErrorCounts:
        return self if other == 0 else NotImplemented

    def as_data(self) -> dict[str, float]:
        """For JSON, with the rate as a percentage."""
        return {"wer": 100 * self.rate, "errors": self.errors, **asdict(self)}

    def kaldi_line(self) -> str:
        return (
            f"%WER {_percent(self.errors, self.words)} [ {self.errors} / {self.words}, "
            f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub ]"
        )


def _percent(part: int, whole: int) -> str:
    """Kaldi rounds to single precision first, which decides the last digit of a figure such as 0.075."""
    return f"{float(np.float32(100 * part / max(whole, 1))):.2f}"


def total(counts: Iterable[ErrorCounts]) -> ErrorCounts:
    rows = [(each.words, each.insertions, each.deletions, each.substitutions) for each in counts]
    return ErrorCounts(*map(sum, zip(*rows)))


def kaldi_report(per_segment: Mapping[str, ErrorCounts], absent: int = 0) -> str:
    """The text of one of Kaldi's `wer_W_P` files. `absent` segments had no hypothesis."""
    wrong = sum(counts.errors > 0 for counts in per_segment.values())
    return kaldi_totals(total(per_segment.values()), len(per_segment), wrong, absent)


def kaldi_totals(counts: ErrorCounts, segments: int, wrong: int, absent: int) -> str:
    """`kaldi_report`, where `wrong` of the segments have an error."""
    return (
        f"{counts.kaldi_line()}{' [PARTIAL]' if absent else ''}\n"
        f"%SER {_percent(wrong, segments)} [ {wrong} / {segments} ]\n"
        f"Scored {segments} sentences, {absent} not present in hyp.\n"
    )


def numbered(*sentences: Sequence[str]) -> list[Ints]:
    """The sentences with a number in place of each word."""
    numbers: dict[str, int] = {}
    return [np.array([numbers.setdefault(w, len(numbers)) for w in words], np.int32) for words in sentences]


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    errors, insertions = _errors_and_insertions(*numbered(reference, hypothesis))
    deletions = insertions + len(reference) - len(hypothesis)
    return ErrorCounts(len(reference), insertions, deletions, errors - insertions - deletions)


def score(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> dict[str, ErrorCounts]:
    """The errors on each reference. A missing hypothesis counts as deletions."""
    return {key: count_errors(words, hypotheses.get(key, ())) for key, words in references.items()}


@kernel
def edit_distances(reference: Ints, words: Ints, offsets: Ints) -> Ints:
    """The errors of each hypothesis `words[offsets[h] : offsets[h + 1]]`."""
    errors = np.empty(len(offsets) - 1, np.int32)
    for h in range(len(errors)):
        errors[h] = _errors_and_insertions(reference, words[offsets[h] : offsets[h + 1]])[0]
    return errors


@kernel
def _errors_and_insertions(reference: Ints, hypothesis: Ints) -> tuple[int, int]:
    """Levenshtein's table, a row at a time. As in Kaldi, a tie goes to an insertion, then to a deletion."""
    errors = np.empty(len(reference) + 1, np.int64)
    insertions = np.empty(len(reference) + 1, np.int64)
    for r in range(len(errors)):
        errors[r], insertions[r] = r, 0
    for word in hypothesis:
        corner_errors, corner_insertions = errors[0], insertions[0]
        errors[0] += 1
        insertions[0] += 1
        for r in range(1, len(errors)):
            best, inserted = errors[r] + 1, insertions[r] + 1
            if errors[r - 1] + 1 < best:
                best, inserted = errors[r - 1] + 1, insertions[r - 1]
            paired = corner_errors + (word != reference[r - 1])
            if paired < best:
                best, inserted = paired, corner_insertions
            corner_errors, corner_insertions = errors[r], insertions[r]
            errors[r], insertions[r] = best, inserted
    return errors[-1], insertions[-1]
