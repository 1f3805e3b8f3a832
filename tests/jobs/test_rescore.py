"""`lmrescore rescore` with several workers, and stopped in every way."""

import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from lmrescore import Rescorer, perplexity, read_lattices
from lmrescore.rescoring.runs import shards
from lmrescore.rescoring.runs.data import RunData
from lmrescore.rescoring.runs.outputs import OutputFiles
from lmrescore.rescoring.runs.stages import SecondPassStage
from tests.jobs.helpers import calls, files, set_trap
from tests.search.helpers import trained

WRITTEN = "--write-lattices", "out/lat.gz", "--nbest", "1", "--sweep-weights", "5"
_UNDISTURBED = {}


@pytest.fixture
def undisturbed(corpus, cli):
    if not _UNDISTURBED:
        assert cli(*corpus, *WRITTEN, "--out", "out").err.endswith("Done 210, failed for 0\n")
        _UNDISTURBED.update(files("out"))
        shutil.rmtree("out")
    return _UNDISTURBED


def test_batches_score_as_if_all_were_in_memory(corpus, cli):
    cli(*corpus, "--out", "out", "--nbest", 1)
    best = [
        row for row in map(json.loads, Path("out/nbest.jsonl").read_text().splitlines()) if row["rank"] == 1
    ]
    whole = [each.hypothesis for each in Rescorer("model").rescore(read_lattices("lat"), "cuts.jsonl.gz")]
    assert [(row["id"], row["score"]) for row in best] == [(h.id, round(h.score, 6)) for h in whole]
    assert Path("out/text").read_text().splitlines() == sorted(" ".join((h.id, *h.words)) for h in whole)
    assert Path("out/text").read_text() != Path("out/baseline.txt").read_text()
    rows = [line.split() for line in Path("out/ctm").read_text().splitlines()]
    assert rows == sorted(rows, key=lambda row: (row[0], row[1], float(row[2])))
    assert len(rows) == sum(len(h.words) for h in whole)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["perplexity"] == perplexity("model", "cuts.jsonl.gz").to_dict()


@pytest.mark.parametrize("one_stream", [True, False])
def test_two_jobs_write_the_same_bytes(corpus, cli, undisturbed, monkeypatch, one_stream):
    if not one_stream:
        monkeypatch.setattr(shards, "_MAX_STREAM_FILES", 1)
    set_trap("nowhere", "kill")
    assert cli(*corpus, *WRITTEN, "--out", "out", "--jobs", 2).status == 0
    assert files("out") == undisturbed
    assert str(os.getpid()) not in {process for _, process in calls()}


def test_a_killed_worker_changes_nothing(corpus, cli, undisturbed):
    set_trap("call1B", "kill")
    done = cli(*corpus, *WRITTEN, "--out", "out", "--jobs", 2)
    assert "A worker died" in done.err
    assert (done.status, files("out")) == (0, undisturbed)


@pytest.mark.parametrize(("jobs", "trap"), [("1", "kill"), ("2", "kill-parent")])
def test_a_killed_run_goes_on_to_the_same_output(corpus, cli, undisturbed, site, jobs, trap):
    set_trap("call2B", trap)
    command = [sys.executable, "-m", "lmrescore", *corpus, *WRITTEN, "--out", "out", "--jobs", jobs]
    # The pipe closes only when the workers have gone too.
    assert subprocess.run(command, env=site, capture_output=True).returncode == -9
    assert all(name.startswith(".") for name in os.listdir("out"))
    assert calls()
    done = cli(*corpus, *WRITTEN, "--out", "out")
    assert "Rescoring: resuming from" in done.err
    resumed = Counter(side for side, _ in calls())
    perplexity("model", "cuts.jsonl.gz")
    for_perplexity = Counter(side for side, _ in calls())
    assert resumed["call0A"] == for_perplexity["call0A"]  # So this finished side was not rescored again.
    assert {name: data for name, data in files("out").items() if ".partial-" not in name} == undisturbed


@pytest.mark.parametrize(
    ("owner", "step", "call"),
    [(RunData, "add", 2), (SecondPassStage, "work", 3), (OutputFiles, "add", 2), (OutputFiles, "stage", 1)],
)
def test_a_full_disk_keeps_finished_work_and_an_earlier_run(corpus, cli, monkeypatch, owner, step, call):
    """From one call of this step on, the system lets no file grow past a few lines."""

    def filling(*arguments, **options):
        if next(count) == call:
            resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
        return real(*arguments, **options)

    cli(*corpus, "--out", "whole")
    cli(*corpus, "--out", "out", "--first-pass")
    earlier, limits = files("out"), resource.getrlimit(resource.RLIMIT_FSIZE)
    real, count = getattr(owner, step), itertools.count(1)
    monkeypatch.setattr(owner, step, filling)
    try:
        done = cli(*corpus, "--out", "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert done.status == 1
    assert done.err.endswith("make room and run again: finished work is kept\n")
    assert {name: data for name, data in files("out").items() if name[0] != "."} == earlier
    assert ("Rescoring: resuming" in cli(*corpus, "--out", "out").err) == (owner is not RunData)
    assert files("out") == files("whole")


def test_a_damaged_batch_is_done_again(corpus, cli, undisturbed):
    set_trap("call1B", "fail")  # The fifth of six sides, each of 35 lattices.
    assert cli(*corpus, *WRITTEN, "--out", "out").err.endswith("trap: Input/output error\n")
    assert os.listdir("out") == [".unfinished"]
    part = next(Path("out").rglob("rescoring/1/0-35"))
    part.write_bytes(part.read_bytes()[:-100])
    assert "Rescoring: resuming from the 105 lattices" in cli(*corpus, *WRITTEN, "--out", "out").err
    assert files("out") == undisturbed


def rewrite(path):
    """With the same size and date, as `cp -p` of another file might."""
    before = os.stat(path)
    Path(path).write_bytes(Path(path).read_bytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_only_the_same_inputs_and_settings_go_on(corpus, cli):
    def goes_on(*options):
        set_trap("call0A", "fail")
        Path("sprung").unlink(missing_ok=True)
        return "Baseline pass: resuming from the 210 lattices" in cli(*corpus, "--out", "out", *options).err

    assert not goes_on()
    assert goes_on("--jobs", 2)
    for options in ("--lm-weight 9", "--weight last_length=2", "--confidence", "--frame-shift 0.01"):
        assert not goes_on(*options.split()), options
    assert goes_on()
    for path in ("lat/lat.2.gz", "model", "cuts.jsonl.gz", "words.txt"):
        rewrite(path)
        assert not goes_on(), path
    Path("lat/frame_shift").write_text("0.01")
    assert not goes_on()
    assert goes_on()


def test_a_second_run_is_kept_out_of_the_folder(corpus, cli):
    Path("out/.unfinished").mkdir(parents=True)
    code = "import fcntl; fcntl.lockf(f := open('out/.unfinished/lock', 'w'), 2); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        assert "out: another run is writing here" in cli(*corpus, "--out", "out").err
        first.communicate(b"\n")


def test_the_first_of_two_lattices_stands_whichever_worker_has_them(corpus, cli, undisturbed, monkeypatch):
    monkeypatch.setattr(shards, "_MAX_STREAM_FILES", 1)
    shutil.copy("lat/lat.1.gz", "lat/lat.3.gz")
    done = cli(*corpus, *WRITTEN, "--out", "out", "--jobs", 2)
    assert "lat/lat.3.gz: lattice call0-000: duplicate id, first seen in lat/lat.1.gz" in done.err
    assert done.err.endswith("Done 210, failed for 105\n")
    assert {name for name, data in files("out").items() if data != undisturbed[name]} == {"summary.json"}


def test_capped_lattices_are_counted_and_named(corpus, cli):
    done = cli(*corpus, "--out", "out", "--max-arcs", 150, "--jobs", 2)
    pruned = json.loads(Path("out/summary.json").read_text())["pruned"]
    assert 0 < len(pruned) < 210
    assert all(f"lattice {key}: pruned to stay within 150 arcs" in done.err for key in pruned)
    assert done.err.endswith(f"Done 210, failed for 0, pruned {len(pruned)}\n")
    cli(*corpus, "--out", "whole")
    changed = set(Path("out/text").read_text().splitlines()) - set(
        Path("whole/text").read_text().splitlines()
    )
    assert {line.split()[0] for line in changed} - set(pruned) == set()


def test_an_lstm_and_a_users_lm_work_in_workers(corpus, cli):
    pytest.importorskip("torch")
    Path("salt").write_text("a")
    sources = {
        "ours": {"kind": "lstm", "hidden": 8, "embedding": 4, "epochs": 1, "weight": 1},
        "theirs": {"kind": "plugin", "name": "arbitrary", "path": "salt", "weight": 1, "dev_words": 50},
    }
    trained(sources).save("model")
    for jobs in (1, 2):
        assert cli("rescore", "lat/lat.1.gz", "--model", "model", "--out", jobs, "--jobs", jobs).status == 0
    assert files("1") == files("2")


def test_a_lattice_that_cannot_be_written_fails_alone(corpus, cli):
    Path("lists.jsonl").write_text('{"id": "a", "words": "i zebra"}\n{"id": "b", "words": "i so"}\n')
    done = cli(
        "rescore", "lists.jsonl", "--words", "words.txt", "--out", "out", "--write-lattices", "lat.ark"
    )
    assert "lattice a: the word 'zebra' is not in the word table" in done.err
    assert done.err.endswith("Done 1, failed for 1\n")
    assert [each.id for each in read_lattices("lat.ark")] == ["b"]
