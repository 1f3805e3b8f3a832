"""Loading a corpus for training or perplexity, both of which need a time for each word."""

from __future__ import annotations

import os
from collections.abc import Iterable

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.load import CorpusSource, load_corpus
from lmrescore.errors import InputError


def has_times(conversations: Iterable[Conversation]) -> bool:
    """Return whether any side has timed words."""
    return any(len(side.words) for conversation in conversations for side in conversation.sides)


def load_timed(cuts: CorpusSource, allow_commands: bool = False) -> list[Conversation]:
    """Load conversations from a path or from Lhotse's cuts, and refuse them if they have no word times."""
    conversations = load_corpus(cuts, allow_commands)
    if not has_times(conversations):
        name = cuts if isinstance(cuts, (str, os.PathLike)) else "the cuts"
        raise InputError(f"{name}: no word times; make cuts with `lmrescore prepare` or `lmrescore align`")
    return conversations
