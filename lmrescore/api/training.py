"""Training and perplexity from Python, with the arguments of the two commands."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lmrescore.corpus.timed import load_timed
from lmrescore.io.files import PathLike
from lmrescore.model import train as training
from lmrescore.model.config import read_config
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
    allow_commands: bool = False,
) -> Model:
    """Train a model, to rescore with or to `save`.

    Cuts are Lhotse's or a file of them, and a config is a mapping or a file. With a folder for
    `checkpoints`, a second call resumes where the first stopped. `allow_commands` lets the commands that
    the cuts name run, to get their audio.
    """
    parsed = read_config(config)
    lm = None if arpa is None else load_lm(arpa)
    folder = None if checkpoints is None else Path(checkpoints)
    return training.train(
        load_timed(cuts, allow_commands), load_timed(dev, allow_commands), parsed, lm, folder
    )


def perplexity(
    model: Model | PathLike,
    cuts: Iterable[Any] | PathLike,
    *,
    arpa: PathLike | None = None,
    allow_commands: bool = False,
) -> measuring.Perplexity:
    """Measure a model on timed transcripts. The fields are those of `lmrescore perplexity --json`."""
    loaded = model if isinstance(model, Model) else load_model(model)
    lm = None if arpa is None else load_lm(arpa)
    return measuring.perplexity(loaded, load_timed(cuts, allow_commands), lm)
