"""A misspelt name gets the nearest right one."""

import pytest

from tests.inputs.helpers import refusal, slf, write
from tests.inputs.stored import STORED
from tests.search.helpers import paper_model

TRAIN = "train", STORED / "cuts.jsonl.gz", "--dev", STORED / "cuts.jsonl.gz", "--out", "model", "--config"


@pytest.mark.parametrize(
    ("config", "meant"),
    [
        ("soruces: {}", "sources"),
        ("ngram: {ordre: 3}", "order"),
        ("ngram: {smoothing: kneserney}", "kneser-ney"),
        ("sources: {time_into_uterance: {}}", "time_into_utterance"),
        ("sources: {pause: {wieght: 1}}", "weight"),
        ("sources: {pause: {edgs: [1]}}", "edges"),
        ("sources: {a: {knid: cache}}", "kind"),
        ("sources: {a: {kind: cahce}}", "cache"),
        ("sources: {a: {kind: fitted, features: [puase]}}", "pause"),
        ("sources: {a: {kind: mixture, of: {b: {kind: cache, szie: 9}}}}", "size"),
    ],
)
def test_in_a_config(cli, config, meant):
    message = refusal(cli(*TRAIN, write("a.yaml", config)))
    assert "a.yaml: " in message and f"did you mean {meant!r}?" in message


def test_of_a_config(cli):
    assert "did you mean 'paper-transcript'?" in refusal(cli(*TRAIN, "paper_transcript.yaml"))


@pytest.mark.parametrize(
    ("options", "meant"),
    [
        (["--model", "English_conversation"], "english-conversation"),
        (["--model", "exp/timming.model"], "exp/timing.model"),
        (["--model", "exp/timing"], "exp/timing.model"),
        (["--model", "exp/timing.model", "--weight", "duraton_rate=1"], "duration_rate"),
    ],
)
def test_of_a_model_or_its_source(cli, options, meant):
    paper_model().save("exp/timing.model")
    lattice = write("u.slf", slf((0, 1, "a"), (1, 2, "b")))
    assert f"did you mean {meant!r}?" in refusal(cli("rescore", lattice, "--out", "out", *options))
