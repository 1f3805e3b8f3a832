"""The report on one or two systems' word errors, as text or as data for JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lmrescore.scoring.alignment import Aligner
from lmrescore.scoring.details import by_speaker, confusions, side_by_side
from lmrescore.scoring.evaluation import Evaluation, ScoredSegment, difference
from lmrescore.scoring.wer import kaldi_report

_SYSTEM_NAMES = ("hyp", "hyp2")


@dataclass(frozen=True)
class Summary:
    """The last three fields choose the details. Rates are percentages."""

    systems: Sequence[Evaluation]
    aligner: Aligner
    glm: str | None = None
    speakers: bool = False
    confusions: int = 0
    diff: bool = False

    @property
    def normaliser(self) -> str:
        if self.glm is not None:
            return f"{self.glm}, hyphens split, ASCII case folded"
        return "ASCII case folded" if self.aligner.sclite else "none"

    def lines(self) -> Iterator[str]:
        yield from self._totals()
        yield f"Alignment: {self.aligner.name}. Normaliser: {self.normaliser}."
        for system in self.systems:
            if self.speakers:
                yield from _speaker_lines(system)
            if self.confusions:
                yield from _confusion_lines(system, self.confusions)
        for group in self._differing():
            yield f"\n{group[0].id} (errors: {', '.join(str(segment.counts.errors) for segment in group)})"
            yield from side_by_side([segment.steps for segment in group], _SYSTEM_NAMES[: len(group)])

    def as_data(self) -> dict[str, Any]:
        data: dict[str, Any] = {"alignment": self.aligner.name, "normaliser": self.normaliser}
        data["systems"] = [self._system_data(system) for system in self.systems]
        if len(self.systems) == 2:
            data["difference"] = {
                end: 100 * rate for end, rate in difference(*self.systems)._asdict().items()
            }
        if self.diff:
            data["diff"] = [
                {"id": group[0].id, "alignments": [segment.steps for segment in group]}
                for group in self._differing()
            ]
        return data

    def _totals(self) -> list[str]:
        reports = [
            kaldi_report({s.id: s.counts for s in system.segments}, len(system.missing)).splitlines()
            for system in self.systems
        ]
        if len(reports) == 1:
            return reports[0]
        value, low, high = (100 * rate for rate in difference(*self.systems))
        return [
            *(report[0] for report in reports),
            f"Difference {value:+.2f}, 95% interval {low:+.2f} to {high:+.2f} "
            f"(second minus first; paired bootstrap over {len(self.systems[0].segments)} segments)",
        ]

    def _differing(self) -> Iterator[tuple[ScoredSegment, ...]]:
        """Each system's version of the segments where two systems differ, or where a lone one errs."""
        for group in zip(*(system.segments for system in self.systems)) if self.diff else ():
            if group[0].steps != group[1].steps if len(group) == 2 else group[0].counts.errors:
                yield group

    def _system_data(self, system: Evaluation) -> dict[str, Any]:
        data = {
            "path": system.path,
            **system.counts.as_data(),
            "segments": len(system.segments),
            "segments_wrong": sum(segment.counts.errors > 0 for segment in system.segments),
            "no_hypothesis": system.missing,
            "no_reference": system.strays,
            "empty_reference": [segment.id for segment in system.segments if not segment.reference],
        }
        if self.speakers:
            data["speakers"] = {name: counts.as_data() for name, counts in by_speaker(system).items()}
        if self.confusions:
            data["confusions"] = {
                kind: [{"reference": s.reference, "hypothesis": s.hypothesis, "count": n} for s, n in errors]
                for kind, errors in confusions(system, self.confusions).items()
            }
        return data


def _speaker_lines(system: Evaluation) -> Iterator[str]:
    speakers = by_speaker(system)
    width = max(map(len, speakers))
    yield f"\nSpeakers in {system.path}"
    for name, counts in speakers.items():
        yield f"{name:{width}}  {counts.kaldi_line()}"


def _confusion_lines(system: Evaluation, limit: int) -> Iterator[str]:
    for kind, errors in confusions(system, limit).items():
        if errors:
            yield f"\nCommonest {kind} in {system.path}"
        for step, count in errors:
            yield f"{count:6}  {' -> '.join(word for word in step[1:] if word is not None)}"
