"""`lmrescore train` counts by conversation."""

from pathlib import Path

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from tests.jobs.helpers import calls, set_trap
from tests.search.helpers import DEV, TRAIN


@pytest.fixture
def train(corpus, cli):
    write_cuts(TRAIN, "train.jsonl")
    write_cuts(DEV, "dev.jsonl")
    Path("config.yaml").write_text("sources: {last_length: {}, duration_rate: {classes: classes.txt}}")
    Path("classes.txt").write_text("uh filler\nwell filler\n")
    return lambda *options: cli(
        "train", "train.jsonl", "--dev", "dev.jsonl", "--config", "config.yaml", *options
    )


def test_stopped_counting_goes_on_in_workers_to_the_same_model(train):
    assert train("--out", "whole").status == 0
    set_trap("train9A", "fail")
    assert train("--out", "out").status == 1
    calls()
    assert "Counting: resuming from the 8 conversations" in train("--out", "out", "--jobs", 2).err
    assert {side[:-1] for side, _ in calls() if "train" in side} == {f"train{i}" for i in range(8, 12)}
    assert Path("out").read_bytes() == Path("whole").read_bytes()


def test_a_checkpoint_is_not_taken_once_a_file_that_it_read_has_changed(train):
    train("--out", "out", "--checkpoints", "kept")
    Path("classes.txt").write_text("uh filler\nso filler\n")
    said = train("--out", "out", "--checkpoints", "kept").err
    assert "Taking last_length" in said
    assert "Training duration_rate" in said
