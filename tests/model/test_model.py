import zipfile
from dataclasses import replace

import pytest

from lmrescore.errors import InputError
from lmrescore.model.config import read_config
from lmrescore.model.model import load_model
from lmrescore.scoring.perplexity import perplexity
from tests.search.helpers import DEV, paper_model


def test_a_model_comes_back_whole(tmp_path):
    paper_model().save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert perplexity(loaded, DEV) == perplexity(paper_model(), DEV)
    assert (loaded.config, loaded.rescoring) == (paper_model().config, paper_model().rescoring)
    assert {name.rpartition(".")[2] for name in zipfile.ZipFile(tmp_path / "model").namelist()} == {
        "json",
        "npy",
    }


def test_a_source_that_is_left_out_is_as_one_at_weight_zero(tmp_path):
    paper_model().without(["time_into_utterance"]).save(tmp_path / "model")
    at_zero = paper_model().with_weights({"time_into_utterance": 0})
    assert perplexity(load_model(tmp_path / "model"), DEV) == perplexity(at_zero, DEV)


def test_factors_alone_need_an_ngram_for_perplexity(tmp_path):
    replace(paper_model(), lm=None).save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    with pytest.raises(InputError, match="--arpa"):
        perplexity(loaded, DEV)
    assert perplexity(loaded, DEV, paper_model().lm) == perplexity(paper_model(), DEV)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source:\n  pause: {}", "did you mean 'sources'"),
        ("sources:\n  duration_rat: {}", "duration_rat: .*did you mean 'duration_rate'"),
        ("sources:\n  pause: {kind: fited}", "did you mean 'fitted'"),
        ("sources:\n  pause: {kind: fitted}", "`features` is missing"),
        ("sources:\n  pause: {wieght: 1}", "did you mean 'weight'"),
        ("sources:\n  pause: {weight: much}", "weight: found 'much'; write a number"),
        ("sources:\n  pause: 0.3", "write its options"),
        ("sources: [pause]", "not a config"),
        ("ngram: {order: 0}", "ngram: order is 0"),
        ("fillers: [uh, yes]", "found True; write text, in quotes"),
        ("sources:\n  pause:\n\tweight: 1", ":3: indented with a tab"),
        ("sources:\n  pause: {}\n  pause: {weight: 1}", ":3: .*'pause' comes twice"),
        ("beam: 1\nBeam: 2", "`beam` comes twice"),
        ("SORCES: {}", "did you mean 'sources'"),
        ("!!python/object/apply:os.getcwd []", "not YAML"),
    ],
)
def test_a_bad_config_gets_its_cause_and_fix(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml.*{message}"):
        read_config(tmp_path / "bad.yaml")
