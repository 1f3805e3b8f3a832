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
        """Return the counts for JSON, with the rate as a percentage."""
        return {"wer": 100 * self.rate, "errors": self.errors, **asdict(self)}

    def kaldi_line(self) -> str:
        """Format the counts as Kaldi's `%WER` line."""
        return (
            f"%WER {_percent(self.errors, self.words)} [ {self.errors} / {self.words}, "
            f"{self.insertions} ins, {self.deletions} del, {self.substitutions} sub ]"
        )


def _percent(part: int, whole: int) -> str:
    """Format a percentage. Kaldi rounds to single precision first, which can decide the last digit."""
    return f"{float(np.float32(100 * part / max(whole, 1))):.2f}"


def total(counts: Iterable[ErrorCounts]) -> ErrorCounts:
    """Add up the counts of many segments."""
    rows = [(each.words, each.insertions, each.deletions, each.substitutions) for each in counts]
    return ErrorCounts(*map(sum, zip(*rows)))


def kaldi_report(per_segment: Mapping[str, ErrorCounts], absent: int = 0) -> str:
    """Write the text of one of Kaldi's `wer_W_P` files. `absent` segments had no hypothesis."""
    wrong = sum(counts.errors > 0 for counts in per_segment.values())
    return kaldi_totals(total(per_segment.values()), len(per_segment), wrong, absent)


def kaldi_totals(counts: ErrorCounts, segments: int, wrong: int, absent: int) -> str:
    """Write the same text as `kaldi_report` from totals, where `wrong` segments have an error."""
    return (
        f"{counts.kaldi_line()}{' [PARTIAL]' if absent else ''}\n"
        f"%SER {_percent(wrong, segments)} [ {wrong} / {segments} ]\n"
        f"Scored {segments} sentences, {absent} not present in hyp.\n"
    )


def numbered(*sentences: Sequence[str]) -> list[Ints]:
    """Replace each word with a number, which is the same in all the sentences."""
    numbers: dict[str, int] = {}
    return [
        np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32) for words in sentences
    ]


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    """Count the fewest insertions, deletions and substitutions that turn a reference into a hypothesis."""
    errors, insertions = _errors_and_insertions(*numbered(reference, hypothesis))
    deletions = insertions + len(reference) - len(hypothesis)
    return ErrorCounts(len(reference), insertions, deletions, errors - insertions - deletions)


def score(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
) -> dict[str, ErrorCounts]:
    """Count the errors on each reference, by id. A missing hypothesis counts as deletions."""
    return {key: count_errors(words, hypotheses.get(key, ())) for key, words in references.items()}


@kernel
def edit_distances(reference: Ints, words: Ints, offsets: Ints) -> Ints:
    """Count the errors of many hypotheses, of which number h is `words[offsets[h] : offsets[h + 1]]`."""
    errors = np.empty(len(offsets) - 1, np.int32)
    for h in range(len(errors)):
        errors[h] = _errors_and_insertions(reference, words[offsets[h] : offsets[h + 1]])[0]
    return errors


@kernel
def _errors_and_insertions(reference: Ints, hypothesis: Ints) -> tuple[int, int]:
    """Fill Levenshtein's table a row at a time, and return the errors and how many are insertions.

    As in Kaldi, a tie goes to an insertion, and then to a deletion.
    """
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
