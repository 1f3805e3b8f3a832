"""A baseline against a system on the same references: WER with its interval, beside perplexity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lmrescore.scoring.characters import split_characters
from lmrescore.scoring.perplexity import Perplexity
from lmrescore.scoring.wer import ErrorCounts, score, total
from lmrescore.util.bootstrap import Interval, paired_interval
from lmrescore.util.tables import aligned

Texts = Mapping[str, Sequence[str]]
"""The words of each segment, by id."""


@dataclass(frozen=True)
class Comparison:
    """The errors of a baseline and of a system on the same references."""

    baseline: ErrorCounts
    system: ErrorCounts
    change: Interval
    """The difference in points of WER, with the 95% paired bootstrap interval over segments."""

    @classmethod
    def of(cls, references: Texts, baseline: Texts, system: Texts, cer: bool = False) -> Comparison:
        """Score both sets of hypotheses, in characters with `cer`. A missing one counts as deletions."""
        if cer:
            references, baseline, system = (
                {id: split_characters(words) for id, words in texts.items()}
                for texts in (references, baseline, system)
            )
        before = score(references, baseline).values()
        after = score(references, system).values()
        change = paired_interval(
            [counts.errors for counts in before],
            [counts.errors for counts in after],
            [counts.words for counts in after],
        )
        return cls(total(before), total(after), Interval(*(100 * value for value in change)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline.as_data(),
            "system": self.system.as_data(),
            "change": self.change._asdict(),
        }

    def table(self, perplexity: Perplexity | None = None, cer: bool = False) -> str:
        """Lay out the comparison for a terminal, with a column of perplexities if they are given."""
        header = ["", "CER" if cer else "WER", "errors", "ins", "del", "sub"]
        rows = [header]
        for name, counts in (("baseline", self.baseline), ("rescored", self.system)):
            errors = (counts.errors, counts.insertions, counts.deletions, counts.substitutions)
            rows.append([name, f"{100 * counts.rate:.2f}", *map(str, errors)])
        rows.append(
            ["change", f"{self.change.value:+.2f}", f"{self.system.errors - self.baseline.errors:+d}"]
        )
        rows.append(["95% interval", f"{self.change.low:+.2f} to {self.change.high:+.2f}"])
        if perplexity is not None:
            column = (
                "perplexity",
                f"{perplexity.baseline:.2f}",
                f"{perplexity.perplexity:.2f}",
                f"{perplexity.change:+.1f}%",
                f"{perplexity.change_low:+.1f}% to {perplexity.change_high:+.1f}%",
            )
            rows = [[*row, *[""] * (len(header) - len(row)), cell] for row, cell in zip(rows, column)]
        return aligned(rows)
