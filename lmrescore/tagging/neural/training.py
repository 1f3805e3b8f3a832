"""Training the neural tagger's network by AdamW, with dropout of whole words."""

from __future__ import annotations

import logging
import math

import numpy as np
import torch
from torch.nn import functional

from lmrescore.tagging.neural.inputs import FIRST_WORD_TOKEN, UNKNOWN_TOKEN, EncodedUtterances
from lmrescore.tagging.neural.network import TaggerNetwork
from lmrescore.util.arrays import Ints

log = logging.getLogger(__name__)

_SEQUENCE_LENGTH = 32
"""The LSTM is trained on sequences of this many utterances."""
_SEQUENCES_PER_BATCH = 12
_MIN_STEPS = 150
"""A small corpus gets more epochs, so that training takes at least this many steps."""

_LEARNING_RATE = 0.004
_WARM_UP_SLOPE = 20
"""The learning rate would reach its peak after one part in this many of the steps. It then falls to 0."""
_ADAM_BETAS = (0.9, 0.98)
_WEIGHT_DECAY = 0.25
_WORD_DROPOUT = 0.12


def train_network(
    utterances: EncodedUtterances, acts: Ints, token_count: int, act_count: int, epochs: int, seed: int
) -> TaggerNetwork:
    """Return a network that is trained to give these utterances their `acts`.

    The caller's state of torch's random generator is left as it was.
    """
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = TaggerNetwork(token_count, act_count)
        _run_epochs(network, utterances, acts, epochs, np.random.default_rng(seed))
    return network.eval()


def _run_epochs(
    network: TaggerNetwork,
    utterances: EncodedUtterances,
    acts: Ints,
    epochs: int,
    random: np.random.Generator,
) -> None:
    """Train on sequences that are cut from the dialogs laid end to end, at other places in each epoch."""
    sequence_count = math.ceil(len(acts) / _SEQUENCE_LENGTH)
    steps_per_epoch = math.ceil(sequence_count / _SEQUENCES_PER_BATCH)
    epochs = max(epochs, math.ceil(_MIN_STEPS / steps_per_epoch))
    steps = epochs * steps_per_epoch
    use_bfloat16 = _processor_has_bfloat16()
    fused = {"fused": True} if use_bfloat16 else {}  # A torch that can tell can also fuse on a CPU.
    optimiser = torch.optim.AdamW(
        network.parameters(), betas=_ADAM_BETAS, weight_decay=_WEIGHT_DECAY, **fused
    )
    step = 0
    for epoch in range(epochs):
        starts = _SEQUENCE_LENGTH * random.permutation(sequence_count) + random.integers(_SEQUENCE_LENGTH)
        total_loss = 0.0
        for batch_starts in np.array_split(starts, steps_per_epoch):
            rows = (batch_starts[:, np.newaxis] + np.arange(_SEQUENCE_LENGTH)).ravel() % len(acts)
            batch = _with_word_dropout(utterances.select(rows), random)
            with torch.autocast("cpu", torch.bfloat16, enabled=use_bfloat16):
                logits = network(batch, sequence_count=len(batch_starts))
            loss = functional.cross_entropy(logits.float(), torch.from_numpy(acts[rows]))
            optimiser.zero_grad()
            loss.backward()
            step += 1
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(
                _WARM_UP_SLOPE * step / steps, 1 - step / steps
            )
            optimiser.step()
            total_loss += loss.item()
        if steps_per_epoch >= _MIN_STEPS:
            log.info(
                "Epoch %d of %d: %.3f nats an utterance", epoch + 1, epochs, total_loss / steps_per_epoch
            )


def _with_word_dropout(batch: EncodedUtterances, random: np.random.Generator) -> EncodedUtterances:
    """Replace some of the words by the unknown word."""
    is_dropped = (batch.tokens >= FIRST_WORD_TOKEN) & (random.random(len(batch.tokens)) < _WORD_DROPOUT)
    return batch._replace(tokens=np.where(is_dropped, UNKNOWN_TOKEN, batch.tokens))


def _processor_has_bfloat16() -> bool:
    """Return whether bfloat16 is fast here, which nearly halves the time. An older torch cannot tell."""
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return is_supported is not None and is_supported()
