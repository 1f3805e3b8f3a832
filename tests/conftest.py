"""What all tests share: seeded Hypothesis, the command line, real data and real k2."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from lmrescore.cli.main import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

REPOSITORY = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LMRESCORE_SHARED", REPOSITORY.parent / "shared" / "data"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("k2") and importlib.util.find_spec("k2") is None:
        pytest.skip("needs k2")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Where k2 is meant to be tested, a k2 test that is skipped for any reason fails."""
    report = (yield).get_result()
    if report.skipped and item.get_closest_marker("k2") and os.environ.get("LMRESCORE_REQUIRE_K2"):
        report.outcome = "failed"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LMRESCORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def shared():
    """`shared("lattices")` is the folder that lattices.tar.xz unpacks to. Without it the test is skipped."""

    def unpacked(name):
        archive = SHARED / f"{name}.tar.xz"
        if not archive.exists():
            pytest.skip(f"needs {archive}")
        folder = Path(tempfile.gettempdir()) / f"lmrescore-test-{name}-{archive.stat().st_size}"
        if not folder.exists():
            partial = Path(tempfile.mkdtemp(prefix=folder.name))
            subprocess.run(["tar", "xf", archive, "-C", partial], check=True)
            try:
                partial.rename(folder)
            except OSError:  # Another worker was quicker.
                shutil.rmtree(partial)
        (top,) = folder.iterdir()
        return top

    return unpacked


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """`cli("wer", ref, hyp)` runs a command in this process."""

    def run(*arguments):
        capfd.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capfd.readouterr())

    return run
