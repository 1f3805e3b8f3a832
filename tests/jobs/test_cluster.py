"""`--scheduler`, with a real scheduler and worker processes."""

import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from tests.inputs.helpers import refusal
from tests.jobs.conftest import CALLS
from tests.jobs.helpers import calls, files, set_trap
from tests.prosody.helpers import data_directory, voice, write
from tests.search.helpers import DEV, TRAIN, WORDS

TOKENS = ["<pad>", "|", *sorted(set("".join(WORDS)))]
FRAME_SHIFT = 0.01


def ctc_scores(segment):
    """Each word's letters are spread over its time, and are followed by the separator."""
    best = np.zeros(round((segment.end - segment.start) / FRAME_SHIFT), int)
    for word, start, end in segment.words:
        frames = np.linspace(start - segment.start, end - segment.start - 0.02, len(word) + 1) / FRAME_SHIFT
        best[frames.round().astype(int)] = [TOKENS.index(token) for token in f"{word}|"]
    noise = np.random.default_rng(len(best)).normal(size=(len(best), len(TOKENS)))
    logits = 12 * np.eye(len(TOKENS))[best] + noise
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)


def test_ctc_scores_give_the_same_files_with_jobs_and_on_a_cluster(corpus, cli, scheduler):
    """One side is in files of its own and the other in one archive, so that workers share both kinds."""
    Path("tokens.txt").write_text("".join(f"{token} {number}\n" for number, token in enumerate(TOKENS)))
    Path("scores").mkdir()
    first, second = CALLS[0].sides
    for segment in first.segments:
        np.save(f"scores/{segment.id}.npy", ctc_scores(segment))
    np.savez("second.npz", **{segment.id: ctc_scores(segment) for segment in second.segments})
    write_cuts(CALLS[:1], "call.jsonl")
    inputs = "scores", "second.npz", "--tokens", "tokens.txt", "--frame-shift", FRAME_SHIFT
    command = "rescore", *inputs, "--model", "model", "--data", "call.jsonl", "--nbest", 2
    for name, options in (("one", ()), ("two", ("--jobs", 2)), ("cluster", ("--scheduler", scheduler))):
        set_trap("nowhere", "kill")
        done = cli(*command, *options, "--out", name)
        assert done.err.endswith("Done 70, failed for 0\n")
        assert float(done.out.split()[1]) < 10
        assert (str(os.getpid()) in {process for _, process in calls()}) == (name == "one")
    assert files("one") == files("two") == files("cluster")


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
    for name in printed:  # Whether audio has a stamp yet depends on how long ago it was written.
        shutil.rmtree(f"{name}/cache/track-stamps", ignore_errors=True)
    assert files("cluster") == files("local")


def test_an_address_where_nothing_answers_gets_one_line(corpus, cli):
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli(*corpus, "--out", "out", "--scheduler", address)
    assert f"{address}: no Dask scheduler answers there" in refusal(done)
    assert done.err.endswith(refusal(done) + "\n")
    assert not Path("out").exists()
