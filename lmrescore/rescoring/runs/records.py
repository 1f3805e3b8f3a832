"""A batch of rescored lattices as a worker hands it over: lines of the run's files, and error counts."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.store import Place
from lmrescore.io.escaping import as_field, as_word
from lmrescore.rescoring.decoding import DecodeResult
from lmrescore.rescoring.runs.details_writer import DetailsBlock, details_block
from lmrescore.rescoring.runs.results import FORMAT_VERSION
from lmrescore.scoring.characters import count_unit_errors
from lmrescore.scoring.wer import ErrorCounts, count_errors
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.util.arrays import Ints

SYSTEM, BASELINE, FIRST_SWEEP_POINT = range(3)
"""The order of a lattice's hypotheses: the rescored words, the baseline's, and then those of the sweep."""

COUNT_FIELDS = tuple(field.name for field in fields(ErrorCounts))
NO_REFERENCE = -1

_escaped_word = lru_cache(1 << 16)(as_word)
_escaped_name = lru_cache(16)(as_field)


class Origin(NamedTuple):
    """Where a lattice was read from, and what the data says about it."""

    file: str
    place: Place | None
    reference: tuple[str, ...] | None
    recording: str = ""
    """The recording's name in a CTM, if that is not the conversation's id."""


class LatticeRecord(NamedTuple):
    """What one lattice adds to the run's text files and to its counts."""

    id: str
    file: str
    error: str
    capped: bool
    word_aligned: bool
    word_arcs: int
    unknown_words: Sequence[str]
    baseline_words: int
    changed_words: int
    """How many edits turn the baseline's words into the rescored ones."""
    texts: Sequence[str]
    """A line of Kaldi text for each hypothesis."""
    channel: str
    """The recording and channel, by which the CTM is sorted before it is sorted by time."""
    ctm: str
    nbest: str


class BatchRecord(NamedTuple):
    """What one batch adds to the run's outputs."""

    lattices: Sequence[LatticeRecord]
    counts: Ints
    """[lattices, hypotheses, `COUNT_FIELDS`]. They are `NO_REFERENCE` for a lattice that has none."""
    details: DetailsBlock


def batch_record(
    results: Sequence[DecodeResult], origins: Sequence[Origin], buckets: Ints, cer: bool
) -> BatchRecord:
    """Format and score a batch's results. `buckets` are those of the baseline's words."""
    num_hypotheses = FIRST_SWEEP_POINT + len(results[0].sweep)
    counts = np.full((len(results), num_hypotheses, len(COUNT_FIELDS)), NO_REFERENCE, np.int32)
    records = []
    for row, (result, (file, place, reference, recording)) in enumerate(zip(results, origins)):
        name = _escaped_name(result.best.id)
        hypotheses = (result.best.words, result.baseline.words, *result.sweep)
        # Most of a lattice's hypotheses are equal, so each different one is formatted and scored once.
        lines = {words: " ".join((name, *map(_escaped_word, words))) + "\n" for words in set(hypotheses)}
        if reference is not None:
            errors = {
                words: tuple(vars(count_unit_errors(reference, words, cer)).values()) for words in lines
            }
            counts[row] = [errors[words] for words in hypotheses]
        has_words = place is not None and bool(result.best.words)
        records.append(
            LatticeRecord(
                id=result.best.id,
                file=file,
                error=result.error,
                capped=result.capped,
                word_aligned=result.word_aligned,
                word_arcs=result.word_arcs,
                unknown_words=result.unknown_words,
                baseline_words=len(result.baseline.words),
                changed_words=_changed_words(result),
                texts=[lines[words] for words in hypotheses],
                channel=_channel_key(place, recording) if place and has_words else "",
                ctm=_ctm_lines(result.best, place, recording) if place and has_words else "",
                nbest=_nbest_lines(result.nbest, place) if place and result.nbest else "",
            )
        )
    return BatchRecord(records, counts, details_block(results, [each.place for each in origins], buckets))


def _changed_words(result: DecodeResult) -> int:
    if result.best.words == result.baseline.words:
        return 0
    return count_errors(result.baseline.words, result.best.words).errors


def _channel_key(place: Place, recording: str) -> str:
    return f"{_escaped_name(recording or place.conversation)}\0{_escaped_name(place.channel)}"


def _ctm_lines(best: Hypothesis, place: Place, recording: str) -> str:
    prefix = f"{_escaped_name(recording or place.conversation)} {_escaped_name(place.channel)}"
    lines = [
        f"{prefix} {start:.3f} {end - start:.3f} {_escaped_word(word)}"
        for word, start, end in zip(best.words, best.start, best.end)
    ]
    if best.confidence is not None:
        lines = [f"{line} {confidence:.3f}" for line, confidence in zip(lines, best.confidence)]
    return "\n".join(lines) + "\n"


def _nbest_lines(hypotheses: Sequence[Hypothesis], place: Place) -> str:
    """Return JSON lines, whose times are from the start of the segment, as a lattice's are."""
    rows = (
        {
            "id": hypothesis.id,
            "rank": rank,
            "words": hypothesis.words,
            "start": [round(time - place.start, 6) for time in hypothesis.start],
            "end": [round(time - place.start, 6) for time in hypothesis.end],
            "acoustic": round(hypothesis.acoustic, 6),
            "lm": round(hypothesis.lm, 6),
            "score": round(hypothesis.score, 6),
            "version": FORMAT_VERSION,
        }
        for rank, hypothesis in enumerate(hypotheses, 1)
    )
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
