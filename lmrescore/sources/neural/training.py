"""Training the LSTM with AdamW, with progress reports and checkpoints.

Every random draw is seeded by the number of the step, so a resumed run ends with exactly the weights that an
unbroken one would have.
"""

from __future__ import annotations

import itertools
import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lmrescore.errors import InputError, damaged_as
from lmrescore.io.archive import Arrays, nested, read_archive, require_shape, under, write_archive
from lmrescore.sources.base import CHECKPOINT, Training
from lmrescore.sources.fitted.network import choose_knots
from lmrescore.sources.neural.batches import BPTT_WORDS, LstmBatch, LstmCorpus
from lmrescore.sources.neural.device import best_device
from lmrescore.sources.neural.inputs import LstmOptions
from lmrescore.sources.neural.network import LstmNetwork, stored_name

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 60
"""The time between two reports of progress, each of which also writes a checkpoint."""

_MAX_STREAMS = 40
_MIN_STEPS = 100
"""A small corpus is cut into fewer streams, so that training still takes about this many steps."""

_WARM_UP_SLOPE = 30
"""The learning rate would reach its peak after one part in this many of the steps."""

_ADAM_BETAS = (0.9, 0.98)
_ADAM_EPSILON = 1e-7
_PSEUDOCOUNT = 0.01
"""This is added to every word's count when the output biases are initialised."""


class _Schedule(NamedTuple):
    """The length of training, and the number of streams in a batch."""

    epochs: int
    streams: int
    steps_per_epoch: int

    @classmethod
    def for_corpus(cls, corpus: LstmCorpus, options: LstmOptions) -> _Schedule:
        epochs = int(np.clip(options.most_words // len(corpus), 1, options.epochs))
        streams = int(np.clip(len(corpus) * epochs // (BPTT_WORDS * _MIN_STEPS), 1, _MAX_STREAMS))
        return cls(epochs, streams, corpus.steps_per_epoch(streams))

    @property
    def steps(self) -> int:
        return self.epochs * self.steps_per_epoch

    def learning_rate_scale(self, step: int) -> float:
        """Return the share of the peak learning rate: it warms up linearly, and then falls linearly to 0."""
        warm_up = _WARM_UP_SLOPE * (step + 1) / self.steps
        decay = 1 - step / self.steps
        return min(warm_up, decay)


@dataclass(eq=False)
class _LstmTrainer:
    """A training run in progress."""

    corpus: LstmCorpus
    schedule: _Schedule
    network: LstmNetwork
    optimiser: torch.optim.Optimizer
    slot_states: Tensor
    """The LSTM state that waits in each slot between batches."""
    step: int = 0
    """The number of steps that have been taken."""

    @classmethod
    def start(cls, corpus: LstmCorpus, options: LstmOptions, vocabulary_size: int) -> _LstmTrainer:
        """Set up a run with freshly initialised weights."""
        schedule = _Schedule.for_corpus(corpus, options)
        network = _initial_network(corpus, options, vocabulary_size)
        slot_states = network.zero_states(corpus.max_slots(schedule.streams))
        return cls(corpus, schedule, network, _optimiser(network), slot_states)

    def remaining_batches(self) -> Iterator[LstmBatch]:
        """Yield the batches from the current step to the end of the last epoch."""
        first_epoch, steps_done_in_epoch = divmod(self.step, self.schedule.steps_per_epoch)
        batches = itertools.chain.from_iterable(
            self.corpus.batches(self.schedule.streams, seed=(self.network.options.seed, epoch))
            for epoch in range(first_epoch, self.schedule.epochs)
        )
        return itertools.islice(batches, steps_done_in_epoch, None)

    def train_step(self, batch: LstmBatch) -> float:
        """Take one step of AdamW, and return the batch's loss."""
        options = self.network.options
        torch.manual_seed(options.seed * self.schedule.steps + self.step)
        for group in self.optimiser.param_groups:
            group["lr"] = options.learning_rate * self.schedule.learning_rate_scale(self.step)
        loss = self._loss(batch)
        if not math.isfinite(loss.item()):
            raise InputError("the LSTM diverged; lower learning_rate in the config")
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        self.step += 1
        if self.step % self.schedule.steps_per_epoch == 0:
            self.slot_states.zero_()
        return loss.item()

    def _loss(self, batch: LstmBatch) -> Tensor:
        """Return the cross-entropy in nats per word, sentence ends included, and update the slots' states."""
        network = self.network
        words = self.corpus.word_inputs.select(batch.words)
        moments = self.corpus.moment_inputs.select(batch.words)

        states_before = self.slot_states[network.to_tensor(batch.needed_slots)]
        states_after = network.read_runs(words, batch.run_lengths, states_before[: len(batch.run_slots)])
        last_of_each_run = network.to_tensor(batch.run_lengths.cumsum() - 1)
        self.slot_states[network.to_tensor(batch.run_slots)] = states_after.detach()[last_of_each_run]

        state_table = torch.cat([states_before, states_after, network.zero_states(1)])
        lstm_outputs = state_table[:, : network.options.hidden]  # Prediction does not use the cells.
        own = lstm_outputs.index_select(0, network.to_tensor(batch.own_state))
        other = lstm_outputs.index_select(0, network.to_tensor(batch.other_state))
        conditioning = network.conditioning(other, moments.values, moments.begins_sentence)
        output_vectors = network.output_vectors(own, conditioning, moments.begins_sentence)

        ends_sentence = network.to_tensor(self.corpus.ends_sentence[batch.words]).float()
        end_logits = network.sentence_end_logits(states_after)
        end_loss = functional.binary_cross_entropy_with_logits(end_logits, ends_sentence)
        word_log_p = network.log_probabilities(output_vectors, np.arange(len(batch.words)), words.word)
        return end_loss - word_log_p.mean()

    def save(self, path: Path) -> None:
        """Write a checkpoint of the weights, the slots' states and the optimiser's running averages."""
        arrays = {"states": self.slot_states.cpu().numpy(), **nested("network", self.network.to_arrays())}
        for number, averages in self.optimiser.state_dict()["state"].items():
            arrays |= nested(str(number), {name: value.cpu().numpy() for name, value in averages.items()})
        write_archive(path, *CHECKPOINT, {"step": self.step}, arrays)

    def restore(self, path: Path) -> None:
        """Load a checkpoint that `save` wrote.

        Every shape is checked first, since the fused optimiser would read past an array that is too short.
        """
        header, arrays = read_archive(path, *CHECKPOINT)

        def load(name: str, like: Tensor, least: float | None = None) -> Tensor:
            require_shape(arrays, name, *like.shape, least=least)
            return torch.tensor(arrays[name], dtype=like.dtype)

        self.step = header["step"]
        if type(self.step) is not int or not 0 <= self.step < self.schedule.steps:
            raise ValueError("no such step")
        weights = {
            name: load(f"network/{stored_name(name)}", like=tensor)
            for name, tensor in self.network.state_dict().items()
        }
        self.network.load_state_dict(weights)
        self.slot_states.copy_(load("states", like=self.slot_states))
        parameters = [parameter for group in self.optimiser.param_groups for parameter in group["params"]]
        averages = {
            number: {
                "step": load(f"{number}/step", like=torch.zeros(()), least=1),
                "exp_avg": load(f"{number}/exp_avg", like=parameter),
                "exp_avg_sq": load(f"{number}/exp_avg_sq", like=parameter, least=0),
            }
            for number, parameter in enumerate(parameters)
            if under(str(number), arrays)
        }
        self.optimiser.load_state_dict({**self.optimiser.state_dict(), "state": averages})


def fit_lstm(options: LstmOptions, training: Training) -> Arrays:
    """Train the LSTM and return its weights. Training resumes from a checkpoint if there is one."""
    corpus = LstmCorpus.from_training(training, options)
    trainer = _LstmTrainer.start(corpus, options, len(training.factor_vocabulary))
    checkpoint = training.checkpoint("unfinished", options)
    if checkpoint and checkpoint.exists():
        with damaged_as(f"{checkpoint}: a damaged checkpoint; delete it"):
            trainer.restore(checkpoint)
        log.info("  resuming at step %d of %d", trainer.step, trainer.schedule.steps)

    last_report = time.monotonic()
    recent_losses = []
    for batch in trainer.remaining_batches():
        recent_losses.append(trainer.train_step(batch))
        elapsed = time.monotonic() - last_report
        finished = trainer.step == trainer.schedule.steps
        if elapsed < CHECKPOINT_SECONDS and not finished:
            continue
        _log_progress(trainer.schedule, trainer.step, recent_losses, elapsed)
        if checkpoint and not finished:
            trainer.save(checkpoint)
        last_report = time.monotonic()
        recent_losses = []
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    return trainer.network.to_arrays()


def _log_progress(schedule: _Schedule, step: int, recent_losses: list[float], elapsed: float) -> None:
    """Report the loss of the latest steps, which took `elapsed` seconds, and estimate the time left."""
    minutes_left = elapsed / len(recent_losses) * (schedule.steps - step) / 60
    log.info(
        "  epoch %d of %d, %d%% done: loss %.3f; %.0f min left",
        math.ceil(step / schedule.steps_per_epoch),
        schedule.epochs,
        100 * step // schedule.steps,
        np.mean(recent_losses),
        minutes_left,
    )


def _initial_network(corpus: LstmCorpus, options: LstmOptions, vocabulary_size: int) -> LstmNetwork:
    """Return a randomly initialised network whose output biases are the words' log frequencies."""
    torch.manual_seed(options.seed)
    word_knots = choose_knots(corpus.word_inputs.timing)
    moment_knots = choose_knots(corpus.moment_inputs.values)
    network = LstmNetwork(options, vocabulary_size, word_knots, moment_knots)
    word_counts = np.bincount(corpus.word_inputs.word, minlength=vocabulary_size) + _PSEUDOCOUNT
    tail_counts = np.add.reduceat(word_counts, network.band_edges[:-1])[1:]
    log_counts = np.log(np.append(word_counts, tail_counts))
    network.output_bias.data += torch.tensor(log_counts - log_counts.mean(), dtype=torch.float32)
    return network.to(best_device())


def _optimiser(network: LstmNetwork) -> torch.optim.Optimizer:
    """Return AdamW with weight decay on the matrices and none on the biases."""
    matrices = [parameter for parameter in network.parameters() if parameter.dim() > 1]
    biases = [parameter for parameter in network.parameters() if parameter.dim() <= 1]
    groups = [
        {"params": matrices, "weight_decay": network.options.weight_decay},
        {"params": biases, "weight_decay": 0.0},
    ]
    fused = {"fused": True} if torch.__version__ >= "2.4" else {}  # Older releases fuse only on a GPU.
    return torch.optim.AdamW(groups, betas=_ADAM_BETAS, eps=_ADAM_EPSILON, **fused)
