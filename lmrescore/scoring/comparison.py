"""A baseline against a system on the same references: WER with its interval, beside perplexity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lmrescore.scoring.perplexity import Perplexity
from lmrescore.scoring.wer import ErrorCounts, score, total
from lmrescore.util.bootstrap import Interval, paired_interval
from lmrescore.util.tables import aligned

Texts = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Comparison:
    baseline: ErrorCounts
    system: ErrorCounts
    change: Interval
    """In points of WER, with the 95% paired bootstrap interval over segments."""

    @classmethod
    def of(cls, references: Texts, baseline: Texts, system: Texts) -> Comparison:
        before, after = (list(score(references, texts).values()) for texts in (baseline, system))
        change = paired_interval(
            [c.errors for c in before], [c.errors for c in after], [c.words for c in after]
        )
        return cls(total(before), total(after), Interval(*(100 * value for value in change)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline.as_data(),
            "system": self.system.as_data(),
            "change": self.change._asdict(),
        }

    def table(self, perplexity: Perplexity | None = None) -> str:
        rows = [["", "WER", "errors", "ins", "del", "sub"]]
        for name, c in (("baseline", self.baseline), ("rescored", self.system)):
            counts = (c.errors, c.insertions, c.deletions, c.substitutions)
            rows.append([name, f"{100 * c.rate:.2f}", *map(str, counts)])
        rows.append(
            ["change", f"{self.change.value:+.2f}", f"{self.system.errors - self.baseline.errors:+d}"]
        )
        rows.append(["95% interval", f"{self.change.low:+.2f} to {self.change.high:+.2f}"])
        if perplexity is not None:
            p = perplexity
            change = f"{p.change:+.1f}%", f"{p.change_low:+.1f}% to {p.change_high:+.1f}%"
            for row, cell in zip(rows, ("perplexity", f"{p.baseline:.2f}", f"{p.perplexity:.2f}", *change)):
                row += [""] * (6 - len(row)) + [cell]
        return aligned(rows)
