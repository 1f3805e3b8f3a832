"""A corpus whose sides lie in different archives, users' plugins as pip leaves them, and a Dask cluster."""

import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lmrescore.context import feature as registry
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.write import lattice_writer
from tests.jobs import plugins
from tests.search.helpers import SYMBOLS, WORDS, lattice, made_up, trained

ROOT = Path(__file__).resolve().parents[2]
RESCORE = "rescore lat --model model --data cuts.jsonl.gz"
CALLS = [made_up(f"call{i}", 70) for i in range(3)]
HMM_SCORE = -50
"""Words with much smaller scores would be taken for a neural recogniser's."""


def with_rivals(segment):
    rng, times, arcs = random.Random(segment.id), [0.0], []
    for word, start, end in segment.words:
        state = len(times) - 1
        times += [round(start - segment.start, 2), round(end - segment.start, 2)]
        arcs += [
            (state, state + 1, None, 0, 0),
            (state + 1, state + 2, word, HMM_SCORE - 10 * rng.random(), 0),
        ]
        arcs.append((state + 1, state + 2, rng.choice(WORDS), HMM_SCORE - 20 * rng.random(), 0))
    return lattice(segment.id, arcs, times)


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The environment of another process that has the plugins installed."""
    info = tmp_path_factory.mktemp("site") / "plugged-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plugged\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[lmrescore.features]\nlast_length = plugged\n[lmrescore.language_models]\narbitrary = plugged\n"
    )
    (info.parent / "plugged.py").write_text("from tests.jobs.plugins import register\nregister()\n")
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(info.parent), str(ROOT)])}


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    write_cuts(CALLS, folder / "cuts.jsonl.gz")
    for job in (0, 1):
        with lattice_writer(folder / f"lat/lat.{job + 1}.gz", SYMBOLS) as write:
            for segment in (segment for call in CALLS for segment in call.sides[job].segments):
                write(with_rivals(segment))
    (folder / "words.txt").write_text("".join(f"{word} {i}\n" for i, word in enumerate(SYMBOLS.words)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_FEATURES", registry.all_features())
        plugins.register()
        trained({name: {"weight": 1.0} for name in ("time_since_other_end", "last_length")}).save(
            folder / "model"
        )
    return folder


@pytest.fixture
def corpus(made, tmp_path, monkeypatch):
    """A copy, as the current folder. Returns the command that rescores it, but for --out."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "corpus"))
    monkeypatch.setattr(registry, "_FEATURES", registry.all_features())
    plugins.register()
    return RESCORE.split()


@pytest.fixture(scope="session")
def scheduler(site, tmp_path_factory):
    """The address of a real one on loopback, with two worker processes that started in another folder."""
    distributed = pytest.importorskip("distributed")
    folder, started = tmp_path_factory.mktemp("dask"), []

    def start(program, *options):
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file found.json"
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *local.split(), *options]
        started.append(subprocess.Popen(command, cwd=folder, env=site, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        while not ((folder / "found.json").exists() and (folder / "found.json").read_text().endswith("}")):
            assert started[0].poll() is None
            time.sleep(0.1)
        address = json.loads((folder / "found.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address
    finally:
        for process in started:
            process.kill()
            process.wait()
