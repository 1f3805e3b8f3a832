"""Running a transformer over a tree of tokens, so that hypotheses share the work of their prefixes.

The tree lies in one cache of keys and values, after its context. Each batch of new tokens is appended, with a
mask that shows a token only its ancestors. A model that cannot work so is given each path whole.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch

from lmrescore.sources.neural.network import best_device
from lmrescore.util.arrays import Floats

_BATCH = 128
_MOST_CACHED = 2048


class Transformer:
    def __init__(self, model: Any) -> None:
        self.device = best_device()
        self.model = model.to(self.device, torch.float32).eval().requires_grad_(False)
        limits = (getattr(model.config, key, None) for key in ("max_position_embeddings", "sliding_window"))
        self.window = min(
            [_MOST_CACHED, *(limit for limit in limits if isinstance(limit, int) and limit > 0)]
        )
        takes = inspect.signature(model.forward).parameters
        self.only_last = {"logits_to_keep": 1} if "logits_to_keep" in takes else {}
        self.cache_name = "cache" if "cache" in takes else "past_key_values"
        """Newer releases of transformers call it by the first name."""
        self.shares_prefixes = True
        self.shares_prefixes = self._follows_masks()

    def __call__(self, tokens: Sequence[Sequence[int]], **options: Any) -> Any:
        return self.model(torch.tensor(tokens, device=self.device), **options)

    def _follows_masks(self) -> bool:
        """Recurrent models, and those that take positions from the mask, fail this or raise."""
        tree = TokenTree(self, [1, 2], list(range(8)))
        nodes = [tree.path(0, tokens)[-1] for tokens in ([3, 4], [5, 6], [3, 7])]
        try:
            tree.compute(nodes[:2])
            tree.compute(nodes)
        except Exception:
            return False
        alone = self([[1, 2, 3, 7]]).logits[0, -1].log_softmax(0)[:8].cpu().numpy()
        return np.allclose(tree.log_p(nodes[-1], range(8)), alone, atol=1e-3)


class TokenTree:
    """Node 0 is the context's last token. Of each distribution, only the tokens `asked` are kept."""

    def __init__(self, transformer: Transformer, context: Sequence[int], asked: Sequence[int]) -> None:
        self.transformer, self.asked = transformer, list(asked)
        self.column = {token: column for column, token in enumerate(asked)}
        *self.context, root = context[-(transformer.window // 2) :]
        self.lineage: list[tuple[int, ...]] = [(0,)]
        """Of each node: its ancestors and itself."""
        self.token = [root]
        self.children: dict[tuple[int, int], int] = {}
        self.found: dict[int, Floats] = {}
        self.cache: Any = None
        self.place: dict[int, int] = {}
        """Of each node in the cache."""

    def path(self, node: int, tokens: Iterable[int]) -> list[int]:
        """`node`, and the node after each token."""
        nodes = [node]
        for token in tokens:
            child = self.children.setdefault((nodes[-1], token), len(self.token))
            if child == len(self.token):
                self.token.append(token)
                self.lineage.append((*self.lineage[nodes[-1]], child))
            nodes.append(child)
        return nodes

    def log_p(self, node: int, tokens: Iterable[int]) -> Floats:
        return self.found[node][[self.column[token] for token in tokens]]

    def compute(self, nodes: Iterable[int]) -> None:
        """Find what follows each of these."""
        room, batch = self.transformer.window - len(self.context), set[int]()
        for node in sorted(set(nodes) - self.found.keys()):
            if not self.transformer.shares_prefixes or len(self.lineage[node]) > room:
                self._alone(node)
                continue
            lacking = set(self.lineage[node]) - self.place.keys() - batch
            full = len(self.place) + len(batch) + len(lacking) > room
            if full or len(batch) >= _BATCH:
                self._append(sorted(batch))
                batch = set()
            if full:
                self.cache, self.place = None, {}
            batch |= set(self.lineage[node]) - self.place.keys()
        self._append(sorted(batch))

    def _append(self, nodes: Sequence[int]) -> None:
        if not nodes:
            return
        run, begin = self.transformer, len(self.context)
        if self.cache is None and self.context:
            self.cache = _cache_of(run([self.context], use_cache=True, **run.only_last))
        self.place.update(zip(nodes, range(begin + len(self.place), run.window)))
        mask = np.full((1, 1, len(nodes), begin + len(self.place)), np.finfo(np.float32).min, np.float32)
        mask[..., :begin] = 0
        for row, node in zip(mask[0, 0], nodes):
            row[[self.place[ancestor] for ancestor in self.lineage[node]]] = 0
        positions = [[begin + len(self.lineage[node]) - 1 for node in nodes]]
        output = run(
            [[self.token[node] for node in nodes]],
            attention_mask=torch.from_numpy(mask).to(run.device),
            position_ids=torch.tensor(positions, device=run.device),
            use_cache=True,
            **{run.cache_name: self.cache},
        )
        self.cache = _cache_of(output)
        self._keep(nodes, output.logits[0])

    def _alone(self, node: int) -> None:
        run, tokens = self.transformer, [*self.context, *(self.token[n] for n in self.lineage[node])]
        self._keep([node], run([tokens[-run.window :]], use_cache=False, **run.only_last).logits[0, -1:])

    def _keep(self, nodes: Sequence[int], logits: torch.Tensor) -> None:
        log_p = logits[:, self.asked] - logits.logsumexp(1, keepdim=True)
        self.found.update(zip(nodes, log_p.cpu().numpy().astype(np.float64)))


def _cache_of(output: Any) -> Any:
    return output["cache" if "cache" in output else "past_key_values"]
