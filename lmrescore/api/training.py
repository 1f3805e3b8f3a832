"""Training and perplexity from Python, with the arguments of the two commands."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lmrescore.corpus.timed import load_timed
from lmrescore.io.files import PathLike
from lmrescore.model import train as training
from lmrescore.model.config import Config, read_config
from lmrescore.model.model import Model, load_model
from lmrescore.ngram.load import load_lm
from lmrescore.scoring import perplexity as measuring


def train(
    cuts: Iterable[Any] | PathLike,
    *,
    dev: Iterable[Any] | PathLike,
    config: Mapping[str, Any] | PathLike,
    arpa: PathLike | None = None,
    checkpoints: PathLike | None = None,
) -> Model:
    """A model, to rescore with or to `save`. Cuts are Lhotse's or a file; a config is a mapping or a file.

    With a folder for `checkpoints`, a second call goes on from where the first stopped.
    """
    parsed = read_config(config) if isinstance(config, (str, os.PathLike)) else Config.parse(config, "config")
    lm, folder = None if arpa is None else load_lm(arpa), None if checkpoints is None else Path(checkpoints)
    return training.train(load_timed(cuts), load_timed(dev), parsed, lm, folder)


def perplexity(
    model: Model | PathLike, cuts: Iterable[Any] | PathLike, *, arpa: PathLike | None = None
) -> measuring.Perplexity:
    """The fields are those of `lmrescore perplexity --json`."""
    loaded = model if isinstance(model, Model) else load_model(model)
    return measuring.perplexity(loaded, load_timed(cuts), None if arpa is None else load_lm(arpa))
