"""`--scheduler`, with a real scheduler and worker processes."""

import os
import socket
from pathlib import Path

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from tests.jobs.helpers import calls, files, set_trap
from tests.prosody.helpers import data_directory, voice, write
from tests.search.helpers import DEV, TRAIN


def test_prosody_counts_and_rescoring_equal_local_ones_though_a_worker_is_killed(
    corpus, cli, scheduler, monkeypatch
):
    """One test, since it leaves the cluster a worker short."""
    data = data_directory(Path("data"), {f"r{f}": write(f"{f}.wav", voice(f, 1)) for f in (100, 120, 140)})
    write_cuts(TRAIN, "train.jsonl")
    write_cuts(DEV, "dev.jsonl")
    Path("config.yaml").write_text("sources: {last_length: {}, time_since_other_end: {}}")
    train = ["train", "train.jsonl", "--dev", "dev.jsonl", "--config", "config.yaml"]
    printed = {}
    for name, options in (("local", ()), ("cluster", ("--scheduler", scheduler))):
        monkeypatch.setenv("LMRESCORE_CACHE", f"{name}/cache")
        set_trap("nowhere", "kill")
        done = [cli("prosody", data, *options), cli(*train, "--out", f"{name}/model", *options)]
        counters = {process for side, process in calls() if side.startswith("train")}
        assert (str(os.getpid()) in counters) == (name == "local")
        set_trap("call1A" if options else "nowhere", "kill")
        rescore = "rescore", "lat/lat.1.gz", "ark:gunzip -c lat/lat.2.gz|", *corpus[2:], *options
        done.append(cli(*rescore, "--write-lattices", f"{name}/lat.gz", "--out", f"{name}/out"))
        printed[name] = [(each.status, each.out) for each in done]
    assert Path("sprung").exists()
    assert printed["cluster"] == printed["local"]
    assert {status for status, _ in printed["local"]} == {0}
    assert files("cluster") == files("local")


def test_an_address_where_nothing_answers_gets_one_line(corpus, cli):
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli(*corpus, "--out", "out", "--scheduler", address)
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert f"{address}: no Dask scheduler answers there" in done.err
    assert not Path("out").exists()
