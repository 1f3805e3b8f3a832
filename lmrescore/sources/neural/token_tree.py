"""A prefix tree of tokens, in which the hypotheses of a lattice share the transformer's work.

The tree lies in one key-value cache, after the context. When the cache is as long as the model can score
exactly, it is emptied and filled again. A path that does not fit in a cache at all is run whole.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from lmrescore.sources.neural.transformer import BATCH_TOKENS, Transformer, TreeTokens
from lmrescore.util.arrays import Floats

if TYPE_CHECKING:
    from transformers import Cache


class TokenTree:
    """The token strings that follow one context, and the distribution of the next token after each.

    Nodes are numbered as they are added, so a parent's number is below its children's. Node 0, the root, is
    the context's last token. Of each distribution, only the entries of `needed_tokens` are kept.
    """

    def __init__(
        self, transformer: Transformer, context: Sequence[int], needed_tokens: Sequence[int]
    ) -> None:
        self._transformer = transformer
        self._needed_tokens = list(needed_tokens)
        self._column_of_token = {token: column for column, token in enumerate(needed_tokens)}
        # The context may take half of the model's positions, which leaves the rest for the sentence.
        *self._context, root_token = context[-(transformer.max_tokens // 2) :]
        self._token = [root_token]
        self._path_to: list[tuple[int, ...]] = [(0,)]
        """For each node, its ancestors from the root down, and then itself."""
        self._child: dict[tuple[int, int], int] = {}
        """The node that follows a node and a token."""
        self._log_p_after: dict[int, Floats] = {}
        self._cache: Cache | None = None
        self._slot_of_node: dict[int, int] = {}

    def path(self, node: int, tokens: Iterable[int]) -> list[int]:
        """Return `node` and then the node after each of `tokens`, adding those that the tree lacks."""
        nodes = [node]
        for token in tokens:
            parent = nodes[-1]
            if (parent, token) not in self._child:
                child = len(self._token)
                self._child[parent, token] = child
                self._token.append(token)
                self._path_to.append((*self._path_to[parent], child))
            nodes.append(self._child[parent, token])
        return nodes

    def log_p(self, node: int, tokens: Iterable[int]) -> Floats:
        """Return ln P of each of `tokens` after `node`, which must have been given to `compute`."""
        return self._log_p_after[node][[self._column_of_token[token] for token in tokens]]

    def compute(self, nodes: Iterable[int]) -> None:
        """Run the transformer to find the distribution after each of these nodes."""
        batch: set[int] = set()
        for node in sorted(set(nodes) - self._log_p_after.keys()):
            if not self._fits_in_cache(len(self._path_to[node])):
                self._run_whole_path(node)
                continue
            cache_is_full = not self._fits_in_cache(
                len(self._slot_of_node) + len(batch | self._uncached(node))
            )
            if cache_is_full or len(batch) >= BATCH_TOKENS:
                self._add_to_cache(sorted(batch))
                batch = set()
            if cache_is_full:
                self._cache = None
                self._slot_of_node = {}
            batch |= self._uncached(node)
        self._add_to_cache(sorted(batch))

    def _fits_in_cache(self, node_count: int) -> bool:
        return self._transformer.can_cache(len(self._context) + node_count)

    def _uncached(self, node: int) -> set[int]:
        """Return the nodes on the path to `node` that are not in the cache."""
        return set(self._path_to[node]) - self._slot_of_node.keys()

    def _add_to_cache(self, nodes: Sequence[int]) -> None:
        """Run the transformer on these nodes, whose ancestors are in the cache or earlier among them."""
        if not nodes:
            return
        if self._cache is None:
            self._cache = self._transformer.cache_context(self._context)
        context_length = len(self._context)
        for node in nodes:
            self._slot_of_node[node] = context_length + len(self._slot_of_node)
        visible = np.zeros((len(nodes), context_length + len(self._slot_of_node)), bool)
        visible[:, :context_length] = True
        for row, node in enumerate(nodes):
            visible[row, [self._slot_of_node[ancestor] for ancestor in self._path_to[node]]] = True
        added = TreeTokens(
            tokens=[self._token[node] for node in nodes],
            positions=[context_length + len(self._path_to[node]) - 1 for node in nodes],
            visible=visible,
        )
        self._cache, log_p = self._transformer.extend_cache(self._cache, added, self._needed_tokens)
        self._log_p_after.update(zip(nodes, log_p))

    def _run_whole_path(self, node: int) -> None:
        text = [*self._context, *(self._token[ancestor] for ancestor in self._path_to[node])]
        self._log_p_after[node] = self._transformer.log_p_after(text, self._needed_tokens)
