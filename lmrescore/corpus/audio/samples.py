"""One side's samples, wherever its audio is kept."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

from lmrescore.corpus.audio.decode import Waveform, as_wav, audio_bytes, decode_audio
from lmrescore.corpus.audio.lhotse_recordings import load_parts
from lmrescore.corpus.conversation import Audio


def read_audio(audio: Audio) -> Waveform:
    """Decode the side's own channel."""
    return EncodedAudio.of(audio).decode()


@dataclass(frozen=True)
class EncodedAudio:
    """The undecoded bytes of the recording that holds a side."""

    audio: Audio
    data: bytes

    @classmethod
    def of(cls, audio: Audio) -> EncodedAudio:
        """Read the audio's file, run its command, or put its parts together."""
        return cls(audio, as_wav(*load_parts(audio)) if audio.parts else audio_bytes(audio))

    def fingerprint(self) -> str:
        """Return a hash that depends on the bytes and the channel, but not on where they are kept."""
        return f"{hashlib.sha256(self.data).hexdigest()}-{self.audio.channel}"

    def decode(self) -> Waveform:
        """Decode the side's own channel."""
        return decode_audio(self.data, self.audio)
