"""Scoring one system's file against a reference file, and naming whatever does not pair up."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PathLike
from lmrescore.scoring.alignment import CORRECT, KALDI, Aligner, Step, WordAlignment, align_words, count_steps
from lmrescore.scoring.characters import split_items
from lmrescore.scoring.confidence import ConfidenceQuality
from lmrescore.scoring.formats.base import Role, TranscriptFile, TranscriptFormat
from lmrescore.scoring.formats.kaldi import look_like_words
from lmrescore.scoring.glm import Glm, read_glm
from lmrescore.scoring.ids import match_ids
from lmrescore.scoring.markup import Item, ScoredWord, parse_markup
from lmrescore.scoring.timed import assign_to_segments
from lmrescore.scoring.wer import ErrorCounts, count_errors, total
from lmrescore.util.bootstrap import Interval, paired_interval

log = logging.getLogger(__name__)

Lines = Mapping[str, Sequence[Item]]
"""The words and alternations of each utterance, by id."""

_MOST_NAMED = 5
_LARGEST_ALIGNMENT_FOR_CONFIDENCES = 100_000_000
"""In pairs of words. Errors can be counted in little memory, but judging confidences needs an alignment."""


@dataclass(frozen=True, eq=False)
class ScoredSegment:
    """A reference and its hypothesis, which are aligned only when that is needed."""

    id: str
    speaker: str
    reference: Sequence[Item]
    hypothesis: Sequence[Item]
    aligner: Aligner

    @cached_property
    def alignment(self) -> WordAlignment:
        return align_words(self.reference, self.hypothesis, self.aligner, self.id)

    @property
    def steps(self) -> list[Step]:
        return self.alignment.steps

    @cached_property
    def counts(self) -> ErrorCounts:
        """The errors. Plain words at unit costs need no alignment, which saves memory."""
        is_plain = all(isinstance(item, str) for item in (*self.reference, *self.hypothesis))
        if self.aligner.sclite or not is_plain:
            return count_steps(self.steps)
        return count_errors(cast("list[str]", self.reference), cast("list[str]", self.hypothesis))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One system's segments, in the reference's order."""

    path: str
    segments: Sequence[ScoredSegment]
    missing: Sequence[str]
    """The references that had no hypothesis. Their words count as deleted."""
    unmatched: Sequence[str]
    """The hypotheses that had no reference. They are not scored."""
    confidence: ConfidenceQuality | None = None
    """The quality of the confidences, if the file is a CTM that has them."""

    @property
    def counts(self) -> ErrorCounts:
        return total(segment.counts for segment in self.segments)


class _Pairing(NamedTuple):
    """A system's hypotheses by their references' ids, and the names of those that have no reference."""

    lines: Lines
    unmatched: list[str]


def evaluate(
    reference: TranscriptFile,
    hypotheses: Sequence[TranscriptFile],
    aligner: Aligner = KALDI,
    glm: PathLike | None = None,
    cer: bool = False,
) -> list[Evaluation]:
    """Score each system on the same segments. With `cer`, characters are counted in place of words."""

    def in_units(lines: Lines) -> Lines:
        return {id: split_items(items, aligner) for id, items in lines.items()} if cer else lines

    scored = [entry for entry in reference.entries if not entry.ignored]
    parsed = _parse(reference, aligner, _read_rules(glm, reference.format, Role.REFERENCE))
    references = in_units({entry.id: parsed[entry.id] for entry in scored})
    systems = []
    for hypothesis in hypotheses:
        rules = _read_rules(glm, hypothesis.format, Role.HYPOTHESIS)
        paired, unmatched = _pair(reference, hypothesis, aligner, rules)
        found = in_units(paired)
        segments = [
            ScoredSegment(entry.id, entry.speaker, references[entry.id], found.get(entry.id, ()), aligner)
            for entry in scored
        ]
        if not any(segment.reference and segment.counts.words for segment in segments):
            raise InputError(
                f"{reference.path}: holds no words when read as {reference.format.value}, so there is no "
                "error rate; give references with an id and its words on each line"
            )
        missing = [id for id in references if id not in found]
        confidence = _measure_confidences(hypothesis, segments)
        systems.append(Evaluation(hypothesis.path, segments, missing, unmatched, confidence))
        _warn_of_mismatches(systems[-1], references, found, aligner)
    if reference.format is TranscriptFormat.KALDI and look_like_words(list(references)):
        warn_about(
            f"{reference.path}: each line must begin with an id, and these look like words", [*references]
        )
    warn_about(f"{reference.path}: empty reference", [id for id, items in references.items() if not items])
    return systems


def difference(baseline: Evaluation, system: Evaluation) -> Interval:
    """Return the system's error rate less the baseline's, with its paired bootstrap interval."""
    before = [segment.counts for segment in baseline.segments]
    after = [segment.counts for segment in system.segments]
    return paired_interval(
        [counts.errors for counts in before],
        [counts.errors for counts in after],
        [counts.words for counts in before],
        [counts.words for counts in after],
    )


def warn_about(problem: str, ids: Sequence[str]) -> None:
    """Warn of a problem and name the first few ids that have it, if there are any."""
    if ids:
        more = f" and {len(ids) - _MOST_NAMED} more" if len(ids) > _MOST_NAMED else ""
        log.warning("%s: %s%s", problem, ", ".join(ids[:_MOST_NAMED]), more)


def case_differs(references: Iterable[Sequence[Item]], hypotheses: Iterable[Sequence[Item]]) -> bool:
    """Tell whether most of the words that the two sides share are in different letter cases."""
    reference_words = _vocabulary(references)
    hypothesis_words = _vocabulary(hypotheses)
    shared_in_any_case = set(map(str.lower, reference_words)) & set(map(str.lower, hypothesis_words))
    return 2 * len(reference_words & hypothesis_words) < len(shared_in_any_case)


def _warn_of_mismatches(system: Evaluation, references: Lines, hypotheses: Lines, aligner: Aligner) -> None:
    warn_about(f"{system.path}: no reference, so not scored", system.unmatched)
    warn_about(f"{system.path}: no hypothesis, so counted as deletions", system.missing)
    warn_about(
        f"{system.path}: accents encoded unlike the reference's; convert both to NFC",
        _encoded_differently(references.values(), hypotheses.values()),
    )
    if not aligner.sclite and case_differs(references.values(), hypotheses.values()):
        log.warning("%s: its case differs from the reference's; to ignore case, add --sclite", system.path)


def _encoded_differently(
    references: Iterable[Sequence[Item]], hypotheses: Iterable[Sequence[Item]]
) -> list[str]:
    """List the hypothesis words that equal a reference word only after Unicode normalisation.

    They look right, but are errors to Kaldi, to sclite and here.
    """
    reference_words = _vocabulary(references)
    composed = {unicodedata.normalize("NFC", word) for word in reference_words}
    others = _vocabulary(hypotheses) - reference_words
    return sorted(word for word in others if unicodedata.normalize("NFC", word) in composed)


def _vocabulary(lines: Iterable[Sequence[Item]]) -> set[str]:
    return {word for line in lines for word in line if isinstance(word, str)}


def _read_rules(path: PathLike | None, format: TranscriptFormat, role: Role) -> Glm | None:
    """Read the GLM's rules for one file. Every format but STM and CTM gets the rules for TRN."""
    if path is None:
        return None
    nist_format = format if format in (TranscriptFormat.STM, TranscriptFormat.CTM) else TranscriptFormat.TRN
    return read_glm(path, nist_format.value.lower(), role.value)


def _parse(file: TranscriptFile, aligner: Aligner, glm: Glm | None) -> Lines:
    """Split each entry into items. Braces mark alternations in NIST's formats, and elsewhere for sclite."""
    has_markup = aligner.sclite or file.format in (TranscriptFormat.TRN, TranscriptFormat.STM)
    lines: dict[str, Sequence[Item]] = {}
    for entry in file.entries:
        text = "" if entry.ignored and file.format is TranscriptFormat.STM else entry.text
        text = glm.apply(text) if glm else text
        lines[entry.id] = parse_markup(text, entry.place) if has_markup else split_fields(text)
    return lines


def _pair(
    reference: TranscriptFile, hypothesis: TranscriptFile, aligner: Aligner, glm: Glm | None
) -> _Pairing:
    """Give each hypothesis to its reference, and refuse files that have no utterance in common."""
    if hypothesis.format is TranscriptFormat.CTM:
        pairing = _Pairing(*assign_to_segments(reference, hypothesis, glm))
    elif reference.format is TranscriptFormat.STM:
        raise InputError(
            f"{hypothesis.path}: {hypothesis.format.value} has no times; score an STM with a CTM"
        )
    else:
        ignore_case = aligner.sclite or reference.format is TranscriptFormat.TRN
        matches = match_ids(reference, hypothesis, ignore_case)
        lines = _parse(hypothesis, aligner, glm)
        paired = {matches[id]: items for id, items in lines.items() if id in matches}
        pairing = _Pairing(paired, [id for id in lines if id not in matches])
    if not pairing.lines:
        first = reference.entries[0]
        example = f"{first.recording} {first.channel}" if hypothesis.rows and first.recording else first.id
        raise InputError(
            f"{hypothesis.path}: none of its ids "
            f"(such as {pairing.unmatched[0]!r}, read as {hypothesis.format.value}) "
            f"is in {reference.path} (such as {example!r}, read as {reference.format.value}); "
            "give files of the same data, and end a name in .text, .trn, .stm or .ctm to set its format"
        )
    return pairing


def _measure_confidences(ctm: TranscriptFile, segments: Sequence[ScoredSegment]) -> ConfidenceQuality | None:
    """Measure the confidences of the scored words, if the file gives every one of them a confidence."""
    if all(row.confidence is None for row in ctm.rows):
        return None
    largest = max(len(segment.reference) * len(segment.hypothesis) for segment in segments)
    if largest > _LARGEST_ALIGNMENT_FOR_CONFIDENCES:
        log.warning("%s: confidences are not measured; cut the references into shorter segments", ctm.path)
        return None
    confidences = []
    correct = []
    omitted_optional = 0
    for segment in segments:
        for step, word in zip(*segment.alignment):
            if word is None:
                omitted_optional += step.kind == CORRECT
            elif isinstance(word, ScoredWord):
                confidences.append(word.confidence)
                correct.append(step.kind == CORRECT)
            else:
                log.warning("%s: confidences are not measured, since %r has none", ctm.path, word)
                return None
    if outside := sum(not 0 <= confidence <= 1 for confidence in confidences):
        log.warning("%s: %d confidences lie outside 0 to 1, and count as the nearer end", ctm.path, outside)
    return ConfidenceQuality.of(confidences, correct, omitted_optional) if confidences else None
