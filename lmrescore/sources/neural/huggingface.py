"""Any causal LM of Hugging Face's, by name or folder, as a source."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from lmrescore.errors import InputError
from lmrescore.sources.neural.text import END, LanguageModel, TextOptions, TextSource, Turn
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from lmrescore.sources.neural.token_tree import TokenTree

_ANCHOR = "a"
_ENDINGS = ("\n", "\n\n", ".", "?", "!")

_State = tuple["TokenTree", int]


class CausalLM(LanguageModel):
    """Each turn is a line, with spaces between its words. A sentence ends at a stop or a new line."""

    def __init__(self, name: str) -> None:
        optional("torch", "a Hugging Face LM")
        transformers = optional("transformers", "a Hugging Face LM")
        from lmrescore.sources.neural.token_tree import Transformer

        try:
            self.tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            model = transformers.AutoModelForCausalLM.from_pretrained(
                name, trust_remote_code=False, weights_only=True
            )
        except Exception as error:  # The hub, the tokenizers and each architecture have errors of their own.
            cause = str(error).strip().partition("\n")[0][:200]
            raise InputError(
                f"{name}: cannot be loaded ({cause}); give the name or the folder of a causal LM "
                "that needs no code of its own"
            ) from None
        self.transformer = Transformer(model)
        self.tokens = lru_cache(1 << 16)(self._tokens)
        bos, eos = self.tokenizer.bos_token_id, self.tokenizer.eos_token_id
        self.opening = [token for token in (bos, eos) if token is not None][:1]
        self.newline = self._after(_ANCHOR, "\n") or self.opening
        endings = (self._after(_ANCHOR, ending) for ending in _ENDINGS)
        self.endings = sorted({tokens[0] for tokens in endings if len(tokens) == 1} | {eos} - {None})

    def start(self, earlier: Sequence[Turn], words: Collection[str]) -> _State:
        from lmrescore.sources.neural.token_tree import TokenTree

        context = [*self.opening, *self.newline]
        for _, said in earlier:
            context += [token for i, word in enumerate(said) for token in self.tokens(word, i == 0)]
            context += self.newline
        asked = {token for word in words for first in (True, False) for token in self.tokens(word, first)}
        return TokenTree(self.transformer, context, sorted(asked.union(self.endings))), 0

    def score(self, states: Sequence[_State], words: Sequence[str]) -> list[float]:
        tree = states[0][0]
        steps: list[list[tuple[int, Sequence[int]]]] = []
        for (_, node), word in zip(states, words):
            tokens = () if word == END else self.tokens(word, node == 0)
            nodes = tree.path(node, tokens[:-1])
            steps.append([(n, [token]) for n, token in zip(nodes, tokens)] or [(node, self.endings)])
        tree.compute([node for word in steps for node, _ in word])
        return [sum(np.logaddexp.reduce(tree.log_p(*step)) for step in word) for word in steps]

    def advance(self, states: Sequence[_State], words: Sequence[str]) -> list[_State]:
        return [
            (tree, tree.path(node, self.tokens(word, node == 0))[-1])
            for (tree, node), word in zip(states, words)
        ]

    def _tokens(self, word: str, first: bool) -> tuple[int, ...]:
        """Tokenizers spell a word by what stands before it, so it is never tokenized alone."""
        tokens = self._after(f"{_ANCHOR}\n", word) if first else self._after(_ANCHOR, f" {word}")
        return tuple(tokens or [self.tokenizer.unk_token_id or 0])

    def _after(self, before: str, text: str) -> list[int]:
        options: dict[str, Any] = {"add_special_tokens": False, "split_special_tokens": True}
        known, whole = (self.tokenizer(part, **options)["input_ids"] for part in (before, before + text))
        return whole[len(known) :]


class HuggingFace(TextSource):
    Options = TextOptions

    def load(self) -> LanguageModel:
        return CausalLM(self.options.name)
