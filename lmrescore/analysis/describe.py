"""Describing a model: its sources, weights, sizes and notes, and each bucket's characteristic words."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Mapping, Sequence

from lmrescore.analysis.profiles import Profile
from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.model.bucketing import features_of
from lmrescore.model.model import Model
from lmrescore.sources.base import Predictor, Source
from lmrescore.util.tables import aligned

_WIDTH = 110


def overview(model: Model) -> str:
    """Describe a model's n-gram, vocabulary, weights, sources and notes."""
    lm = model.lm
    tuned = model.rescoring
    baseline = model.baseline
    ngram = "none; it adds to --arpa, or to a lattice's own scores"
    if lm is not None:
        size = _size(sum(array.nbytes for array in lm.to_arrays().values()))
        ngram = f"order {lm.order}, {len(lm.words):,} words, {size}"
    facts = [
        f"n-gram: {ngram}",
        f"factor vocabulary: {len(model.factor_vocabulary) - FIRST_WORD:,} words; "
        "the others share factors by their length",
        f"rescoring: W = {tuned.lm_weight:.4g}, P = {tuned.word_penalty:.4g}; "
        f"its baseline: W = {baseline.lm_weight:.4g}, P = {baseline.word_penalty:.4g}",
    ]
    rows = [
        ["source", "kind", "k in perplexity", "k in rescoring", "numbers", "size", "looks ahead", "audio"]
    ]
    for name, source in model.sources.items():
        arrays = source.arrays.values()
        features = features_of(source)
        rows.append(
            [
                name,
                model.config.sources[name].kind,
                f"{model.k[name]:.3f}" if isinstance(source, Predictor) else "-",
                f"{tuned.factors.get(name, 0.0):.3f}",
                f"{sum(array.size for array in arrays):,}",
                _size(sum(array.nbytes for array in arrays)),
                "no" if source.causal else "yes",
                "yes" if any(feature.audio for feature in features) else "no",
            ]
        )
    seen = [_features(name, source) for name, source in model.sources.items()]
    notes = [_note(name, value) for name, value in model.notes.items() if name != "card"]
    card = str(model.notes.get("card", "")).strip()
    paragraphs = [card, "\n".join(facts), aligned(rows), "\n".join(filter(None, seen)), "\n".join(notes)]
    return "\n\n".join(filter(None, paragraphs))


def characteristic_words(name: str, profile: Profile, words: Sequence[str], count: int) -> str:
    """List each bucket's `count` words with the highest S, and half as many with the lowest (Table 2)."""
    rows: list[tuple[str, ...]] = [("bucket", "high-S words", "low-S words")]
    for bucket, label in enumerate(profile.buckets.labels):
        high, low = profile.extremes(bucket, count)
        if len(high) or len(low):
            favoured = " ".join(words[id] for id in high)
            disfavoured = " ".join(words[id] for id in low[: (count + 1) // 2])
            rows.append((label, favoured, disfavoured))
    if len(rows) == 1:
        return f"{title(name, profile)}: no word stands out"
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([title(name, profile), *lines])


def title(name: str, profile: Profile) -> str:
    """Name a profile by its source, and by its feature too if that has another name."""
    return name if name == profile.feature else f"{name}, by {profile.feature}"


def _features(name: str, source: Source) -> str:
    """List the features that a source sees, unless its name already says so."""
    names = [feature.name for feature in features_of(source)]
    return "" if names in ([], [name]) else _wrapped(f"{name} sees {', '.join(names)}")


def _note(name: str, value: object) -> str:
    return _wrapped(f"{name}: {_plain(value, nested=False)}")


def _plain(value: object, nested: bool = True) -> str:
    """Write a JSON value of a model's notes as running text."""
    if isinstance(value, Mapping):
        inner = ", ".join(f"{key} {_plain(part)}" for key, part in value.items() if part is not None)
        return f"({inner})" if nested else inner
    if isinstance(value, float):
        return f"{value:.5g}"
    return value if isinstance(value, str) else json.dumps(value)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _size(size: int) -> str:
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"
