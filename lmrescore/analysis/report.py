"""A self-contained HTML page about a run. Users' text enters it as base64, and is shown only as text."""

from __future__ import annotations

import base64
import gzip
import hashlib
import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from itertools import groupby
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

from lmrescore.analysis.gains import ScoredUtterance, by_bucket, by_source, by_speaker
from lmrescore.analysis.timelines import sounds, word_times
from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import NOTHING, Conversation, references
from lmrescore.errors import InputError, printable
from lmrescore.rescoring.runs.details import Details, PlacedReference, RescoredSegment, read_details
from lmrescore.rescoring.runs.results import read_summary
from lmrescore.scoring.comparison import Comparison

log = logging.getLogger(__name__)

_SCRIPTS = ("common.js", "gains.js", "timeline.js", "utterances.js", "main.js")
_SECONDS_PER_HOUR = 3600


class _UtteranceRow(NamedTuple):
    """One utterance, as `readUtterance` in page/common.js reads it."""

    id: str
    side: str
    start: float
    end: float
    baseline: str
    rescored: str | None
    """None stands for the baseline's words."""
    needs: list[str]
    """The sources without any one of which the words would be the baseline's."""
    reference: str | None
    errors_before: int
    errors_after: int
    confidences: list[int] | None
    """The confidence of each rescored word, in per cent."""


def report(folder: Path, conversations: Sequence[Conversation], audio_hours: float) -> str:
    """Return the page's HTML.

    `conversations` give the audio and the references' word times. If they have references, those replace
    the ones that the run kept. With no references at all, the page shows what changed, but no errors.
    """
    details = read_details(folder)
    summary = read_summary(folder)
    weights = summary["weights"]["factors"]
    if not all(weights.get(name) for utterance in details.utterances for name in utterance.without):
        raise InputError(f"{folder}: its files are of different runs; run `lmrescore rescore` again")

    places = ContextStore(conversations).places
    if places and details.utterances and places.keys().isdisjoint(each.id for each in details.utterances):
        raise InputError(
            f"{folder}: none of its ids, such as {details.utterances[0].id!r}, is a segment of --data; "
            "give the data that was decoded"
        )
    given = {
        key: PlacedReference(places[key], tuple(words)) for key, words in references(conversations).items()
    }
    known = given or details.references
    utterances = _placed_utterances(details, places, known)
    cer = summary.get("units") == "characters"
    scored = {
        each.id: ScoredUtterance(each, known[each.id].words, cer) for each in utterances if each.id in known
    }
    if not any(each.size for each in scored.values()):
        scored = {}

    rows = list(scored.values())
    grouped = {key: list(group) for key, group in groupby(utterances, lambda each: each.place.conversation)}
    data = {
        "name": printable(folder.resolve().name),
        "summary": {**_shown(summary), "wer": _wer(summary["wer"], rows), "cer": cer},
        "absent": len(utterances) - len(details.utterances),
        "sources": by_source(rows, [name for name in weights if weights[name]]) if rows else [],
        "speakers": by_speaker(rows),
        "buckets": list(by_bucket(rows, details.labels).items()),
        "conversations": [
            [key, [_row(each, scored.get(each.id)) for each in group]] for key, group in grouped.items()
        ],
    }
    sides = (side for conversation in conversations for side in conversation.sides)
    segments = {segment.id: segment for side in sides for segment in side.segments}
    tracks = sounds(_most_changed_first(conversations, utterances, scored), _SECONDS_PER_HOUR * audio_hours)
    timelines = [
        _packed({"times": word_times(group, segments), "sounds": list(tracks.get(key, {}).items())})
        for key, group in grouped.items()
    ]
    return _page(_packed(data), timelines)


def _shown(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Pick what the page shows of a summary. An infinite perplexity is left out, since JSON has none."""
    kept = ("failed", "pruned", "weights", "baseline_weights", "perplexity_of")
    perplexity = summary["perplexity"]
    if perplexity and not all(map(math.isfinite, perplexity.values())):
        perplexity = None
    calibrated = summary.get("confidences") == "calibrated"
    return {**{key: summary[key] for key in kept}, "perplexity": perplexity, "calibrated": calibrated}


def _placed_utterances(
    details: Details, places: Mapping[str, Place], known: Mapping[str, PlacedReference]
) -> list[RescoredSegment]:
    """List the utterances by conversation and time. As in WER, a reference with no lattice is deleted."""
    utterances = {each.id: _moved(each, places.get(each.id, each.place)) for each in details.utterances}
    no_buckets = np.empty((len(details.labels), 0), np.int32)
    for key in known.keys() - utterances.keys():
        utterances[key] = RescoredSegment(key, known[key].place, NOTHING, NOTHING, no_buckets, (), {})
    return sorted(utterances.values(), key=lambda each: (each.place.conversation, each.place.start, each.id))


def _moved(utterance: RescoredSegment, place: Place) -> RescoredSegment:
    """Move an utterance to its place. A run with no --data began each lattice at time 0."""
    if place == utterance.place:
        return utterance
    shift = place.start - utterance.place.start
    baseline, rescored = (
        replace(words, start=words.start + shift, end=words.end + shift)
        for words in (utterance.baseline, utterance.rescored)
    )
    return replace(utterance, place=place, baseline=baseline, rescored=rescored)


def _wer(stored: dict[str, Any] | None, scored: Sequence[ScoredUtterance]) -> dict[str, Any] | None:
    """Return the run's own error rates, unless these references give others."""
    if not scored:
        return stored
    if stored:
        counts = (
            sum(each.size for each in scored),
            sum(each.before for each in scored),
            sum(each.after for each in scored),
        )
        if counts == (stored["system"]["words"], stored["baseline"]["errors"], stored["system"]["errors"]):
            return stored
        log.warning("These references are not those of the run, so WER is counted again")
    return Comparison.of(
        {each.utterance.id: each.reference for each in scored},
        {each.utterance.id: each.utterance.baseline.text for each in scored},
        {each.utterance.id: each.utterance.rescored.text for each in scored},
        scored[0].cer,
    ).to_dict()


def _row(utterance: RescoredSegment, scored: ScoredUtterance | None) -> _UtteranceRow:
    baseline = utterance.baseline
    rescored = utterance.rescored
    end = utterance.place.end
    if not math.isfinite(end):
        end = max([utterance.place.start, *baseline.end, *rescored.end])
    confidences = rescored.confidence
    return _UtteranceRow(
        id=utterance.id,
        side=utterance.place.side,
        start=round(utterance.place.start, 2),
        end=round(end, 2),
        baseline=" ".join(baseline.text),
        rescored=None if rescored.text == baseline.text else " ".join(rescored.text),
        needs=[name for name, words in utterance.without.items() if tuple(words) == baseline.text],
        reference=" ".join(scored.reference) if scored else None,
        errors_before=scored.before if scored else 0,
        errors_after=scored.after if scored else 0,
        confidences=None if confidences is None else [round(100 * value) for value in confidences.tolist()],
    )


def _most_changed_first(
    conversations: Sequence[Conversation],
    utterances: Sequence[RescoredSegment],
    scored: Mapping[str, ScoredUtterance],
) -> list[Conversation]:
    """Order the run's conversations as the page lists utterances: most helped and most harmed by turns."""
    change = {key: each.after - each.before for key, each in scored.items()}
    helped = sorted(
        utterances, key=lambda each: (change.get(each.id, 0), each.baseline.text == each.rescored.text)
    )
    harmed = sorted(utterances, key=lambda each: -change.get(each.id, 0))
    order = dict.fromkeys(each.place.conversation for pair in zip(helped, harmed) for each in pair)
    by_id = {conversation.id: conversation for conversation in conversations}
    return [by_id[key] for key in order if key in by_id]


def _packed(data: object) -> str:
    """Encode data as base64 of gzipped JSON, which `unpack` in page/common.js reads."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def _page(data: str, timelines: Sequence[str]) -> str:
    """Fill in the page. Its security policy lets the browser fetch nothing, and run only our script."""

    def part(name: str) -> str:
        return (resources.files("lmrescore.analysis") / "page" / name).read_text("utf-8")

    script = "\n".join(map(part, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(part("page.html")).substitute(
        style=part("page.css"), script=script, digest=digest, data=data, timelines="\n".join(timelines)
    )
