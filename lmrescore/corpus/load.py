"""Loading a whole corpus from what `--data` names: a Kaldi data directory, or Lhotse cuts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Union, cast

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.cuts import LhotseCut, from_lhotse, read_cuts
from lmrescore.corpus.formats.kaldi import read_data_dir
from lmrescore.corpus.formats.lhotse.manifests import is_shar_folder
from lmrescore.corpus.formats.lhotse.reader import CutReader
from lmrescore.corpus.sides import ConversationMap, Reco2Conv
from lmrescore.io.files import PathLike

CorpusSource = Union[Iterable[LhotseCut], Iterable[Conversation], PathLike]
"""What the Python API takes as a corpus: a path, Lhotse's cut objects, or conversations."""


class CorpusLoader:
    """Loads corpora, or batches of cuts, with the same settings. Each warning about cuts is given once.

    No command runs in loading. `allow_commands` only marks the audio's commands as free to run later.
    """

    def __init__(self, allow_commands: bool = False, reco2conv: Reco2Conv = None) -> None:
        self.allow_commands = allow_commands
        self.conversation_map = ConversationMap(reco2conv)
        self.cut_reader = CutReader(allow_commands, self.conversation_map)

    def load(self, source: CorpusSource) -> list[Conversation]:
        """Return the conversations at a path or in cut objects. Conversations are returned as they are."""
        if not isinstance(source, (str, os.PathLike)):
            given = list(source)
            if all(isinstance(item, Conversation) for item in given):
                return cast("list[Conversation]", given)
            return from_lhotse(cast("list[LhotseCut]", given), self.cut_reader)
        if is_data_dir(source):
            conversations = read_data_dir(source, self.allow_commands, self.conversation_map)
        else:
            conversations = read_cuts(source, self.cut_reader)
        self.conversation_map.require_use()
        return conversations


def load_corpus(source: CorpusSource, allow_commands: bool = False) -> list[Conversation]:
    """Return the conversations of one corpus."""
    return CorpusLoader(allow_commands).load(source)


def is_data_dir(path: PathLike) -> bool:
    """Return whether a path is to be read as a Kaldi data directory, and not as cuts."""
    return os.path.isdir(path) and not is_shar_folder(path)
