"""The source of kind `huggingface`: any causal language model from the Hugging Face hub or from a folder."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.sources.neural.text import SENTENCE_END, LanguageModel, TextOptions, TextSource, Turn
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from lmrescore.sources.neural.token_tree import TokenTree

_PLACEHOLDER_WORD = "a"
"""This word is put before a text that must be tokenized as it would be in the middle of a document."""

_SENTENCE_ENDINGS = ("\n", "\n\n", ".", "?", "!")
"""The probability of `</s>` is the sum over these, and the end-of-text token."""

_MAX_REMEMBERED_SPELLINGS = 1 << 16
_MAX_CAUSE_LENGTH = 200


class _TreeState(NamedTuple):
    """The words of a hypothesis, as a node in the token tree that all of a lattice's hypotheses share."""

    tree: TokenTree
    node: int

    @property
    def begins_line(self) -> bool:
        """Whether the hypothesis has no word yet, so that its node is the tree's root."""
        return self.node == 0


class _TokenStep(NamedTuple):
    """One factor in a word's probability: that any one of `tokens` follows `node`."""

    node: int
    tokens: Sequence[int]


class CausalLM(LanguageModel):
    """A Hugging Face model as a language model over words.

    The model reads the conversation as text, with each turn on a line and spaces between the words. A word's
    probability is the product over its tokens. A sentence ends at a full stop or at the end of the line.
    """

    def __init__(self, name: str) -> None:
        optional("torch", "a Hugging Face LM")
        transformers = optional("transformers", "a Hugging Face LM")
        from lmrescore.sources.neural.transformer import Transformer

        try:
            self.tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            model = transformers.AutoModelForCausalLM.from_pretrained(
                name, trust_remote_code=False, weights_only=True
            )
        except Exception as error:  # The hub, the tokenizers and each architecture have errors of their own.
            cause = str(error).strip().partition("\n")[0][:_MAX_CAUSE_LENGTH]
            raise InputError(
                f"{name}: cannot be loaded ({cause}); give the name or the folder of a causal LM "
                "that needs no code of its own"
            ) from None
        self.transformer = Transformer(model)
        self.word_tokens = lru_cache(_MAX_REMEMBERED_SPELLINGS)(self._word_tokens)
        self.opening_tokens = self._opening_tokens()
        self.newline_tokens = self._tokens_after(_PLACEHOLDER_WORD, "\n") or self.opening_tokens
        self.ending_tokens = self._ending_tokens()

    def start(self, earlier: Sequence[Turn], words: Collection[str]) -> _TreeState:
        from lmrescore.sources.neural.token_tree import TokenTree

        context = [*self.opening_tokens, *self.newline_tokens]
        for _, turn_words in earlier:
            for position, word in enumerate(turn_words):
                context += self.word_tokens(word, position == 0)
            context += self.newline_tokens
        needed_tokens = set(self.ending_tokens)
        for word in words:
            needed_tokens.update(self.word_tokens(word, True), self.word_tokens(word, False))
        return _TreeState(TokenTree(self.transformer, context, sorted(needed_tokens)), node=0)

    def score(self, states: Sequence[_TreeState], words: Sequence[str]) -> list[float]:
        tree = states[0].tree
        steps_by_word = [self._steps(state, word) for state, word in zip(states, words)]
        tree.compute(step.node for steps in steps_by_word for step in steps)
        return [
            sum(np.logaddexp.reduce(tree.log_p(step.node, step.tokens)) for step in steps)
            for steps in steps_by_word
        ]

    def advance(self, states: Sequence[_TreeState], words: Sequence[str]) -> list[_TreeState]:
        advanced = []
        for state, word in zip(states, words):
            nodes = state.tree.path(state.node, self.word_tokens(word, state.begins_line))
            advanced.append(_TreeState(state.tree, nodes[-1]))
        return advanced

    def _steps(self, state: _TreeState, word: str) -> list[_TokenStep]:
        """Return the factors of the probability of `word` after `state`."""
        if word == SENTENCE_END:
            return [_TokenStep(state.node, self.ending_tokens)]
        tokens = self.word_tokens(word, state.begins_line)
        nodes = state.tree.path(state.node, tokens[:-1])
        return [_TokenStep(node, [token]) for node, token in zip(nodes, tokens)]

    def _opening_tokens(self) -> list[int]:
        """Return the token that begins a document. Some models use the one that ends a document for that."""
        for token in (self.tokenizer.bos_token_id, self.tokenizer.eos_token_id):
            if token is not None:
                return [token]
        return []

    def _ending_tokens(self) -> list[int]:
        """Return the single tokens that end a sentence."""
        spellings = [self._tokens_after(_PLACEHOLDER_WORD, ending) for ending in _SENTENCE_ENDINGS]
        endings = {tokens[0] for tokens in spellings if len(tokens) == 1}
        if self.tokenizer.eos_token_id is not None:
            endings.add(self.tokenizer.eos_token_id)
        return sorted(endings)

    def _word_tokens(self, word: str, begins_line: bool) -> tuple[int, ...]:
        """Return a word's tokens at the start of a line or after a space, where tokenizers differ."""
        if begins_line:
            tokens = self._tokens_after(f"{_PLACEHOLDER_WORD}\n", word)
        else:
            tokens = self._tokens_after(_PLACEHOLDER_WORD, f" {word}")
        return tuple(tokens or [self.tokenizer.unk_token_id or 0])

    def _tokens_after(self, prefix: str, text: str) -> list[int]:
        """Return the tokens that `text` adds when it follows `prefix`."""
        return self._tokenize(prefix + text)[len(self._tokenize(prefix)) :]

    def _tokenize(self, text: str) -> list[int]:
        """Tokenize plain text, in which a word that is spelt like a special token is not one."""
        return self.tokenizer(text, add_special_tokens=False, split_special_tokens=True)["input_ids"]


class HuggingFace(TextSource):
    """A causal language model that `transformers` can load, interpolated with the n-gram."""

    Options = TextOptions

    def load(self) -> LanguageModel:
        return CausalLM(self.options.name)
