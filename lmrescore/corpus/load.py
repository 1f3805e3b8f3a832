"""What `--data` names: a Kaldi data directory or a file of cuts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.cuts import from_lhotse, read_cuts
from lmrescore.corpus.formats.kaldi import read_data_dir
from lmrescore.io.files import PathLike


def load_corpus(path: PathLike, allow_commands: bool = False) -> list[Conversation]:
    """Nothing runs here: `allow_commands` only marks the audio's commands as free to run."""
    return (read_data_dir if os.path.isdir(path) else read_cuts)(path, allow_commands)


def as_conversations(cuts: Iterable[Any] | PathLike, allow_commands: bool = False) -> list[Conversation]:
    """From what the Python API takes: Lhotse's cuts, or a path."""
    if isinstance(cuts, (str, os.PathLike)):
        return load_corpus(cuts, allow_commands)
    given: list[Any] = list(cuts)
    return given if all(isinstance(c, Conversation) for c in given) else from_lhotse(given, allow_commands)
