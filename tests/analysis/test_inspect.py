from dataclasses import replace

import numpy as np
import pytest

from lmrescore.analysis.plot import draw
from lmrescore.analysis.profiles import profiles
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.model.bucketing import bucketings
from lmrescore.sources.fitted.bucket_means import bucket_means
from lmrescore.sources.fitted.network import NetworkInputs
from tests.analysis.helpers import every_kind, rate_model
from tests.search.helpers import TRAIN


@pytest.mark.parametrize(
    ("name", "bucket"),
    [("duration_rate", "slow"), ("timing", "1.4-2"), ("mixture", "0.2-0.3"), ("length", "0.805-0.905")],
)
def test_each_kind_shows_what_was_planted_in_the_corpus(name, bucket):
    planted = {"duration_rate": "uh", "timing": "uh", "mixture": "yeah", "length": "think"}
    model = every_kind()
    profile = profiles(model.sources[name])[0]
    high, low = profile.extremes(profile.buckets.labels.index(bucket), 3)
    assert model.factor_vocabulary.words[high[0]] == planted[name]
    assert len(low) and not set(high) & set(low)


def test_a_fitted_profile_is_the_mean_of_the_scores_in_each_bucket():
    model = every_kind()
    source = model.sources["timing"]
    sides = transcripts(
        TRAIN[:3], PredictedVocabulary(model.lm, model.factor_vocabulary), model.sentences, source.memory
    )
    moments = [side.candidates.moments for side in sides]
    inputs = NetworkInputs.joined([NetworkInputs.at(m, source.features) for m in moments])
    arrays = {**source.arrays, **bucket_means(source.network, inputs, source.features)}
    profile = profiles(type(source)(source.options, model.factor_vocabulary, arrays))[0]

    log_s = np.vstack([source.score_all(m, None) for m in moments])[:, profile.words]
    holder = np.concatenate([bucketings(source)[profile.feature].of(m) for m in moments])
    for bucket in (1, 4):
        expected = log_s[holder == bucket].mean(axis=0) - log_s.mean(axis=0)
        found = np.log(profile.ratio[bucket])
        np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-4)


def test_the_plot_draws_r_against_seconds():
    pytest.importorskip("matplotlib")
    source = rate_model().sources["time_into_utterance"]
    yeah, counts = source.factor_vocabulary.index["yeah"], source.arrays["counts"]
    x, y = draw({"time": profiles(source)[0]}, {"yeah": yeah}).axes[0].lines[0].get_data()
    assert x[[2, 5]].tolist() == [0.25, 0.75]
    assert y[2] == pytest.approx(counts[2, yeah] / counts[2].sum() / (counts[:, yeah].sum() / counts.sum()))


def test_the_command_needs_only_the_model(cli, tmp_path):
    path = tmp_path / "a.model"
    replace(every_kind(), lm=None, notes={"card": "Made up.", "dev": {"wer": 12.5}}).save(path)
    out = cli("inspect", path).out
    assert out.startswith("Made up.\n\nn-gram: none")
    assert "dev: wer 12.5" in out
    assert "duration_rate counted 0.700 0.700" in " ".join(out.split())
    titles = ("timing, by pause", "mixture, by time_into_utterance", "gap, by the pause after the word")
    assert all(title in out for title in titles)
    only = cli("inspect", path, "--only", "pause").out
    assert [title in only for title in titles] == [True, False, False]

    pytest.importorskip("matplotlib")
    assert cli("inspect", path, "--only", "pause", "--plot", tmp_path / "r.png", "--words", "UH").status == 0
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--only", "duration"], "did you mean 'duration_rate'?"),
        (["--words", "uh"], "add --plot"),
        (["--plot", "r.png", "--words", "$(x)"], "no factors of its own for '$(x)'"),
        (["--plot", "r.doc"], "end it in .png"),
    ],
)
def test_bad_arguments_are_named(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    rate_model().save("a.model")
    refused = cli("inspect", "a.model", *arguments)
    assert (refused.status, refused.out) == (1, "")
    assert cause in refused.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.model"]


def test_the_ready_model_shows_characteristic_words(cli):
    out = cli("inspect", "english-conversation", "--only", "pause").out
    after_a_pause = next(line for line in out.splitlines() if line.split()[:1] == ["0.2-0.4"])
    assert {"uh", "um"} & set(after_a_pause.split()[1:9])
