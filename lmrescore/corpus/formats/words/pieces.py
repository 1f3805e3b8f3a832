"""Joining Whisper's word pieces into words. A piece that begins a word begins with a space."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.words import RawToken, SpeakerTokens


class Piece(NamedTuple):
    """A word or a part of one, with its speaker, who is unnamed if the file does not say."""

    token: RawToken
    speaker: str


def join_pieces(segments: Sequence[Sequence[Piece]], path: Path, keep_segments: bool) -> list[SpeakerTokens]:
    """Return each speaker's words. A piece with no speaker has the speaker of the piece before it.

    Some tools strip the spaces, and then every piece is a word.
    """
    pieces = [piece for segment in segments for piece in segment]
    has_spaces = any(piece.token.text.startswith(" ") for piece in pieces)
    name = next((piece.speaker for piece in pieces if piece.speaker), "")
    speakers: dict[str, SpeakerTokens] = {}
    for segment in segments:
        previous = None
        for token, given_name in segment:
            if previous is not None and has_spaces and not token.text.startswith(" "):
                previous.tokens[-1] = _extended(previous.tokens[-1], token)
                continue
            name = given_name or name
            speaker = speakers.setdefault(name, SpeakerTokens(str(path), speaker=name, in_spoken_order=True))
            speaker.tokens.append(token._replace(opens_segment=keep_segments and speaker is not previous))
            previous = speaker
    return list(speakers.values())


def _extended(word: RawToken, piece: RawToken) -> RawToken:
    """Append a piece to a word. Punctuation is not spoken, so it does not lengthen the word."""
    is_spoken = any(character.isalnum() or not character.isascii() for character in piece.text)
    end = word.end
    if is_spoken and piece.end is not None and (end is None or piece.end > end):
        end = piece.end
    return word._replace(text=word.text + piece.text, end=end)
