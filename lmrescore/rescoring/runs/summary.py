"""The summary of a rescoring run: its WER against the baseline's, its perplexity, and what went wrong."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import OutputOptions, SweepPoint
from lmrescore.rescoring.runs.records import BASELINE, FIRST_SWEEP_POINT, SYSTEM
from lmrescore.rescoring.runs.stats import RunStats
from lmrescore.scoring.wer import kaldi_totals

if TYPE_CHECKING:
    from lmrescore.scoring.comparison import Comparison
    from lmrescore.scoring.perplexity import Perplexity


@dataclass(frozen=True)
class RunSummary:
    """The results of a finished run, for the terminal and for `summary.json`."""

    stats: RunStats
    engine: Engine
    outputs: OutputOptions
    perplexity: Perplexity | None
    """That of the run's own references, if it could be measured."""

    @cached_property
    def wer(self) -> Comparison | None:
        """The WER of the baseline and of the system, or None if no lattice has a reference."""
        if not self.stats.has_error_rate:
            return None
        from lmrescore.scoring.comparison import Comparison
        from lmrescore.util.bootstrap import Interval, paired_interval

        change = paired_interval(*self.stats.segment_errors())
        in_points = Interval(*(100 * value for value in change))
        return Comparison(self.stats.counts(BASELINE), self.stats.counts(SYSTEM), in_points)

    def wer_files(self) -> dict[SweepPoint, str]:
        """Return the text of Kaldi's `wer_W_P` file for each point of the sweep."""
        stats = self.stats
        if not stats.has_error_rate:
            return {}
        return {
            point: kaldi_totals(
                stats.counts(i), stats.scored_segments, int(stats.wrong_segments[i]), stats.absent
            )
            for i, point in enumerate(self.outputs.sweep, FIRST_SWEEP_POINT)
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of `summary.json`."""
        return {
            "done": self.stats.done,
            "failed": self.stats.failed,
            "pruned": self.stats.capped,
            "not_word_aligned": self.stats.not_word_aligned,
            "unknown_arcs": sum(self.stats.unknown_words.values()),
            "weights": asdict(self.engine.weights),
            "baseline_weights": asdict(self.engine.baseline),
            "timing": self.engine.kind.timing.value,
            "changed_words": self.stats.changed_words,
            "confidences": self._confidences(),
            "units": "characters" if self.outputs.cer else "words",
            "wer": self.wer and self.wer.to_dict(),
            "perplexity": self.perplexity and self.perplexity.to_dict(),
            "perplexity_of": self.perplexity and "data",
        }

    def _confidences(self) -> str | None:
        """Say what the CTM's confidences are, if it has any."""
        if not (self.outputs.confidence or self.outputs.mbr):
            return None
        return (
            "posteriors" if self.outputs.raw_posteriors or self.engine.calibration is None else "calibrated"
        )

    def report(self) -> str:
        """Return the text to print, which begins with Kaldi's %WER line. It is empty without references."""
        if self.wer is None:
            return ""
        lines = [self.wer.system.kaldi_line()]
        if self.engine.model is not None:
            lines.append(self.wer.table(self.perplexity, self.outputs.cer))
        if self.outputs.sweep:
            counts = {
                point: self.stats.counts(i) for i, point in enumerate(self.outputs.sweep, FIRST_SWEEP_POINT)
            }
            best = min(counts, key=lambda point: counts[point].errors)
            where = f"W = {best.lm_weight:g} and P = {best.word_penalty:g}"
            lines.append(f"Best of the sweep, at {where}: {counts[best].kaldi_line()}")
        in_characters = " in characters," if self.outputs.cer else ""
        lines.append(f"Errors are counted{in_characters} at unit costs, on the references as they are.")
        return "\n".join(lines) + "\n"

    def closing_line(self) -> str:
        """Return the count of finished and failed lattices, in the form that Kaldi's tools end with."""
        pruned = f", pruned {len(self.stats.capped)}" if self.stats.capped else ""
        return f"Done {self.stats.done}, failed for {len(self.stats.failed)}{pruned}"
