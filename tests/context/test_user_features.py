"""A user's own feature, from Python and from an entry point."""

import sys

import numpy as np
import pytest

import lmrescore
from lmrescore import Buckets, InputError, Memory, feature
from lmrescore.context import feature as registry
from lmrescore.corpus.formats.cuts import write_cuts
from tests.search.helpers import DEV, TRAIN, assert_transcript_and_lattices_agree, trained

PLUGIN = """
from lmrescore import Buckets, Memory, feature

@feature(Buckets.between([0.3]), Memory(durations=1))
def last_length(moments):
    return moments.duration()

def bare(moments):
    return moments.onset
"""


@pytest.fixture(autouse=True)
def features(monkeypatch):
    monkeypatch.setattr(registry, "_FEATURES", registry.all_features())
    return registry._FEATURES


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """A package as pip leaves it."""
    info = tmp_path / "site" / "my_features-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: my-features\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[lmrescore.features]\nlast_length = my_features:last_length\n"
        "bare = my_features:bare\nbroken = no_such_module:broken\n"
    )
    (info.parent / "my_features.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(info.parent)
    yield info
    sys.modules.pop("my_features", None)


def last_length(moments):
    return moments.duration()


def test_a_feature_from_python_trains_and_rescores():
    feature(Buckets.between([0.3]), Memory(durations=1))(last_length)
    found = lmrescore.perplexity(
        lmrescore.train(TRAIN, dev=DEV, config={"sources": {"last_length": {}}}), DEV
    )
    assert found.change_high < 0
    assert_transcript_and_lattices_agree(trained({"last_length": {}}), DEV[0])


def test_an_entry_point_serves_the_commands_until_it_is_uninstalled(plugin, features, cli, tmp_path):
    train, dev, config, model = (tmp_path / name for name in ("t.jsonl", "d.jsonl", "c.yaml", "m.model"))
    write_cuts(TRAIN, train)
    write_cuts(DEV, dev)
    config.write_text("sources:\n  mine: {feature: last_length}\n")
    assert cli("train", train, "--dev", dev, "--config", config, "--out", model).status == 0
    from_python = lmrescore.perplexity(lmrescore.train(train, dev=dev, config=config), dev)
    assert lmrescore.perplexity(model, dev) == from_python
    assert from_python.change_high < 0

    del features["last_length"]
    (plugin / "entry_points.txt").unlink()
    done = cli("perplexity", model, dev)
    assert done.status == 1
    assert f"{model}: sources: mine: no feature named 'last_length' is installed; " in done.err
    assert "`lmrescore.features` entry point" in done.err


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bare", "registers no feature of that name"),
        ("broken", "`broken = no_such_module:broken` failed to load .ModuleNotFoundError"),
        ("last_lenght", "did you mean 'last_length'"),
    ],
)
def test_bad_entry_points_are_named(plugin, name, message):
    with pytest.raises(InputError, match=message):
        registry.find_feature(name)


def test_a_name_is_taken_again_only_by_its_own_module(plugin):
    with pytest.raises(InputError, match="'volume' is already a built-in feature; rename"):
        feature(name="volume")(last_length)
    registry.find_feature("last_length")
    with pytest.raises(InputError, match="already a feature of my_features"):
        feature()(last_length)
    for edge in (1, 2):
        feature(Buckets.between([edge]), name="mine")(last_length)
    assert registry.find_feature("mine").buckets.edges == (2,)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda moments: 1.0, r"returned float64 of shape \(\); return one number for each moment"),
        (lambda moments: moments.onset[1:], "of shape"),
        (lambda moments: moments.onset[:, None], r"of shape \(\d+, 1\)"),
        (lambda moments: None, "returned object"),
        (lambda moments: ["slow"] * len(moments), "returned <U4"),
        (lambda moments: [[1], [1, 2]], "returned object"),
        (lambda moments: moments.onset + np.inf, "returned infinity"),
        (lambda moments: moments.pause, r"Memory\(pause=True\)"),
    ],
)
def test_a_bad_result_is_refused(function, message):
    feature(name="mine")(function)
    with pytest.raises(InputError, match=message):
        trained({"mine": {}})


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda: feature(last_length), "takes Buckets"),
        (lambda: feature([1, 2]), "takes Buckets"),
        (lambda: Buckets.between([2, 1]), "rising order"),
        (lambda: Buckets.between([]), "no edges"),
        (lambda: Buckets((1.0,), ("only",)), "1 labels for 2 buckets"),
    ],
)
def test_a_bad_definition_is_refused(define, message):
    with pytest.raises(InputError, match=message):
        define()


def test_a_model_notices_that_its_features_buckets_have_changed(tmp_path):
    feature(Buckets.between([0.3]), Memory(durations=1))(last_length)
    trained({"last_length": {"weight": 1}}).save(tmp_path / "model")
    feature(Buckets.between([0.2]), Memory(durations=1))(last_length)
    with pytest.raises(InputError, match=r"edges \[0.3\] in training and now has \[0.2\]"):
        lmrescore.load_model(tmp_path / "model")
