"""A Hugging Face CTC model turns a waveform into log probabilities of tokens, one row for each frame."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmrescore.acoustic.waveforms import resampled
from lmrescore.corpus.audio.decode import Waveform
from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Seconds
from lmrescore.util.extras import optional

LONGEST_INPUT: Seconds = 40.0
"""A longer segment is scored in overlapping windows, since attention's cost grows with the square of this."""

_WINDOW_CONTEXT: Seconds = 3.0
"""At each inner edge of a window, this much audio serves only as context, and its frames are dropped."""
_SHORTEST_INPUT: Seconds = 0.32
"""Shorter audio is padded with silence, since a model's convolutions need some."""
_PROBE: Seconds = 1.92
"""The frame shift is measured on this much silence, which is a whole number of frames at any usual shift."""

_MODEL_FILES = (".safetensors", ".bin", ".json", ".model", ".txt")
_READ_BYTES = 1 << 20
_LONGEST_CAUSE = 200
_USER = "transcribing audio"


class ScoreLayout(NamedTuple):
    """What the rows and the columns of a model's scores stand for."""

    tokens: list[str]
    blank: int
    frame_shift: Seconds


class AcousticModel:
    """Any model that `transformers.AutoModelForCTC` loads, with its own feature extractor and tokenizer."""

    def __init__(self, name: str, device: str = "cpu") -> None:
        self.name = name
        self.torch = optional("torch", _USER)
        transformers = optional("transformers", _USER)
        try:
            self.device = self.torch.empty(1, device=device).device
        except Exception as error:  # Torch raises several kinds, by the device and by how it was built.
            raise InputError(
                f"--device {device}: cannot be used ({_first_line(error)}); give cpu, or a GPU such as cuda:0"
            ) from None
        try:
            with _quiet_loading():
                network, loading = transformers.AutoModelForCTC.from_pretrained(
                    name, trust_remote_code=False, weights_only=True, output_loading_info=True
                )
                if any("head" in key for key in loading["missing_keys"]):
                    raise ValueError("it has no trained CTC layer")
                self.extractor = transformers.AutoFeatureExtractor.from_pretrained(
                    name, trust_remote_code=False
                )
                self.tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        except Exception as error:  # The hub, the tokenizers and each architecture have errors of their own.
            raise InputError(
                f"{name}: cannot be loaded ({_first_line(error)}); give the name or the folder of a CTC "
                "model with its tokenizer, such as facebook/wav2vec2-base-960h"
            ) from None
        self.network = network.float().to(self.device).eval()
        self.rate: int = self.extractor.sampling_rate

    def layout(self) -> ScoreLayout:
        """Return the model's tokens and its frame shift.

        Each architecture describes its subsampling in its own way, so the shift is measured instead.
        """
        short, long = (
            self._forward(np.zeros(round(seconds * self.rate), np.float32))
            for seconds in (_SHORTEST_INPUT, _SHORTEST_INPUT + _PROBE)
        )
        names = {token_id: token for token, token_id in self.tokenizer.get_vocab().items()}
        # Transformers 4 has the word delimiter as an attribute, and version 5 among the special tokens.
        delimiter = getattr(self.tokenizer, "word_delimiter_token", None)
        delimiter = self.tokenizer.special_tokens_map.get("word_delimiter_token", delimiter)
        tokens = [names.get(column, f"<unused{column}>") for column in range(long.shape[1])]
        tokens = ["|" if token == delimiter else token for token in tokens]
        blank = self.network.config.pad_token_id  # Hugging Face's CTC loss takes this as the blank.
        if blank is None or not 0 <= blank < len(tokens):
            raise InputError(
                f"{self.name}: its pad_token_id is {blank}; set it to the blank's id in config.json"
            )
        tokens[blank] = "<blank>"
        return ScoreLayout(tokens, blank, round(_PROBE / (len(long) - len(short)), 6))

    def scores(self, waveform: Waveform, frame_shift: Seconds) -> Floats:
        """Return the log probabilities of one segment as float16, with axes (frame, token)."""
        samples = resampled(waveform, self.rate)
        frame_size = frame_shift * self.rate
        num_frames = max(math.ceil(len(samples) / frame_size), 1)
        if len(samples) <= LONGEST_INPUT * self.rate:
            return self._forward(samples)[:num_frames]
        context = round(_WINDOW_CONTEXT / frame_shift)
        stride = round(LONGEST_INPUT / frame_shift) - 2 * context
        pieces = []
        for first in range(0, num_frames, stride):
            before = min(context, first)
            window = samples[
                round((first - before) * frame_size) : round((first + stride + context) * frame_size)
            ]
            pieces.append(self._forward(window)[before : before + stride])
        return np.concatenate(pieces)

    def _forward(self, samples: Floats) -> Floats:
        samples = np.pad(samples, (0, max(round(_SHORTEST_INPUT * self.rate) - len(samples), 0)))
        inputs = self.extractor(samples, sampling_rate=self.rate, return_tensors="pt").to(self.device)
        with self.torch.inference_mode():
            logits = self.network(**inputs).logits[0]
        return logits.log_softmax(-1).cpu().numpy().astype(np.float16)


def model_identity(name: str) -> str:
    """Return what tells this model from another: a hash of its folder's files, or its name on the hub."""
    if not Path(name).is_dir():
        return name
    hashed = hashlib.sha256()
    for file in sorted(Path(name).iterdir()):
        if file.suffix in _MODEL_FILES and file.is_file():
            with open(file, "rb") as stream:
                while block := stream.read(_READ_BYTES):
                    hashed.update(block)
    return hashed.hexdigest()


@contextmanager
def _quiet_loading() -> Iterator[None]:
    """Hide the report on unused weights and its progress bar, which every wav2vec2 model would print."""
    from transformers.utils import logging as library_log

    verbosity = library_log.get_verbosity()
    had_bars = library_log.is_progress_bar_enabled()
    library_log.set_verbosity_error()
    library_log.disable_progress_bar()
    try:
        yield
    finally:
        library_log.set_verbosity(verbosity)
        if had_bars:
            library_log.enable_progress_bar()


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:_LONGEST_CAUSE]
