"""The report on one or two systems' word errors, as text or as data for JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lmrescore.io.files import PathLike
from lmrescore.scoring.alignment import KALDI, Aligner
from lmrescore.scoring.details import by_speaker, confusions, side_by_side
from lmrescore.scoring.evaluation import Evaluation, ScoredSegment, difference, evaluate
from lmrescore.scoring.formats.base import TranscriptFile
from lmrescore.scoring.transcripts import read_hypothesis, read_reference
from lmrescore.scoring.wer import ErrorCounts, kaldi_report

_SYSTEM_NAMES = ("hyp", "hyp2")


@dataclass(frozen=True)
class WerReport:
    """The errors of one system, or of two that are compared. Rates are percentages.

    `speakers`, `confusions` and `diff` choose which details are shown, as the options of `lmrescore wer` do.
    """

    systems: Sequence[Evaluation]
    aligner: Aligner
    glm: PathLike | None = None
    cer: bool = False
    speakers: bool = False
    confusions: int = 0
    diff: bool = False

    def __str__(self) -> str:
        return "\n".join(self.lines())

    @property
    def counts(self) -> ErrorCounts:
        """The first system's errors."""
        return self.systems[0].counts

    @property
    def normaliser(self) -> str:
        """A description of what was done to the words before they were compared."""
        if self.glm is not None:
            return f"{self.glm}, hyphens split, ASCII case folded"
        return "ASCII case folded" if self.aligner.sclite else "none"

    def lines(self) -> Iterator[str]:
        """Yield the report as lines of text, with Kaldi's `%WER` line first."""
        yield from self._totals()
        yield f"Alignment: {self.aligner.name}. Normaliser: {self.normaliser}."
        if self.cer:
            yield "Units: characters, with runs of ASCII kept whole, as with sclite -c NOASCII."
        for system in self.systems:
            if system.confidence is not None:
                yield system.confidence.line() + (f" ({system.path})" if len(self.systems) > 1 else "")
        for system in self.systems:
            if self.speakers:
                yield from _speaker_lines(system)
            if self.confusions:
                yield from _confusion_lines(system, self.confusions)
        for group in self._differing():
            yield f"\n{group[0].id} (errors: {', '.join(str(segment.counts.errors) for segment in group)})"
            yield from side_by_side([segment.steps for segment in group], _SYSTEM_NAMES[: len(group)])

    def as_data(self) -> dict[str, Any]:
        """Return the report as plain values, for JSON."""
        data: dict[str, Any] = {"alignment": self.aligner.name, "normaliser": self.normaliser}
        data["units"] = "characters" if self.cer else "words"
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
        reports = [_kaldi_lines(system) for system in self.systems]
        if len(reports) == 1:
            return reports[0]
        value, low, high = (100 * rate for rate in difference(*self.systems))
        return [
            *(report[0] for report in reports),
            f"Difference {value:+.2f}, 95% interval {low:+.2f} to {high:+.2f} "
            f"(second minus first; paired bootstrap over {len(self.systems[0].segments)} segments)",
        ]

    def _differing(self) -> Iterator[tuple[ScoredSegment, ...]]:
        """Yield each system's version of the segments where two systems differ, or where a lone one errs."""
        if not self.diff:
            return
        for group in zip(*(system.segments for system in self.systems)):
            is_shown = group[0].steps != group[1].steps if len(group) == 2 else group[0].counts.errors > 0
            if is_shown:
                yield group

    def _system_data(self, system: Evaluation) -> dict[str, Any]:
        data: dict[str, Any] = {
            "path": system.path,
            **system.counts.as_data(),
            "segments": len(system.segments),
            "segments_wrong": sum(segment.counts.errors > 0 for segment in system.segments),
            "no_hypothesis": system.missing,
            "no_reference": system.unmatched,
            "empty_reference": [segment.id for segment in system.segments if not segment.reference],
        }
        if system.confidence is not None:
            data["confidences"] = system.confidence.as_data()
        if self.speakers:
            data["speakers"] = {name: counts.as_data() for name, counts in by_speaker(system).items()}
        if self.confusions:
            data["confusions"] = {
                kind: [
                    {"reference": step.reference, "hypothesis": step.hypothesis, "count": count}
                    for step, count in errors
                ]
                for kind, errors in confusions(system, self.confusions).items()
            }
        return data


def score_files(
    reference: PathLike | TranscriptFile,
    hypotheses: Sequence[PathLike | TranscriptFile],
    *,
    sclite: bool = False,
    fragments: bool = False,
    optional_words: bool = True,
    glm: PathLike | None = None,
    cer: bool = False,
) -> WerReport:
    """Score one or two files of hypotheses against a reference. Each of NIST's options implies `sclite`."""
    as_sclite = sclite or fragments or not optional_words or glm is not None
    aligner = Aligner(True, optional_words, fragments) if as_sclite else KALDI
    if not isinstance(reference, TranscriptFile):
        reference = read_reference(reference)
    files = [each if isinstance(each, TranscriptFile) else read_hypothesis(each) for each in hypotheses]
    systems = evaluate(reference, files, aligner, glm, cer)
    return WerReport(systems, aligner, glm, cer)


def _kaldi_lines(system: Evaluation) -> list[str]:
    counts = {segment.id: segment.counts for segment in system.segments}
    return kaldi_report(counts, len(system.missing)).splitlines()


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
