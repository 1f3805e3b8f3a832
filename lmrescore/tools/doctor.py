"""`lmrescore doctor` finds what works in this installation, and what each missing part would be for."""

from __future__ import annotations

import importlib.util
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from lmrescore.util import bundled
from lmrescore.util.extras import EXTRAS, Library, installed_version

REQUIRED = {
    "numpy": Library("numpy", "everything"),
    "numba": Library("numba", "everything"),
    "scipy": Library("scipy", "training and tuning"),
    "yaml": Library("PyYAML", "configs"),
    "isal": Library("isal", "gzip files"),
    "soundfile": Library("soundfile", "reading audio"),
    "parselmouth": Library("praat-parselmouth", "pitch and energy"),
    "threadpoolctl": Library("threadpoolctl", "--jobs"),
}
"""The libraries that ordinary training and rescoring need, by the name that they are imported by."""


class Program(NamedTuple):
    """An outside program that some jobs run, and how to get it."""

    jobs: str
    fix: str


PROGRAMS = {
    "flite": Program("revoice", "install your system's flite package"),
    "lattice-align-words": Program("Kaldi lattices with no word times", "source your recipe's path.sh"),
}
_IMPORT_TIMEOUT = 120
"""One import may take this many seconds. A cold torch on a network disk can take a minute."""
_IMPORT = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); __import__(sys.argv[2])"
_LONGEST_CAUSE = 200


class Finding(NamedTuple):
    """The state of one library, program or set of files."""

    name: str
    jobs: str
    """What it is needed for."""
    required: bool
    fault: str | None
    """What is wrong with it, or None if it works."""
    fix: str
    version: str = ""


def examine() -> list[Finding]:
    """Try every library, look for every program, and check the bundled files."""
    with ThreadPoolExecutor(4) as pool:
        findings = list(pool.map(_examine_library, {**REQUIRED, **EXTRAS}))
    for name, (jobs, fix) in PROGRAMS.items():
        findings.append(Finding(name, jobs, False, None if shutil.which(name) else "not on PATH", fix))
    absent = [name for name, path in bundled.paths().items() if not path.exists()]
    fault = f"lacks {', '.join(absent)}" if absent else None
    jobs = "demo, and configs and models by name"
    return [*findings, Finding("bundled files", jobs, True, fault, "install lmrescore again")]


def _examine_library(module: str) -> Finding:
    library = REQUIRED.get(module) or EXTRAS[module]
    finding = Finding(library.distribution, library.jobs, module in REQUIRED, "not installed", library.fix)
    if importlib.util.find_spec(module) is None:
        return finding
    finding = finding._replace(version=installed_version(library.distribution), fault=_import_fault(module))
    return finding._replace(fix=f"uninstall it, then {library.fix}")


def _import_fault(module: str) -> str | None:
    """Return why the module fails to import, or None.

    The import is tried in another process, since a library built for another torch can crash Python.
    """
    command = [sys.executable, "-c", _IMPORT, json.dumps(sys.path, default=str), module]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_IMPORT_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        return f"broken (still importing after {_IMPORT_TIMEOUT} s)"
    if done.returncode == 0:
        return None
    if done.returncode < 0:
        return f"broken (importing it crashes Python, with signal {-done.returncode})"
    last_frame = done.stderr.rpartition('  File "')[2].splitlines()
    message = " ".join(line for line in last_frame[1:] if line[:1].strip())
    return f"broken ({message[:_LONGEST_CAUSE] or f'importing it exits with status {done.returncode}'})"
