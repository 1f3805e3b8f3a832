"""The kinds of knowledge source that a config can name."""

from __future__ import annotations

import importlib

from lmrescore.errors import InputError, suggestion
from lmrescore.sources.base import Source

KINDS = {
    "acts": "lmrescore.sources.acts.source:Acts",
    "boundaries": "lmrescore.sources.structure.boundaries:Boundaries",
    "bucket_mixture": "lmrescore.sources.counted.bucket_mixture:BucketMixture",
    "cache": "lmrescore.sources.adaptation.cache:Cache",
    "clusters": "lmrescore.sources.adaptation.clusters:Clusters",
    "counted": "lmrescore.sources.counted.factor:Counted",
    "density": "lmrescore.sources.fitted.density:Density",
    "fitted": "lmrescore.sources.fitted.factor:Fitted",
    "huggingface": "lmrescore.sources.neural.huggingface:HuggingFace",
    "lstm": "lmrescore.sources.neural.lstm:Lstm",
    "mixture": "lmrescore.sources.mixture:Mixture",
    "pivot": "lmrescore.sources.structure.pivot:Pivot",
    "plugin": "lmrescore.sources.neural.plugin:Plugin",
    "repetition": "lmrescore.sources.adaptation.repetition:Repetition",
    "repetition_control": "lmrescore.sources.adaptation.repetition:RepetitionControl",
    "time_prior": "lmrescore.sources.fitted.time_prior:TimePrior",
    "topic": "lmrescore.sources.adaptation.topic:Topic",
    "triggers": "lmrescore.sources.adaptation.triggers:Triggers",
    "turn_clusters": "lmrescore.sources.adaptation.turn_clusters:TurnClusters",
    "word_bonus": "lmrescore.sources.word_bonus:WordBonus",
}
"""The class of each kind, as `module:name`. Stored models hold these keys, so a key never changes."""


def source_class(kind: str) -> type[Source]:
    """Return the class of this kind of source. Its module is imported only now, as some need torch."""
    if kind not in KINDS:
        raise InputError(f"no kind of source is named {kind!r}; {suggestion(kind, KINDS)}")
    module_name, _, class_name = KINDS[kind].partition(":")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"sources of kind {kind!r} failed to load ({cause}); run `lmrescore doctor`"
        ) from error
    return getattr(module, class_name)
