"""One small model for each form of conversation memory."""

from functools import cache

import pytest

from lmrescore.model.config import Config
from lmrescore.model.train import train
from tests.search import helpers

_TRAIN = [helpers.TRAIN[0], *(helpers.made_up(f"short{i}", turns=2) for i in range(12))]
"""A word that every call has would tell nothing of a topic, so most calls are short."""
_TRIGGERS = {"kind": "triggers", "common": 0, "size": 6, "variance": 1}
_REPETITION = {"kind": "repetition", "hidden": 6, "common": 3, "examples": 1000}
SOURCES = {
    "cache": {"kind": "cache", "size": 20, "half_life": 5, "sides": "apart"},
    "cache of turns": {"kind": "cache", "window": "turn", "this_sentence": True},
    "cache of sentences": {"kind": "cache", "window": "sentence", "ratio": True, "recent": 3},
    "cache ahead": {"kind": "cache", "look_ahead": True, "confidence": True},
    "topic": {"kind": "topic", "neighbours": 3},
    "topic ahead": {"kind": "topic", "neighbours": 3, "look_ahead": True, "half_life": 10},
    "triggers": {**_TRIGGERS, "uniform": True},
    "triggers of turns": {**_TRIGGERS, "window": "turn", "this_sentence": True, "ratio": True},
    "triggers ahead": {**_TRIGGERS, "look_ahead": True},
    "repetition": _REPETITION,
    "repetition in the sentence": {**_REPETITION, "this_sentence": True, "recent": 3},
    "repetition ahead": {**_REPETITION, "look_ahead": True, "confidence": True},
    "repetition's control": {**_REPETITION, "kind": "repetition_control"},
    "static clusters": {"kind": "clusters", "clusters": 3, "metric": "entropy", "adaptive": False},
    "adaptive clusters": {"kind": "clusters", "clusters": 3, "metric": "entropy"},
    "turns F": {"kind": "turn_clusters", "clusters": 3},
    "turns T": {"kind": "turn_clusters", "clusters": 3, "type": "T", "metric": "entropy"},
    "turns R": {"kind": "turn_clusters", "clusters": 3, "type": "R"},
    "turns O": {"kind": "turn_clusters", "clusters": 3, "type": "O"},
    "mixture": {"kind": "mixture", "of": {"cache": {"kind": "cache"}, "triggers": _TRIGGERS}},
}


@cache
def model_of(name):
    """Its one source, "it", has even mixture weights, so that no component hides behind a weight of 0."""
    if "repetition" in name:
        pytest.importorskip("torch")
    config = Config.parse({"sources": {"it": {**SOURCES[name], "weight": 1}}}, "test")
    model = train(_TRAIN, helpers.DEV, config, helpers.trigram())
    if (lambdas := model.sources["it"].arrays.get("lambdas")) is not None:
        lambdas[:] = 1 / len(lambdas)
    return model
