"""Rescore word lattices with timing and prosody.

The names in `__all__` are the whole public API. Each is imported on first use, to keep start-up quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmrescore.api import Rescored, Rescorer, read_lattices
    from lmrescore.context.feature import Buckets, feature
    from lmrescore.context.history import Memory
    from lmrescore.context.moments import Moments
    from lmrescore.discourse.acts.read import read_dialogs
    from lmrescore.discourse.acts.tagger import load_tagger
    from lmrescore.discourse.acts.train import train_tagger
    from lmrescore.errors import InputError
    from lmrescore.fsa import FsaRescorer, RescoredFsa
    from lmrescore.model.model import load_model
    from lmrescore.neural.plugin import language_model
    from lmrescore.neural.text import LanguageModel
    from lmrescore.scoring.tagging import score_tagger
    from lmrescore.search.expansion import Hypothesis
    from lmrescore.training import perplexity, train

__all__ = [
    "Buckets",
    "FsaRescorer",
    "Hypothesis",
    "InputError",
    "LanguageModel",
    "Memory",
    "Moments",
    "Rescored",
    "RescoredFsa",
    "Rescorer",
    "feature",
    "language_model",
    "load_model",
    "load_tagger",
    "perplexity",
    "read_dialogs",
    "read_lattices",
    "score_tagger",
    "train",
    "train_tagger",
]

_MODULES = {
    "Buckets": "context.feature",
    "FsaRescorer": "fsa",
    "Hypothesis": "search.expansion",
    "InputError": "errors",
    "LanguageModel": "neural.text",
    "Memory": "context.history",
    "Moments": "context.moments",
    "Rescored": "api",
    "RescoredFsa": "fsa",
    "Rescorer": "api",
    "feature": "context.feature",
    "language_model": "neural.plugin",
    "load_model": "model.model",
    "load_tagger": "discourse.acts.tagger",
    "perplexity": "training",
    "read_dialogs": "discourse.acts.read",
    "read_lattices": "api",
    "score_tagger": "scoring.tagging",
    "train": "training",
    "train_tagger": "discourse.acts.train",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
