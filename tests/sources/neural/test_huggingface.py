"""Hugging Face LMs, against running the model on the whole text."""

import json

import numpy as np
import pytest

from lmrescore import InputError, Rescorer
from lmrescore.sources.neural.huggingface import CausalLM
from tests.search.helpers import BEFORE, lattice, trained

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

NAME = "distilbert/distilgpt2"
EARLIER = [(False, ("do", "you", "recycle")), (True, ("uh-huh",))]
SENTENCES = [
    "we don't recyc- recycle",
    "we don't do it",
    "they're antidisestablishmentarian <|endoftext|> café",
]


@pytest.fixture(scope="module")
def gpt2():
    return CausalLM(NAME)


def word_by_word(lm):
    """All the sentences together, as a search would ask."""
    sentences = [[*sentence.split(), "</s>"] for sentence in SENTENCES]
    states = [lm.start(EARLIER, {word for sentence in sentences for word in sentence[:-1]})] * len(sentences)
    totals = np.zeros(len(sentences))
    for words in zip(*sentences):
        totals += lm.score(states, words)
        states = states if words[0] == "</s>" else lm.advance(states, words)
    return totals


def whole(lm, sentence):
    before = "\ndo you recycle\nuh-huh\n"
    context, text = (
        [lm.tokenizer.bos_token_id, *lm.tokenizer.encode(part, split_special_tokens=True)]
        for part in (before, before + sentence)
    )
    log_p = lm.transformer.model(torch.tensor([text])).logits[0].log_softmax(1)
    words = sum(log_p[i - 1, text[i]] for i in range(len(context), len(text)))
    endings = lm.tokenizer.convert_tokens_to_ids(["Ċ", "ĊĊ", ".", "?", "!", "<|endoftext|>"])
    return float(words + log_p[-1, endings].logsumexp(0))


def test_distilgpt2_scores_words_as_it_scores_their_text(gpt2):
    assert gpt2.transformer.can_cache(32)
    np.testing.assert_allclose(word_by_word(gpt2), [whole(gpt2, s) for s in SENTENCES], atol=2e-3)


def saved(folder, config, tokenizer):
    torch.manual_seed(0)
    transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return str(folder)


@pytest.mark.parametrize(
    ("architecture", "options", "shares"),
    [
        ("llama", {"intermediate_size": 8}, True),
        ("llama", {"intermediate_size": 8, "max_position_embeddings": 32}, True),
        ("bloom", {}, False),
    ],
    ids=["rotary", "a cache that overflows", "no tree masks"],
)
def test_other_architectures_from_a_folder(gpt2, tmp_path, architecture, options, shares):
    sizes = {"hidden_size": 8, "num_hidden_layers": 2, "num_attention_heads": 2, "initializer_range": 0.5}
    config = transformers.AutoConfig.for_model(architecture, vocab_size=50257, **sizes, **options)
    lm = CausalLM(saved(tmp_path, config, gpt2.tokenizer))
    assert lm.transformer.can_cache(32) == shares
    np.testing.assert_allclose(word_by_word(lm), [whole(lm, s) for s in SENTENCES], atol=2e-3)


def test_a_model_with_code_of_its_own_is_refused_unrun(tmp_path):
    classes = {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    (tmp_path / "config.json").write_text(json.dumps({"model_type": "own", "auto_map": classes}))
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="needs no code of its own"):
        CausalLM(str(tmp_path))
    assert not (tmp_path / "ran").exists()


def test_it_rescores_a_lattice_towards_english(gpt2, monkeypatch):
    monkeypatch.setattr("lmrescore.sources.neural.huggingface.CausalLM", lambda name: gpt2)
    model = trained(
        {"gpt2": {"kind": "huggingface", "name": NAME, "dev_words": 5, "context": 5, "weight": 1}}
    )
    model.sources["gpt2"].arrays["lambdas"] = np.array([0.0, 1.0])
    arcs = [(0, 1, "i", 0, 0), (1, 2, "think", -20, 0), (1, 2, "uh-huh", 0, 0), (2, 3, "so", 0, 0)]
    graph = lattice(BEFORE.id, arcs, [0, 0.2, 0.6, 0.8])
    without, found = (Rescorer(model, weights={"gpt2": k}).rescore([graph])[0].hypothesis for k in (0, 1))
    assert (without.words, found.words) == (("i", "uh-huh", "so"), ("i", "think", "so"))
