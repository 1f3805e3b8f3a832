"""Running a Hugging Face model on whole texts, or on the branches of a tree in one key-value cache.

A tree is laid out in the cache one token after another, and an attention mask shows each token only its
ancestors. That gives the same scores as running each path whole only if the model obeys the mask and the
given positions, and if the cache is no longer than any attention window. Architectures describe their windows
under many names, and some apply them to cache slots, some to positions, and some not at all when they are
given a mask. So `Transformer.can_cache` reads no such setting: it tries the model and compares the scores.
"""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lmrescore.sources.neural.device import best_device
from lmrescore.util.arrays import Bools, Floats

if TYPE_CHECKING:
    from transformers import Cache, PreTrainedModel
    from transformers.utils import ModelOutput

_MAX_TOKENS = 2048
"""No text and no cache is longer than this, whatever the model allows."""

_POSITION_LIMIT_KEYS = ("max_position_embeddings", "max_seq_len", "max_target_positions")
"""The names under which a model's config gives the length of the longest text that it can read."""

BATCH_TOKENS = 128
"""The number of tokens that are best added to a cache in one call of the model."""

_SMALLEST_TRIAL = 8
_SHORT_TRIAL_PATH = 4
_TRIAL_TOKEN_IDS = 1000
"""Trials draw their tokens from the ids under this, and compare the scores of those ids."""
_TRIAL_TOLERANCE = 1e-3
"""The largest difference of ln P that a trial puts down to rounding."""


class TreeTokens(NamedTuple):
    """Tokens of a tree that are to be added to a cache."""

    tokens: Sequence[int]
    positions: Sequence[int]
    """The position of each token in its own path, counted from the start of the context."""
    visible: Bools
    """[tokens, slots]: which slots each token attends to, once these tokens are in the cache too."""


class Transformer:
    """A causal language model from `transformers`, in single precision on the best device."""

    def __init__(self, model: PreTrainedModel) -> None:
        self.device = best_device()
        self.model = model.to(self.device, torch.float32).eval().requires_grad_(False)
        limits = [getattr(model.config.get_text_config(), key, None) for key in _POSITION_LIMIT_KEYS]
        self.max_tokens = min(
            [_MAX_TOKENS, *(limit for limit in limits if isinstance(limit, int) and limit > 0)]
        )
        """The length of the longest text that the model is given."""
        parameters = inspect.signature(model.forward).parameters
        self._last_logits_only = {"logits_to_keep": 1} if "logits_to_keep" in parameters else {}
        # Newer releases of transformers use the shorter name.
        self._cache_argument = "cache" if "cache" in parameters else "past_key_values"
        self._trial_passed: dict[int, bool] = {}

    def log_p_after(self, text: Sequence[int], next_tokens: Sequence[int]) -> Floats:
        """Return ln P of each of `next_tokens` after the last `max_tokens` of `text`, with no cache."""
        output = self._run(text[-self.max_tokens :], use_cache=False, **self._last_logits_only)
        return _log_p(output.logits[0, -1:], next_tokens)[0]

    def cache_context(self, context: Sequence[int]) -> Cache | None:
        """Return a new cache that holds these tokens, or None if there are none."""
        if not context:
            return None
        return _cache_of(self._run(context, use_cache=True, **self._last_logits_only))

    def extend_cache(
        self, cache: Cache | None, added: TreeTokens, next_tokens: Sequence[int]
    ) -> tuple[Cache, Floats]:
        """Add tokens to a cache. Return it, and ln P of `next_tokens` after each as [added, next_tokens]."""
        mask = np.where(added.visible, 0, np.finfo(np.float32).min).astype(np.float32)
        output = self._run(
            added.tokens,
            attention_mask=torch.from_numpy(mask[np.newaxis, np.newaxis]).to(self.device),
            position_ids=torch.tensor([added.positions], device=self.device),
            use_cache=True,
            **{self._cache_argument: cache},
        )
        return _cache_of(output), _log_p(output.logits[0], next_tokens)

    def can_cache(self, size: int) -> bool:
        """Return whether a context and a tree of `size` tokens in all get exact scores from one cache.

        The size is rounded up to a power of two, and each such size is tried once, when it is first needed.
        """
        if size > self.max_tokens:
            return False
        trial_size = min(max(1 << (size - 1).bit_length(), _SMALLEST_TRIAL), self.max_tokens)
        if trial_size not in self._trial_passed:
            # A short path among many branches fails if the model is recurrent, ignores masks or positions,
            # or has a window over slots. One long path fails if our mask switches the model's window off.
            self._trial_passed[trial_size] = all(
                self._tree_matches_text(path_length, branches=trial_size - path_length)
                for path_length in (min(_SHORT_TRIAL_PATH, trial_size), trial_size)
            )
        return self._trial_passed[trial_size]

    def _tree_matches_text(self, path_length: int, branches: int) -> bool:
        """Score a random path whole, and again with `branches` unrelated tokens cached before its last."""
        token_ids = range(min(self.model.get_input_embeddings().num_embeddings, _TRIAL_TOKEN_IDS))
        random = np.random.default_rng(0)
        path = random.choice(token_ids, path_length).tolist()
        last_tokens = [*random.choice(token_ids, branches).tolist(), path[-1]]
        context_length = path_length - 1
        # The path's last token comes in a call of its own, so that all the others must have been kept.
        call_edges = [*range(0, branches, BATCH_TOKENS), branches, branches + 1]
        try:
            cache = self.cache_context(path[:-1])
            for begin, end in zip(call_edges, call_edges[1:]):
                visible = np.eye(end - begin, context_length + end, context_length + begin, dtype=bool)
                visible[:, :context_length] = True
                siblings = TreeTokens(last_tokens[begin:end], [context_length] * (end - begin), visible)
                cache, log_p = self.extend_cache(cache, siblings, token_ids)
            expected = self.log_p_after(path, token_ids)
        except Exception:  # Each architecture that cannot take such a mask fails in a way of its own.
            return False
        return np.allclose(log_p[-1], expected, rtol=0, atol=_TRIAL_TOLERANCE)

    def _run(self, tokens: Sequence[int], **options: object) -> ModelOutput:
        return self.model(torch.tensor([tokens], device=self.device), **options)


def _log_p(logits: Tensor, tokens: Sequence[int]) -> Floats:
    """Return the log softmax of each row of `logits`, at these tokens only."""
    log_p = logits[:, list(tokens)] - logits.logsumexp(1, keepdim=True)
    return log_p.cpu().numpy().astype(np.float64)


def _cache_of(output: ModelOutput) -> Cache:
    return output["cache" if "cache" in output else "past_key_values"]
