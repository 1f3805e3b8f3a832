"""Conversations that must have word times, as those for training and perplexity must."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.load import as_conversations
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike


def has_times(conversations: Iterable[Conversation]) -> bool:
    return any(len(side.words) for conversation in conversations for side in conversation.sides)


def load_timed(cuts: Iterable[Any] | PathLike, allow_commands: bool = False) -> list[Conversation]:
    conversations = as_conversations(cuts, allow_commands)
    if not has_times(conversations):
        name = cuts if isinstance(cuts, (str, os.PathLike)) else "the cuts"
        raise InputError(f"{name}: no word times; make cuts with `lmrescore prepare` or `lmrescore align`")
    return conversations
