"""Training the LSTM, with progress and checkpoints. A resumed run ends exactly as an unbroken one would."""

from __future__ import annotations

import itertools
import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lmrescore.errors import InputError, damaged_as
from lmrescore.io.archive import Arrays, nested, read_archive, require_shape, under, write_archive
from lmrescore.sources.base import CHECKPOINT, Training
from lmrescore.sources.fitted.network import choose_knots
from lmrescore.sources.neural.batches import SPAN, Batch, Corpus
from lmrescore.sources.neural.inputs import LstmOptions
from lmrescore.sources.neural.network import Network, best_device

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 60
_LANES = 40
_FEWEST_STEPS = 100


@dataclass(eq=False)
class _Learner:
    network: Network
    optimiser: torch.optim.Optimizer
    states: Tensor
    """By slot."""
    step: int = 0

    def loss(self, corpus: Corpus, batch: Batch) -> Tensor:
        """Nats a word, the ends of sentences included."""
        network = self.network
        spoken, setting = corpus.spoken.select(batch.words), corpus.setting.select(batch.words)
        before = self.states[network.tensor(batch.waiting)]
        after = network.read(spoken, batch.lengths, before[: len(batch.slots)])
        self.states[network.tensor(batch.slots)] = after.detach()[network.tensor(batch.lengths.cumsum() - 1)]
        outputs = torch.cat([before, after, network.blank(1)])[:, : network.options.hidden]
        own, other = (outputs.index_select(0, network.tensor(rows)) for rows in (batch.own, batch.other))
        context = network.context(
            own, network.surroundings(other, setting.values, setting.first), setting.first
        )
        ends = network.tensor(corpus.last[batch.words]).float()
        of_ends = functional.binary_cross_entropy_with_logits(network.odds_of_ending(after), ends)
        return of_ends - network.log_probabilities(context, np.arange(len(ends)), spoken.word).mean()

    def learn(self, corpus: Corpus, batch: Batch, steps: int) -> float:
        """One step of AdamW, at a rate that rises briefly and then falls to 0."""
        options = self.network.options
        torch.manual_seed(options.seed * steps + self.step)
        rate = options.learning_rate * min(30 * (self.step + 1) / steps, 1 - self.step / steps)
        for group in self.optimiser.param_groups:
            group["lr"] = rate
        loss = self.loss(corpus, batch)
        if not math.isfinite(loss.item()):
            raise InputError("the LSTM diverged; lower learning_rate in the config")
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        self.step += 1
        return loss.item()

    def save(self, path: Path) -> None:
        arrays = {"states": self.states.cpu().numpy(), **nested("network", self.network.to_arrays())}
        for number, moments in self.optimiser.state_dict()["state"].items():
            arrays |= nested(str(number), {name: value.cpu().numpy() for name, value in moments.items()})
        write_archive(path, *CHECKPOINT, {"step": self.step}, arrays)

    def restore(self, path: Path, steps: int) -> None:
        """Shapes are checked first, since the fused optimiser would read past an array that is too short."""
        header, arrays = read_archive(path, *CHECKPOINT)

        def stored(name: str, like: Tensor, least: float | None = None) -> Tensor:
            require_shape(arrays, name, *like.shape, least=least)
            return torch.tensor(arrays[name], dtype=like.dtype)

        self.step = header["step"]
        if type(self.step) is not int or not 0 <= self.step < steps:
            raise ValueError("no such step")
        weights = self.network.state_dict()
        self.network.load_state_dict({name: stored(f"network/{name}", weights[name]) for name in weights})
        self.states.copy_(stored("states", self.states))
        parameters = (p for group in self.optimiser.param_groups for p in group["params"])
        moments = {
            i: {
                "step": stored(f"{i}/step", torch.zeros(()), least=1),
                "exp_avg": stored(f"{i}/exp_avg", parameter),
                "exp_avg_sq": stored(f"{i}/exp_avg_sq", parameter, least=0),
            }
            for i, parameter in enumerate(parameters)
            if under(str(i), arrays)
        }
        self.optimiser.load_state_dict({**self.optimiser.state_dict(), "state": moments})


def fit_lstm(options: LstmOptions, training: Training) -> Arrays:
    corpus = Corpus.of(training, options)
    epochs = int(np.clip(options.most_words // len(corpus), 1, options.epochs))
    lanes = int(np.clip(len(corpus) * epochs // (SPAN * _FEWEST_STEPS), 1, _LANES))
    learner, per_epoch = (
        _learner(options, corpus, len(training.factor_vocabulary), lanes),
        corpus.steps(lanes),
    )
    steps, path = epochs * per_epoch, training.checkpoint("unfinished", options)
    if path and path.exists():
        with damaged_as(f"{path}: a damaged checkpoint; delete it"):
            learner.restore(path, steps)
        log.info("  resuming at step %d of %d", learner.step, steps)
    since, losses = time.monotonic(), []
    for epoch in range(learner.step // per_epoch, epochs):
        for batch in itertools.islice(
            corpus.batches(lanes, (options.seed, epoch)), learner.step % per_epoch, None
        ):
            losses.append(learner.learn(corpus, batch, steps))
            if learner.step % per_epoch == 0:
                learner.states.zero_()
            if (elapsed := time.monotonic() - since) >= CHECKPOINT_SECONDS or learner.step == steps:
                left = elapsed / len(losses) * (steps - learner.step) / 60
                progress = epoch + 1, epochs, 100 * learner.step // steps, np.mean(losses), left
                log.info("  epoch %d of %d, %d%% done: loss %.3f; %.0f min left", *progress)
                if path and learner.step < steps:
                    learner.save(path)
                since, losses = time.monotonic(), []
    if path:
        path.unlink(missing_ok=True)
    return learner.network.to_arrays()


def _learner(options: LstmOptions, corpus: Corpus, size: int, lanes: int) -> _Learner:
    """The words' biases start at their log frequencies."""
    torch.manual_seed(options.seed)
    network = Network(options, size, choose_knots(corpus.spoken.timing), choose_knots(corpus.setting.values))
    counts = np.bincount(corpus.spoken.word, minlength=size) + 0.01
    log_counts = np.log(np.append(counts, np.add.reduceat(counts, network.edges[:-1])[1:]))
    network.word_bias.data += torch.tensor(log_counts - log_counts.mean(), dtype=torch.float32)
    network.to(best_device())
    groups = [
        {"params": [p for p in network.parameters() if (p.dim() > 1) == decays], "weight_decay": decay}
        for decays, decay in ((True, options.weight_decay), (False, 0.0))
    ]
    fused = {"fused": True} if torch.__version__ >= "2.4" else {}
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), eps=1e-7, **fused)
    return _Learner(network, optimiser, network.blank(corpus.slots(lanes)))
