"""Conversations that must have word times, as those for training and perplexity must."""

from __future__ import annotations

from collections.abc import Iterable

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from lmrescore.files import PathLike


def has_times(conversations: Iterable[Conversation]) -> bool:
    return any(len(side.words) for conversation in conversations for side in conversation.sides)


def load_timed(path: PathLike, allow_commands: bool = False) -> list[Conversation]:
    conversations = load_corpus(path, allow_commands)
    if not has_times(conversations):
        raise InputError(f"{path}: no word times; make cuts with `lmrescore prepare` or `lmrescore align`")
    return conversations
