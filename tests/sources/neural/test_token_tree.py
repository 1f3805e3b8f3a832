"""The token tree against running each path whole, in small random models of several architectures."""

import numpy as np
import pytest

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

from lmrescore.sources.neural.token_tree import TokenTree  # noqa: E402
from lmrescore.sources.neural.transformer import Transformer  # noqa: E402

VOCABULARY = 50
POSITIONS = 128
WINDOW = 20
COMMON = {
    "vocab_size": VOCABULARY,
    "hidden_size": 16,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "initializer_range": 0.5,
    "max_position_embeddings": POSITIONS,
    "bos_token_id": 1,
    "eos_token_id": 1,
    "pad_token_id": None,
}
LLAMA_LIKE = {"intermediate_size": 16, "num_key_value_heads": 2, "head_dim": 8}

# For each architecture: its own settings, and the largest cache that scores exactly.
ARCHITECTURES = {
    "gpt2": ({}, POSITIONS),
    "llama": (LLAMA_LIKE, POSITIONS),
    "gpt_neo": ({"attention_types": [[["global", "local"], 1]], "window_size": WINDOW}, 16),
    "mistral": ({**LLAMA_LIKE, "sliding_window": WINDOW}, 16),
    "gemma2": ({**LLAMA_LIKE, "sliding_window": WINDOW}, 16),
    "llama4_text": (
        {**LLAMA_LIKE, "intermediate_size_mlp": 16, "num_local_experts": 2, "attention_chunk_size": WINDOW},
        16,
    ),
    "bloom": ({}, 0),
    "mamba": ({"state_size": 4}, 0),
}


def random_model(architecture):
    torch.manual_seed(0)
    config = transformers.AutoConfig.for_model(architecture, **COMMON, **ARCHITECTURES[architecture][0])
    return transformers.AutoModelForCausalLM.from_config(config)


def largest_error(transformer, context_length):
    """Grow a wide tree a token at a time, as a search does, and compare every node with its whole text."""
    random = np.random.default_rng(context_length)
    context = random.integers(VOCABULARY, size=context_length).tolist()
    paths = random.integers(VOCABULARY, size=(10, 18)).tolist()
    tree = TokenTree(transformer, context, range(VOCABULARY))
    nodes = np.array([tree.path(0, path) for path in paths])
    for wave in nodes.T:
        tree.compute(wave.tolist())
    from_tree = [[tree.log_p(node, range(VOCABULARY)) for node in path] for path in nodes.tolist()]
    texts = torch.tensor([context + path for path in paths])
    from_text = transformer.model(texts, use_cache=False).logits.log_softmax(2)[:, context_length - 1 :]
    return np.abs(np.array(from_tree) - from_text.numpy()).max()


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_a_tree_larger_than_any_window_scores_as_its_paths_do(architecture):
    transformer = Transformer(random_model(architecture))
    assert largest_error(transformer, context_length=3) < 2e-3
    exact_sizes = [size for size in (8, 16, 32, 64, 128, 256) if transformer.can_cache(size)]
    assert max(exact_sizes, default=0) == ARCHITECTURES[architecture][1]


@pytest.mark.parametrize("architecture", ["gpt_neo", "mistral"])
def test_a_context_longer_than_the_window_is_kept_whole(architecture):
    assert largest_error(Transformer(random_model(architecture)), context_length=2 * WINDOW) < 2e-3


def test_a_window_would_spoil_the_scores_without_the_check(monkeypatch):
    transformer = Transformer(random_model("gpt_neo"))
    monkeypatch.setattr(transformer, "can_cache", lambda size: size <= POSITIONS)
    assert largest_error(transformer, context_length=3) > 1
