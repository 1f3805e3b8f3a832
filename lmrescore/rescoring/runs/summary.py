"""What a rescoring run came to: WER against the baseline, perplexity, and what went wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lmrescore.rescoring.decoding import Setting
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.runs.batch import BASELINE, FIRST_SETTING, SYSTEM
from lmrescore.rescoring.runs.stats import RunStats
from lmrescore.scoring.wer import kaldi_totals

if TYPE_CHECKING:
    from lmrescore.scoring.comparison import Comparison
    from lmrescore.scoring.perplexity import Perplexity


@dataclass(frozen=True)
class Summary:
    stats: RunStats
    passes: Engine
    sweep: Sequence[Setting]
    perplexity: Perplexity | None
    perplexity_of: str | None
    """"data", or "dev" where the model's own dev figure stands in."""

    @cached_property
    def wer(self) -> Comparison | None:
        if not self.stats.segments:
            return None
        from lmrescore.scoring.comparison import Comparison
        from lmrescore.util.bootstrap import Interval, paired_interval

        change = Interval(*(100 * value for value in paired_interval(*np.concatenate(self.stats.segments).T)))
        return Comparison(self.stats.counts(BASELINE), self.stats.counts(SYSTEM), change)

    def wer_files(self) -> dict[Setting, str]:
        stats = self.stats
        segments = sum(map(len, stats.segments))
        return {
            setting: kaldi_totals(stats.counts(i), segments, int(stats.wrong[i]), stats.absent)
            for i, setting in enumerate(self.sweep if segments else (), FIRST_SETTING)
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "done": self.stats.done,
            "failed": self.stats.failed,
            "pruned": self.stats.capped,
            "unknown_arcs": sum(self.stats.unknown.values()),
            "weights": asdict(self.passes.weights),
            "baseline_weights": asdict(self.passes.baseline),
            "wer": self.wer and self.wer.to_dict(),
            "perplexity": self.perplexity and self.perplexity.to_dict(),
            "perplexity_of": self.perplexity_of,
        }

    def report(self) -> str:
        """Kaldi's line first. Empty if there are no references."""
        if self.wer is None:
            return ""
        lines = [self.wer.system.kaldi_line()]
        if self.passes.expander.model is not None:
            lines.append(self.wer.table(self.perplexity))
            if self.perplexity_of == "dev":
                lines.append(
                    "The perplexity is the model's on its dev cuts: here it needs word times and an n-gram."
                )
        if self.sweep:
            counts = {at: self.stats.counts(i) for i, at in enumerate(self.sweep, FIRST_SETTING)}
            best = min(counts, key=lambda at: counts[at].errors)
            lines.append(
                f"Best of the sweep, at W = {best[0]:g} and P = {best[1]:g}: {counts[best].kaldi_line()}"
            )
        lines.append("Errors are counted at unit costs, on the references as they are.")
        return "\n".join(lines) + "\n"

    def closing_line(self) -> str:
        pruned = f", pruned {len(self.stats.capped)}" if self.stats.capped else ""
        return f"Done {self.stats.done}, failed for {len(self.stats.failed)}{pruned}"
