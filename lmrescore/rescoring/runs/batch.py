"""A batch of rescored lattices as a worker leaves it: lines of the run's files, and counts."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.store import Place
from lmrescore.io.escaping import as_field, as_word
from lmrescore.rescoring.decoding import DecodeResult
from lmrescore.rescoring.runs.data import Reference
from lmrescore.rescoring.runs.details_writer import Block, block_of
from lmrescore.rescoring.runs.results import FORMAT_VERSION
from lmrescore.scoring.wer import count_errors
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.util.arrays import Ints

SYSTEM, BASELINE, FIRST_SETTING = range(3)
"""The order of a lattice's hypotheses: the rescored words, the baseline's, and then the sweep's."""

_word, _name = lru_cache(1 << 16)(as_word), lru_cache(16)(as_field)


class Row(NamedTuple):
    id: str
    file: str
    error: str
    capped: bool
    word_arcs: int
    unknown: Sequence[str]
    texts: Sequence[str]
    """A line for each hypothesis."""
    channel: str
    """What its lines of the CTM sort by, before their times."""
    ctm: str
    nbest: str


class Batch(NamedTuple):
    rows: Sequence[Row]
    errors: Ints
    """[rows, hypotheses, the fields of `ErrorCounts`]. They are -1 where there is no reference."""
    details: Block


def batch_of(
    decoded: Sequence[DecodeResult],
    files: Sequence[str],
    places: Mapping[str, Place],
    references: Sequence[Reference],
    buckets: Ints,
) -> Batch:
    rows, errors = [], np.full((len(decoded), FIRST_SETTING + len(decoded[0].sweep), 4), -1, np.int32)
    for i, (d, file, reference) in enumerate(zip(decoded, files, references)):
        key, hypotheses = d.best.id, (d.best.words, d.baseline.words, *d.sweep)
        line = {words: " ".join((_name(key), *map(_word, words))) + "\n" for words in set(hypotheses)}
        if reference is not None:
            counts = {words: tuple(vars(count_errors(reference, words)).values()) for words in line}
            errors[i] = [counts[words] for words in hypotheses]
        channel, ctm = _ctm(d.best, places[key]) if d.best.words else ("", "")
        nbest = _nbest(d.nbest, places[key]) if d.nbest else ""
        texts = [line[words] for words in hypotheses]
        rows.append(Row(key, file, d.error, d.capped, d.word_arcs, d.unknown, texts, channel, ctm, nbest))
    return Batch(rows, errors, block_of(decoded, places, buckets))


def _ctm(best: Hypothesis, place: Place) -> tuple[str, str]:
    recording, channel = _name(place.conversation), _name(place.channel)
    lines = [
        f"{recording} {channel} {start:.3f} {end - start:.3f} {_word(word)}"
        for word, start, end in zip(best.words, best.start, best.end)
    ]
    if best.confidence is not None:
        lines = [f"{line} {confidence:.3f}" for line, confidence in zip(lines, best.confidence)]
    return f"{recording}\0{channel}", "\n".join(lines) + "\n"


def _nbest(hypotheses: Sequence[Hypothesis], place: Place) -> str:
    """Times are from the start of the segment, as a lattice's are."""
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
