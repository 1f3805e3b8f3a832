"""The layers of the neural tagger, in torch."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lmrescore.tagging.neural.inputs import END_TOKEN, FEATURE_COUNT, EncodedUtterances

EMBEDDING_SIZE = 96
_CHANNELS = 192
_LSTM_SIZE = 128
_UTTERANCE_SIZE = 2 * _LSTM_SIZE
"""The size of an utterance's vector, which is also that of the LSTM's output in both directions."""

_KERNEL_WIDTH = 3
_POOLED_VECTORS = 3
"""An utterance is summed up by the maximum over its words, by its first word and by its last."""

_DROPOUT = 0.3
_INITIAL_EMBEDDING_DEVIATION = 0.1
_LENGTH_MULTIPLE = 128
"""torch compiles a kernel for each length of input, so the tokens are padded to a multiple of this."""


class TaggerNetwork(nn.Module):
    """Two convolutions over words, pooled for each utterance, and a bidirectional LSTM over utterances.

    Tagger files store the weights under the names of these attributes.
    """

    def __init__(self, token_count: int, act_count: int) -> None:
        super().__init__()
        self.embedding = nn.Embedding(token_count, EMBEDDING_SIZE)
        self.near = nn.Linear(_KERNEL_WIDTH * EMBEDDING_SIZE, _CHANNELS)
        """The first convolution, over neighbouring words."""
        self.narrow = nn.Linear(_CHANNELS, EMBEDDING_SIZE)
        """The bottleneck between the convolutions."""
        self.far = nn.Linear(_KERNEL_WIDTH * EMBEDDING_SIZE, _CHANNELS)
        """The second convolution, which has a dilation of 2."""
        self.pooled = nn.Linear(_POOLED_VECTORS * _CHANNELS, _UTTERANCE_SIZE)
        self.timing = nn.Linear(FEATURE_COUNT, _UTTERANCE_SIZE)
        self.norm = nn.LayerNorm(_UTTERANCE_SIZE)
        self.context = nn.LSTM(_UTTERANCE_SIZE, _LSTM_SIZE, batch_first=True, bidirectional=True)
        self.hidden = nn.Linear(2 * _UTTERANCE_SIZE, _UTTERANCE_SIZE)
        self.output = nn.Linear(_UTTERANCE_SIZE, act_count)
        self.dropout = nn.Dropout(_DROPOUT)
        nn.init.normal_(self.embedding.weight, std=_INITIAL_EMBEDDING_DEVIATION)

    def forward(self, utterances: EncodedUtterances, sequence_count: int = 1) -> Tensor:
        """Return logits as [utterances, acts], for this many sequences of equal length laid end to end."""
        alone = self._utterance_vectors(utterances)
        in_context, _ = self.context(alone.reshape(sequence_count, -1, _UTTERANCE_SIZE))
        both = torch.cat([alone, in_context.reshape(len(alone), -1)], dim=1)
        return self.output(self.dropout(self.hidden(both).relu()))

    def _utterance_vectors(self, utterances: EncodedUtterances) -> Tensor:
        """Return a vector for each utterance, from its words and its numeric features."""
        padding = -len(utterances.tokens) % _LENGTH_MULTIPLE
        tokens = torch.from_numpy(np.pad(utterances.tokens, (0, padding), constant_values=END_TOKEN))
        near = self.near(_with_neighbours(self.embedding(tokens), dilation=1)).relu()
        token_vectors = near + self.far(_with_neighbours(self.narrow(near), dilation=2)).relu()

        offsets = torch.from_numpy(utterances.offsets)
        maxima = functional.embedding_bag(torch.arange(offsets[-1]), token_vectors, offsets[:-1], mode="max")
        first_words = offsets[:-1] + 1
        last_words = offsets[1:] - 2
        at_ends = token_vectors.index_select(0, torch.stack([first_words, last_words], dim=1).ravel())
        pooled = torch.cat([maxima, at_ends.reshape(len(maxima), -1)], dim=1)
        summed = self.pooled(pooled) + self.timing(torch.from_numpy(utterances.features))
        return self.dropout(self.norm(summed).relu())


def _with_neighbours(vectors: Tensor, dilation: int) -> Tensor:
    """Join each row to the rows at this distance on both sides, so that a linear layer is a convolution."""
    return torch.cat([vectors.roll(dilation, 0), vectors, vectors.roll(-dilation, 0)], dim=1)
