"""A tiny CTC model with random weights stands for a real one wherever the words do not matter."""

import json

import pytest


@pytest.fixture(scope="session")
def random_model(tmp_path_factory):
    """Return the folder of a model with frames of 40 ms, `_` between words, and the blank last."""
    torch = pytest.importorskip("torch")
    transformers = pytest.importorskip("transformers")
    folder = tmp_path_factory.mktemp("model")
    tokens = ["a", "b", "c", "_", "[UNK]", "[PAD]"]
    (folder / "vocab.json").write_text(json.dumps({token: index for index, token in enumerate(tokens)}))
    transformers.Wav2Vec2CTCTokenizer(
        str(folder / "vocab.json"),
        unk_token="[UNK]",
        pad_token="[PAD]",
        word_delimiter_token="_",
        bos_token=None,
        eos_token=None,
    ).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    # With no attention layer and no statistics over time, a frame depends only on the audio near it.
    config = transformers.Wav2Vec2Config(
        vocab_size=len(tokens),
        pad_token_id=tokens.index("[PAD]"),
        hidden_size=16,
        num_hidden_layers=0,
        num_attention_heads=1,
        conv_dim=(8, 8),
        conv_kernel=(40, 24),
        conv_stride=(32, 20),
        feat_extract_norm="layer",
        num_conv_pos_embeddings=4,
        num_conv_pos_embedding_groups=1,
    )
    torch.manual_seed(0)
    model = transformers.Wav2Vec2ForCTC(config)
    torch.nn.init.normal_(model.lm_head.weight, std=3.0)
    model.save_pretrained(folder)
    return folder
