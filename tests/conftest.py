"""All tests share seeded Hypothesis, the command line, real data, and a summary of what was skipped."""

import importlib.util
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from lmrescore.cli.main import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
logging.getLogger("lmrescore.util.arrays").setLevel(logging.WARNING)  # It speaks only on a cold cache.

REPOSITORY = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LMRESCORE_SHARED", REPOSITORY.parent / "shared" / "data"))

HOW_TO_RUN = {
    r"\bk2\b": "run local/test.sh --k2",
    r"KALDI_ROOT|OpenFst": "run local/setup.sh --kaldi or set KALDI_ROOT, and then run local/test.sh",
    r"\.tar\.xz": "set LMRESCORE_SHARED to the folder that holds this archive",
    r"build_binary": "build KenLM, and put its bin folder on PATH",
    r"(?i)sctk|flite|ffmpeg|chromium": "install that Debian package, as .ci/run does",
    r"could not import": "use local/test.sh, which installs every extra",
}
"""For a pattern in the reason for a skip, how to get that test to run."""


def pytest_terminal_summary(terminalreporter, config):
    """Say which tests did not run, why not, and how to run them."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    lines = []
    for reason, count in reasons.most_common():
        advice = [f"; {how}" for pattern, how in HOW_TO_RUN.items() if re.search(pattern, reason)]
        lines.append(f"{count} skipped: {reason}{advice[0] if advice else ''}")
    if "not k2" in config.option.markexpr:
        lines.append("The tests that need real k2 were left out; run local/test.sh --k2")
    if lines:
        terminalreporter.section("not run")
        terminalreporter.line("\n".join(lines))


def pytest_runtest_setup(item):
    if item.get_closest_marker("k2") and importlib.util.find_spec("k2") is None:
        pytest.skip("needs k2")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Where k2 is meant to be tested, a k2 test that is skipped for any reason fails."""
    report = (yield).get_result()
    if report.skipped and item.get_closest_marker("k2") and os.environ.get("LMRESCORE_REQUIRE_K2"):
        report.outcome = "failed"


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """A folder that all the workers of this run share. LMRESCORE_TEST_KEEP names one that outlasts it."""
    base = tmp_path_factory.getbasetemp()
    return Path(
        os.environ.get("LMRESCORE_TEST_KEEP")
        or (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base)
    )


@pytest.fixture(scope="session", autouse=True)
def private_cache(run_folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LMRESCORE_CACHE", str(run_folder / "cache"))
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
class Tiny:
    corpus: Path
    exp: Path
    printed: str


@pytest.fixture(scope="session")
def tiny(run_folder):
    """The tiny recipe, run once for all workers. Read its `exp` folder, and write nothing there."""
    exp, printed = run_folder / "tiny", run_folder / "tiny.txt"
    with FileLock(run_folder / "tiny.lock"):
        if not printed.exists():
            path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
            command = [REPOSITORY / "recipes/tiny/run.sh", "--exp", exp]
            done = subprocess.run(command, env={**os.environ, "PATH": path}, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed.write_text(done.stdout)
    return Tiny(REPOSITORY / "recipes/tiny/corpus", exp, printed.read_text())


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
