"""Rescore word lattices with timing and prosody.

The names in `__all__` are the whole public API. Each is imported on first use, to keep start-up quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmrescore.api.k2 import FsaRescorer, RescoredFsa
    from lmrescore.api.pyctcdecode import build_ctcdecoder
    from lmrescore.api.rescorer import Rescored, Rescorer, ctc_lattice, read_lattices
    from lmrescore.api.scoring import wer
    from lmrescore.api.training import perplexity, train
    from lmrescore.context.feature import Buckets, feature
    from lmrescore.context.history import Memory
    from lmrescore.context.moments import Moments
    from lmrescore.errors import InputError
    from lmrescore.model.model import load_model
    from lmrescore.search.scored_lattice import Hypothesis
    from lmrescore.sources.neural.plugin import language_model
    from lmrescore.sources.neural.text import LanguageModel
    from lmrescore.tagging.accuracy import score_tagger
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.tagger import load_tagger
    from lmrescore.tagging.train import train_tagger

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
    "build_ctcdecoder",
    "ctc_lattice",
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
    "wer",
]

_MODULES = {
    "Buckets": "context.feature",
    "FsaRescorer": "api.k2",
    "Hypothesis": "search.scored_lattice",
    "InputError": "errors",
    "LanguageModel": "sources.neural.text",
    "Memory": "context.history",
    "Moments": "context.moments",
    "Rescored": "api.rescorer",
    "RescoredFsa": "api.k2",
    "Rescorer": "api.rescorer",
    "build_ctcdecoder": "api.pyctcdecode",
    "ctc_lattice": "api.rescorer",
    "feature": "context.feature",
    "language_model": "sources.neural.plugin",
    "load_model": "model.model",
    "load_tagger": "tagging.tagger",
    "perplexity": "api.training",
    "read_dialogs": "tagging.read",
    "read_lattices": "api.rescorer",
    "score_tagger": "tagging.accuracy",
    "train": "api.training",
    "train_tagger": "tagging.train",
    "wer": "api.scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
