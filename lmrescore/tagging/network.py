"""The neural tagger: convolutions over each utterance's words, then an LSTM both ways over the dialog."""

from __future__ import annotations

import json
import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.features import PLACING, TIMING, placing, timing
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.extras import optional

log = logging.getLogger(__name__)

_UNKNOWN, _FRAGMENT, _START, _END, _FIRST_WORD = range(5)
_VOCABULARY = 8000
_HEAD, _TAIL = 24, 8
"""Of a long utterance, only so many words from each end are read."""
_FEATURES = 4 + len(TIMING) + len(PLACING)
_EMBEDDING, _CHANNELS, _STATE = 96, 192, 128
_STRETCH, _STRETCHES = 32, 12
"""A step of training takes stretches of this many utterances, and this many of them."""
_LEAST_STEPS = 150
_PADDING = 128
"""torch compiles a kernel for each length of input, so lengths are rounded up."""
_LEARNING_RATE, _WEIGHT_DECAY = 0.004, 0.25
_DROPOUT, _WORD_DROPOUT = 0.3, 0.12


class _Encoded(NamedTuple):
    tokens: Ints
    """The words of all the utterances, with marks around each one's."""
    offsets: Ints
    features: Floats

    def select(self, rows: Ints) -> _Encoded:
        lengths = self.offsets[rows + 1] - self.offsets[rows]
        offsets = np.append(0, np.cumsum(lengths))
        places = np.arange(offsets[-1]) + np.repeat(self.offsets[rows] - offsets[:-1], lengths)
        return _Encoded(self.tokens[places], offsets, self.features[rows])


@dataclass(frozen=True, eq=False)
class Network:
    index: dict[str, int]
    uses_times: bool
    layers: Any

    @classmethod
    def fit(cls, dialogs: Sequence[Dialog], acts: Sequence[str], epochs: int, seed: int = 0) -> Network:
        torch = _torch()
        counts = Counter(word for dialog in dialogs for u in dialog.utterances for word in u.words)
        words = [word for word, count in counts.most_common(_VOCABULARY) if count > 1]
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            network = cls(_index(words), any(d.timed for d in dialogs), _layers(len(words), len(acts)))
            network._descend(dialogs, np.concatenate([d.act_ids(acts) for d in dialogs]), epochs, seed)
        return network

    def posteriors(self, dialog: Dialog) -> Floats:
        """[utterances, acts]."""
        with _torch().no_grad():
            return _logits(self.layers, self._encode([dialog]), 1).softmax(-1).double().numpy()

    def to_arrays(self) -> Arrays:
        weights = {name: value.numpy() for name, value in self.layers.state_dict().items()}
        words = np.frombuffer(json.dumps(list(self.index)).encode(), np.uint8)
        return {"words": words, "uses_times": np.array(self.uses_times), **weights}

    @classmethod
    def from_arrays(cls, arrays: Arrays, acts: int) -> Network:
        words = json.loads(arrays["words"].tobytes())
        require_shape(arrays, "embedding.weight", _FIRST_WORD + len(words), _EMBEDDING)
        require_shape(arrays, "output.bias", acts)
        layers = _layers(len(words), acts)
        for name, value in layers.state_dict().items():
            require_shape(arrays, name, *value.shape)
            value.numpy()[...] = arrays[name]
        return cls(_index(words), bool(arrays["uses_times"]), layers.eval())

    def _encode(self, dialogs: Sequence[Dialog]) -> _Encoded:
        tokens, offsets = [], [0]
        for words in (utterance.words for dialog in dialogs for utterance in dialog.utterances):
            read = words[:_HEAD] + words[_HEAD:][-_TAIL:]
            ids = (self.index.get(word, _FRAGMENT if word.endswith("-") else _UNKNOWN) for word in read)
            tokens += [_START, *ids, _END]
            offsets.append(len(tokens))
        return _Encoded(np.array(tokens), np.array(offsets), np.vstack([*map(self._features, dialogs)]))

    def _features(self, dialog: Dialog) -> Floats:
        """Who speaks, how much, and when. Without times those features are 0, and one more says so."""
        timed = dialog.timed and self.uses_times
        times = np.nan_to_num(np.hstack([timing(dialog), placing(dialog)])) * timed
        length = np.log1p([len(utterance.words) for utterance in dialog.utterances]) - 1.5
        turns = 2 * np.column_stack([dialog.turns, np.roll(dialog.turns, -1)]) - 1
        columns = [turns, length, np.full(len(dialog), timed), np.arcsinh(3 * times) / 2]
        return np.column_stack(columns).astype(np.float32)

    def _descend(self, dialogs: Sequence[Dialog], acts: Ints, epochs: int, seed: int) -> None:
        """Stretches are cut from the dialogs laid end to end, at other places in each epoch."""
        torch, random, encoded = _torch(), np.random.default_rng(seed), self._encode(dialogs)
        stretches = math.ceil(len(acts) / _STRETCH)
        batches = math.ceil(stretches / _STRETCHES)
        epochs = max(epochs, math.ceil(_LEAST_STEPS / batches))
        # Recent releases of torch can tell whether the processor has bfloat16, which nearly halves the time.
        quick = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
        options = {"betas": (0.9, 0.98), "weight_decay": _WEIGHT_DECAY, **({"fused": True} if quick else {})}
        optimiser = torch.optim.AdamW(self.layers.parameters(), **options)
        step, steps = 0, epochs * batches
        for epoch in range(epochs):
            starts = _STRETCH * random.permutation(stretches) + random.integers(_STRETCH)
            total = 0.0
            for batch in np.array_split(starts, batches):
                rows = (batch[:, None] + np.arange(_STRETCH)).ravel() % len(acts)
                given = encoded.select(rows)
                dropped = (given.tokens >= _FIRST_WORD) & (random.random(len(given.tokens)) < _WORD_DROPOUT)
                given.tokens[dropped] = _UNKNOWN
                with torch.autocast("cpu", torch.bfloat16, enabled=quick):
                    logits = _logits(self.layers, given, len(batch))
                loss = torch.nn.functional.cross_entropy(logits.float(), torch.from_numpy(acts[rows]))
                optimiser.zero_grad()
                loss.backward()
                step += 1
                optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(20 * step / steps, 1 - step / steps)
                optimiser.step()
                total += loss.item()
            if batches >= _LEAST_STEPS:
                log.info("Epoch %d of %d: %.3f nats an utterance", epoch + 1, epochs, total / batches)
        self.layers.eval()


def _torch() -> Any:
    return optional("torch", "the neural tagger")


def _index(words: Sequence[str]) -> dict[str, int]:
    return {word: i for i, word in enumerate(words, _FIRST_WORD)}


def _layers(words: int, acts: int) -> Any:
    nn = _torch().nn
    layers = nn.ModuleDict(
        {
            "embedding": nn.Embedding(_FIRST_WORD + words, _EMBEDDING),
            "near": nn.Linear(3 * _EMBEDDING, _CHANNELS),
            "narrow": nn.Linear(_CHANNELS, _EMBEDDING),
            "far": nn.Linear(3 * _EMBEDDING, _CHANNELS),
            "pooled": nn.Linear(3 * _CHANNELS, 2 * _STATE),
            "timing": nn.Linear(_FEATURES, 2 * _STATE),
            "norm": nn.LayerNorm(2 * _STATE),
            "context": nn.LSTM(2 * _STATE, _STATE, batch_first=True, bidirectional=True),
            "hidden": nn.Linear(4 * _STATE, 2 * _STATE),
            "output": nn.Linear(2 * _STATE, acts),
            "dropout": nn.Dropout(_DROPOUT),
        }
    )
    nn.init.normal_(layers["embedding"].weight, std=0.1)
    return layers


def _logits(layers: Any, given: _Encoded, stretches: int) -> Any:
    """[utterances, acts], for so many stretches of equal length, one after another."""
    torch = _torch()
    padded = np.pad(given.tokens, (0, -len(given.tokens) % _PADDING), constant_values=_END)
    tokens, offsets, features = map(torch.from_numpy, (padded, given.offsets, given.features))

    def window(vectors: Any, reach: int) -> Any:
        return torch.cat([vectors.roll(reach, 0), vectors, vectors.roll(-reach, 0)], 1)

    near = layers["near"](window(layers["embedding"](tokens), 1)).relu()
    words = near + layers["far"](window(layers["narrow"](near), 2)).relu()
    greatest = torch.nn.functional.embedding_bag(torch.arange(offsets[-1]), words, offsets[:-1], mode="max")
    ends = words.index_select(0, torch.stack([offsets[:-1] + 1, offsets[1:] - 2], 1).ravel())
    pooled = torch.cat([greatest, ends.reshape(len(greatest), -1)], 1)
    alone = layers["dropout"](layers["norm"](layers["pooled"](pooled) + layers["timing"](features)).relu())
    context = layers["context"](alone.reshape(stretches, -1, 2 * _STATE))[0].reshape(len(alone), -1)
    return layers["output"](layers["dropout"](layers["hidden"](torch.cat([alone, context], 1)).relu()))
