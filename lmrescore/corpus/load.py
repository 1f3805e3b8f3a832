"""Loading a whole corpus from what `--data` names: a Kaldi data directory or a file of cuts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Union

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.cuts import from_lhotse, read_cuts
from lmrescore.corpus.formats.kaldi import read_data_dir
from lmrescore.io.files import PathLike

CorpusSource = Union[Iterable[Any], PathLike]
"""What the Python API takes as a corpus: a path, Lhotse's cut objects, or conversations."""


def load_corpus(path: PathLike, allow_commands: bool = False) -> list[Conversation]:
    """Load the conversations at a path. No command runs here; `allow_commands` lets them run later."""
    return (read_data_dir if os.path.isdir(path) else read_cuts)(path, allow_commands)


def as_conversations(cuts: CorpusSource, allow_commands: bool = False) -> list[Conversation]:
    """Return the conversations in anything that the Python API takes as a corpus."""
    if isinstance(cuts, (str, os.PathLike)):
        return load_corpus(cuts, allow_commands)
    given: list[Any] = list(cuts)
    return given if all(isinstance(c, Conversation) for c in given) else from_lhotse(given, allow_commands)
