"""What a rescoring run came to: WER against the baseline, perplexity, and what went wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lmrescore.pipeline.batch import BASELINE, FIRST_SETTING, SYSTEM
from lmrescore.pipeline.rescoring import Setting
from lmrescore.pipeline.tally import Tally
from lmrescore.scoring.wer import kaldi_totals
from lmrescore.search.passes import Passes

if TYPE_CHECKING:
    from lmrescore.scoring.comparison import Comparison
    from lmrescore.scoring.perplexity import Perplexity


@dataclass(frozen=True)
class Summary:
    tally: Tally
    passes: Passes
    sweep: Sequence[Setting]
    perplexity: Perplexity | None
    perplexity_of: str | None
    """"data", or "dev" where the model's own dev figure stands in."""

    @cached_property
    def wer(self) -> Comparison | None:
        if not self.tally.segments:
            return None
        from lmrescore.scoring.bootstrap import Interval, paired_interval
        from lmrescore.scoring.comparison import Comparison

        change = Interval(*(100 * value for value in paired_interval(*np.concatenate(self.tally.segments).T)))
        return Comparison(self.tally.counts(BASELINE), self.tally.counts(SYSTEM), change)

    def wer_files(self) -> dict[Setting, str]:
        tally = self.tally
        segments = sum(map(len, tally.segments))
        return {
            setting: kaldi_totals(tally.counts(i), segments, int(tally.wrong[i]), tally.absent)
            for i, setting in enumerate(self.sweep if segments else (), FIRST_SETTING)
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "done": self.tally.done,
            "failed": self.tally.failed,
            "pruned": self.tally.capped,
            "unknown_arcs": sum(self.tally.unknown.values()),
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
            counts = {at: self.tally.counts(i) for i, at in enumerate(self.sweep, FIRST_SETTING)}
            best = min(counts, key=lambda at: counts[at].errors)
            lines.append(
                f"Best of the sweep, at W = {best[0]:g} and P = {best[1]:g}: {counts[best].kaldi_line()}"
            )
        lines.append("Errors are counted at unit costs, on the references as they are.")
        return "\n".join(lines) + "\n"

    def closing_line(self) -> str:
        pruned = f", pruned {len(self.tally.capped)}" if self.tally.capped else ""
        return f"Done {self.tally.done}, failed for {len(self.tally.failed)}{pruned}"
