import numpy as np
import pytest

from lmrescore.acoustic.model import LONGEST_INPUT, AcousticModel
from lmrescore.corpus.audio.decode import Waveform
from lmrescore.errors import InputError


@pytest.fixture(scope="module")
def model(random_model):
    return AcousticModel(str(random_model))


def noise(seconds, rate=16000):
    return Waveform(np.random.default_rng(0).normal(0, 0.1, round(seconds * rate)).astype(np.float32), rate)


def test_the_tokens_the_blank_and_the_frame_shift_are_the_models_own(model):
    assert model.layout() == (["a", "b", "c", "|", "[UNK]", "<blank>"], 5, 32 * 20 / 16000)


@pytest.mark.parametrize("seconds", [1.0, LONGEST_INPUT + 0.01, 68.01, 75.3])
def test_scores_are_those_of_one_call_of_the_network_even_when_windows_are_used(model, seconds):
    waveform = noise(seconds)
    with model.torch.inference_mode():
        whole = model.network(model.torch.from_numpy(waveform.samples)[None]).logits[0].log_softmax(-1)
    np.testing.assert_allclose(model.scores(waveform, 0.04), whole.numpy(), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    ("seconds", "rate", "frames"), [(0, 16000, 1), (0.1, 16000, 3), (2, 8000, 49), (2, 44100, 49)]
)
def test_any_length_and_rate_gives_frames_that_fit_the_segment(model, seconds, rate, frames):
    assert model.scores(noise(seconds, rate), 0.04).shape == (frames, 6)


def test_a_model_without_a_ctc_layer_and_a_missing_device_are_named(model, random_model, tmp_path):
    model.network.wav2vec2.save_pretrained(tmp_path)
    with pytest.raises(InputError, match="no trained CTC layer"):
        AcousticModel(str(tmp_path))
    with pytest.raises(InputError, match="--device cuda:99: cannot be used"):
        AcousticModel(str(random_model), "cuda:99")
