"""The neural tagger's model, which joins the encoder of dialogs to the network. It imports torch on use."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.neural.inputs import DialogEncoder
from lmrescore.util.arrays import Floats
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from lmrescore.tagging.neural.network import TaggerNetwork

_PURPOSE = "the neural tagger"


@dataclass(frozen=True, eq=False)
class NeuralActModel:
    """A network that gives the posterior of each utterance's act, from the whole of its dialog."""

    encoder: DialogEncoder
    network: TaggerNetwork

    @classmethod
    def fit(
        cls, dialogs: Sequence[Dialog], acts: Sequence[str], epochs: int, seed: int = 0
    ) -> NeuralActModel:
        """Train on labelled dialogs."""
        optional("torch", _PURPOSE)
        from lmrescore.tagging.neural.training import train_network

        encoder = DialogEncoder.fit(dialogs)
        act_ids = np.concatenate([dialog.act_ids(acts) for dialog in dialogs])
        network = train_network(
            encoder.encode(dialogs), act_ids, encoder.token_count, len(acts), epochs, seed
        )
        return cls(encoder, network)

    def posteriors(self, dialog: Dialog) -> Floats:
        """Return P(U | E) as [utterances, acts]."""
        with optional("torch", _PURPOSE).no_grad():
            return self.network(self.encoder.encode([dialog])).softmax(-1).double().numpy()

    def to_arrays(self) -> Arrays:
        words = np.frombuffer(json.dumps(list(self.encoder.words)).encode(), np.uint8)
        weights = {name: value.numpy() for name, value in self.network.state_dict().items()}
        return {"words": words, "uses_times": np.array(self.encoder.uses_times), **weights}

    @classmethod
    def from_arrays(cls, arrays: Arrays, act_count: int) -> NeuralActModel:
        optional("torch", _PURPOSE)
        from lmrescore.tagging.neural.network import EMBEDDING_SIZE, TaggerNetwork

        encoder = DialogEncoder(json.loads(arrays["words"].tobytes()), bool(arrays["uses_times"]))
        if not all(isinstance(word, str) for word in encoder.words):
            raise ValueError("the vocabulary is not a list of words")
        # These two are checked first, so that a damaged file cannot ask for a huge network.
        require_shape(arrays, "embedding.weight", encoder.token_count, EMBEDDING_SIZE)
        require_shape(arrays, "output.bias", act_count)
        network = TaggerNetwork(encoder.token_count, act_count)
        for name, value in network.state_dict().items():
            require_shape(arrays, name, *value.shape)
            value.numpy()[...] = arrays[name]
        return cls(encoder, network.eval())
