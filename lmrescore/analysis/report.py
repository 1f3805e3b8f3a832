"""One self-contained page for a run. Users' text enters it only as base64, and is shown only as text."""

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
from typing import Any

import numpy as np

from lmrescore.analysis.gains import Scored, by_bucket, by_source, by_speaker
from lmrescore.analysis.timelines import sounds, word_times
from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import NOTHING, Conversation, Timeline, references
from lmrescore.errors import InputError, printable
from lmrescore.rescoring.runs.details import Details, Utterance, read_details
from lmrescore.rescoring.runs.results import read_summary
from lmrescore.scoring.comparison import Comparison

log = logging.getLogger(__name__)

_SCRIPTS = ("common.js", "gains.js", "timeline.js", "utterances.js", "main.js")


def report(folder: Path, conversations: Sequence[Conversation], audio_hours: float) -> str:
    """The HTML. With no references among `conversations`, it shows what changed and no errors."""
    details, summary = read_details(folder), read_summary(folder)
    utterances = _with_missing(details, conversations, folder)
    texts = references(conversations)
    scored = {u.id: Scored.of(u, texts[u.id]) for u in utterances if u.id in texts}
    rows, weights = list(scored.values()), summary["weights"]["factors"]
    if not all(weights.get(name) for utterance in utterances for name in utterance.without):
        raise InputError(f"{folder}: its files are of different runs; run `lmrescore rescore` again")
    grouped = {key: list(group) for key, group in groupby(utterances, lambda u: u.place.conversation)}
    data = {
        "name": printable(folder.resolve().name),
        "summary": _shown(summary, rows),
        "absent": len(utterances) - len(details.utterances),
        "sources": by_source(rows, [name for name in weights if weights[name]]) if rows else [],
        "speakers": by_speaker(rows),
        "buckets": list(by_bucket(rows, details.labels).items()),
        "conversations": [
            [key, [_row(u, scored.get(u.id)) for u in group]] for key, group in grouped.items()
        ],
    }
    segments = {s.id: s for c in conversations for side in c.sides for s in side.segments}
    heard = sounds(_most_changed_first(conversations, utterances, scored), 3600 * audio_hours)
    timelines = [
        _packed({"times": word_times(group, segments), "sounds": list(heard.get(key, {}).items())})
        for key, group in grouped.items()
    ]
    return _page(_packed(data), timelines)


def _shown(summary: Mapping[str, Any], scored: Sequence[Scored]) -> dict[str, Any]:
    """A perplexity that overflowed is left out, as a browser's JSON has no infinity."""
    kept = ("failed", "pruned", "weights", "baseline_weights", "perplexity_of")
    perplexity = summary["perplexity"]
    if perplexity and not all(map(math.isfinite, perplexity.values())):
        perplexity = None
    wer = _wer(summary["wer"], scored)
    return {**{key: summary[key] for key in kept}, "wer": wer, "perplexity": perplexity}


def _with_missing(details: Details, conversations: Sequence[Conversation], folder: Path) -> list[Utterance]:
    """In order of conversation and time. As in WER, a reference with no lattice has empty hypotheses."""
    places, utterances = ContextStore(conversations).places, {u.id: u for u in details.utterances}
    if places and utterances and places.keys().isdisjoint(utterances):
        raise InputError(
            f"{folder}: none of its ids, such as {next(iter(utterances))!r}, is a segment of --data; "
            "give the data that was decoded"
        )
    no_buckets = np.empty((len(details.labels), 0), np.int32)
    for key in references(conversations).keys() - utterances.keys():
        utterances[key] = Utterance(key, places[key], NOTHING, NOTHING, no_buckets, (), {})
    placed = (_placed(u, places.get(u.id, u.place)) for u in utterances.values())
    return sorted(placed, key=lambda u: (u.place.conversation, u.place.start, u.id))


def _placed(utterance: Utterance, place: Place) -> Utterance:
    """A run that had no --data took each lattice for a conversation that begins at 0."""
    if place == utterance.place:
        return utterance
    shift = place.start - utterance.place.start
    old, new = (
        Timeline(t.text, t.start + shift, t.end + shift) for t in (utterance.baseline, utterance.rescored)
    )
    return replace(utterance, place=place, baseline=old, rescored=new)


def _wer(stored: dict[str, Any] | None, scored: Sequence[Scored]) -> dict[str, Any] | None:
    """The run's own figures, unless these references give others."""
    counts = (
        sum(len(s.reference) for s in scored),
        sum(s.before for s in scored),
        sum(s.after for s in scored),
    )
    if not scored:
        return stored
    if stored:
        if counts == (stored["system"]["words"], stored["baseline"]["errors"], stored["system"]["errors"]):
            return stored
        log.warning("These references are not those of the run, so WER is counted again")
    return Comparison.of(
        {s.utterance.id: s.reference for s in scored},
        {s.utterance.id: s.utterance.baseline.text for s in scored},
        {s.utterance.id: s.utterance.rescored.text for s in scored},
    ).to_dict()


def _row(u: Utterance, scored: Scored | None) -> list[Any]:
    """As `readUtterance` in page/common.js takes it."""
    old, new = u.baseline.text, u.rescored.text
    end = (
        u.place.end if math.isfinite(u.place.end) else max([u.place.start, *u.baseline.end, *u.rescored.end])
    )
    return [
        *(u.id, u.place.side, round(u.place.start, 2), round(end, 2)),
        *(" ".join(old), None if new == old else " ".join(new)),
        [name for name, words in u.without.items() if tuple(words) == old],
        *((" ".join(scored.reference), scored.before, scored.after) if scored else (None, 0, 0)),
    ]


def _most_changed_first(
    conversations: Sequence[Conversation], utterances: Sequence[Utterance], scored: Mapping[str, Scored]
) -> list[Conversation]:
    """Those of the run, in the order of the page's lists: the most helped and the most harmed by turns."""
    change = {key: s.after - s.before for key, s in scored.items()}
    helped = sorted(utterances, key=lambda u: (change.get(u.id, 0), u.baseline.text == u.rescored.text))
    harmed = sorted(utterances, key=lambda u: -change.get(u.id, 0))
    order = dict.fromkeys(u.place.conversation for pair in zip(helped, harmed) for u in pair)
    by_id = {conversation.id: conversation for conversation in conversations}
    return [by_id[key] for key in order if key in by_id]


def _packed(data: Any) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def _page(data: str, timelines: Sequence[str]) -> str:
    """Its policy lets the browser fetch nothing, and run only the one script."""

    def part(name: str) -> str:
        return (resources.files("lmrescore.analysis") / "page" / name).read_text("utf-8")

    script = "\n".join(map(part, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(part("page.html")).substitute(
        style=part("page.css"), script=script, digest=digest, data=data, timelines="\n".join(timelines)
    )
