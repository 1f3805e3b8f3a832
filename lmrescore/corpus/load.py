"""What `--data` names: a Kaldi data directory or a file of cuts."""

from __future__ import annotations

import os

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.cuts import read_cuts
from lmrescore.corpus.kaldi import read_data_dir
from lmrescore.files import PathLike


def load_corpus(path: PathLike, allow_commands: bool = False) -> list[Conversation]:
    """Nothing runs here: `allow_commands` only marks the audio's commands as free to run."""
    return (read_data_dir if os.path.isdir(path) else read_cuts)(path, allow_commands)
