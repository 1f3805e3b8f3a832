"""One system's file scored against a reference file, with whatever does not pair up named."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.scoring.alignment import KALDI, Aligner, Step, align, stats
from lmrescore.scoring.glm import Glm, read_glm
from lmrescore.scoring.markup import Item, parse_markup
from lmrescore.scoring.timed import share_out
from lmrescore.scoring.transcripts import FORM_NAMES, Transcript, Utterance
from lmrescore.scoring.wer import ErrorCounts, count_errors, total
from lmrescore.util.bootstrap import Interval, paired_interval

log = logging.getLogger(__name__)

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class ScoredSegment:
    id: str
    speaker: str
    reference: Sequence[Item]
    hypothesis: Sequence[Item]
    aligner: Aligner

    @cached_property
    def steps(self) -> list[Step]:
        return align(self.reference, self.hypothesis, self.aligner, self.id)

    @cached_property
    def counts(self) -> ErrorCounts:
        """Plain words at unit costs need no alignment, so a whole recording takes little memory."""
        if self.aligner.sclite or not all(isinstance(w, str) for w in (*self.reference, *self.hypothesis)):
            return stats(self.steps)
        return count_errors(cast("list[str]", self.reference), cast("list[str]", self.hypothesis))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`missing` references had no hypothesis and count as deleted. `strays` had no reference."""

    path: str
    segments: Sequence[ScoredSegment]
    missing: Sequence[str]
    strays: Sequence[str]

    @property
    def counts(self) -> ErrorCounts:
        return total(segment.counts for segment in self.segments)


def evaluate(
    reference: Transcript,
    hypotheses: Sequence[Transcript],
    aligner: Aligner = KALDI,
    glm: PathLike | None = None,
) -> list[Evaluation]:
    """Each system on the same segments, in the reference's order."""
    scored = [utterance for utterance in reference.utterances if not utterance.ignored]
    references = dict(_parsed(scored, reference.form, aligner, _rules(glm, reference.form, "ref")))
    systems = []
    for hypothesis in hypotheses:
        found, strays = _paired(reference, hypothesis, aligner, _rules(glm, hypothesis.form, "hyp"))
        segments = [
            ScoredSegment(u.id, u.speaker, references[u.id], found.get(u.id, ()), aligner) for u in scored
        ]
        missing = [id for id in references if id not in found]
        systems.append(Evaluation(hypothesis.path, segments, missing, strays))
        name_some(f"{hypothesis.path}: no reference, so not scored", strays)
        name_some(f"{hypothesis.path}: no hypothesis, so counted as deletions", missing)
        encoded = _encoded_differently(references.values(), found.values())
        name_some(f"{hypothesis.path}: accents encoded unlike the reference's; convert both to NFC", encoded)
        if not aligner.sclite and case_differs(references.values(), found.values()):
            log.warning(
                "%s: its case differs from the reference's; to ignore case, add --sclite", hypothesis.path
            )
    name_some(f"{reference.path}: empty reference", [id for id, items in references.items() if not items])
    return systems


def difference(baseline: Evaluation, system: Evaluation) -> Interval:
    """The system's error rate less the baseline's."""
    before, after = ([segment.counts for segment in each.segments] for each in (baseline, system))
    return paired_interval(
        [counts.errors for counts in before],
        [counts.errors for counts in after],
        [counts.words for counts in before],
        [counts.words for counts in after],
    )


def name_some(problem: str, ids: Sequence[str]) -> None:
    """Warn of `problem`, if any of `ids` have it."""
    if ids:
        more = f" and {len(ids) - _MOST_NAMED} more" if len(ids) > _MOST_NAMED else ""
        log.warning("%s: %s%s", problem, ", ".join(ids[:_MOST_NAMED]), more)


def case_differs(references: Iterable[Sequence[Item]], hypotheses: Iterable[Sequence[Item]]) -> bool:
    """Whether most of the words that the two have in common are in different cases."""
    ours, theirs = _vocabulary(references), _vocabulary(hypotheses)
    return 2 * len(ours & theirs) < len(set(map(str.lower, ours)) & set(map(str.lower, theirs)))


def _encoded_differently(
    references: Iterable[Sequence[Item]], hypotheses: Iterable[Sequence[Item]]
) -> list[str]:
    """Hypothesis words that look like reference words, but are errors to Kaldi, to sclite and here."""
    ours = _vocabulary(references)
    composed = {unicodedata.normalize("NFC", word) for word in ours}
    return sorted(w for w in _vocabulary(hypotheses) - ours if unicodedata.normalize("NFC", w) in composed)


def _vocabulary(lines: Iterable[Sequence[Item]]) -> set[str]:
    return {word for line in lines for word in line if isinstance(word, str)}


def _rules(path: PathLike | None, form: str, role: str) -> Glm | None:
    return None if path is None else read_glm(path, form if form in ("stm", "ctm") else "trn", role)


def _parsed(
    utterances: Iterable[Utterance], form: str, aligner: Aligner, glm: Glm | None
) -> Iterator[tuple[str, Sequence[Item]]]:
    """Alternations are part of NIST's formats. To Kaldi, a brace is a letter."""
    for utterance in utterances:
        text = glm.apply(utterance.text) if glm else utterance.text
        marked_up = aligner.sclite or form in ("trn", "stm")
        yield utterance.id, parse_markup(text, utterance.place) if marked_up else text.split()


def _paired(
    reference: Transcript, hypothesis: Transcript, aligner: Aligner, glm: Glm | None
) -> tuple[dict[str, Sequence[Item]], list[str]]:
    """The hypotheses by their references' ids, and the names of those that have no reference."""
    found: dict[str, Sequence[Item]] = {}
    strays: list[str] = []
    if hypothesis.form == "ctm":
        shares, strays = share_out(reference, hypothesis, glm)
        found.update(shares)
    elif reference.form == "stm" and hypothesis.utterances:
        raise InputError(
            f"{hypothesis.path}: {FORM_NAMES[hypothesis.form]} has no times; score an STM with a CTM"
        )
    ids = {utterance.id: utterance.id for utterance in reference.utterances}
    folded = {id.lower(): id for id in ids} if aligner.sclite or reference.form == "trn" else {}
    for id, items in _parsed(hypothesis.utterances, hypothesis.form, aligner, glm):
        match = ids.get(id) or folded.get(id.lower())
        if match is None:
            strays.append(id)
        elif found.setdefault(match, items) is not items:
            raise InputError(f"{hypothesis.path}: {id} comes twice, in different cases; keep one line of it")
    if strays and not found:
        first = reference.utterances[0]
        example = f"{first.recording} {first.channel}" if hypothesis.rows and first.recording else first.id
        raise InputError(
            f"{hypothesis.path}: none of its ids "
            f"(such as {strays[0]!r}, read as {FORM_NAMES[hypothesis.form]}) "
            f"is in {reference.path} (such as {example!r}, read as {FORM_NAMES[reference.form]}); "
            "give files of the same data, and end a name in .text, .trn, .stm or .ctm to set its format"
        )
    return found, strays
