"""Configs that build on other configs."""

import pytest

from lmrescore import InputError
from lmrescore.model.config import read_config


def test_a_config_changes_extends_and_removes_what_its_base_has():
    base = read_config("timing")
    changes = {"timing": {"epochs": 7, "features": ["volume", "..."]}, "duration": False}
    config = read_config({"base": "timing", "lexicon": 50, "sources": changes})
    assert list(config.sources) == ["timing", "following_pause"]
    options = config.sources["timing"].options
    assert options.features == ("volume", *base.sources["timing"].options.features)
    assert (options.epochs, options.trust) == (7, True)
    assert (config.settings.lexicon, config.settings.beam) == (50, base.settings.beam)


def test_a_base_beside_the_config_comes_before_a_bundled_one_unless_it_is_the_config_itself(tmp_path):
    (tmp_path / "fitted.yaml").write_text("base: fitted\nlexicon: 77\n")
    (tmp_path / "mine.yaml").write_text("base: [paper-transcript, fitted]\n")
    config = read_config(tmp_path / "mine.yaml")
    assert config.settings.lexicon == 77
    assert list(config.sources) == [*read_config("paper-transcript").sources, "timing"]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("base: second", "base: first", r"first\.yaml: is its own base"),
        ("base: fited", "", r"first\.yaml: base: fited: .* did you mean 'fitted'"),
        ("base: 3", "", r"first\.yaml: base: found 3"),
        ("base: second", "lexicon: 0", r"second\.yaml: lexicon is 0"),
        ("{base: fitted, sources: {timing: {timings: [ctcc]}}}", "", "did you mean 'ctc'"),
    ],
)
def test_a_fault_is_named_in_the_file_that_has_it(first, second, message, tmp_path):
    (tmp_path / "first.yaml").write_text(first)
    (tmp_path / "second.yaml").write_text(second)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "first.yaml")


@pytest.mark.parametrize("name", ["best", "english-conversation"])
def test_a_control_has_its_models_words_and_none_of_its_times(name):
    model, control = (read_config(each).sources for each in (name, f"{name}-control"))
    untimed = {"other_word", "previous_word", "second_word", "starts_sentence", "other_sides"}
    assert set(control["timing"].options.features) == untimed & set(model["timing"].options.features)
    assert set(control) == {source for source in model if model[source].kind not in ("density", "time_prior")}
