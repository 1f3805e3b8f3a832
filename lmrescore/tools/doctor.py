"""What works in this installation, and what each missing part would be for."""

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
PROGRAMS = {
    "flite": ("revoice", "install your system's flite package"),
    "lattice-align-words": ("Kaldi lattices with no word times", "source your recipe's path.sh"),
}
_PATIENCE = 120
"""Seconds for one import. A cold torch on a network disk can take a minute."""
_IMPORT = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); __import__(sys.argv[2])"


class Finding(NamedTuple):
    name: str
    jobs: str
    required: bool
    fault: str | None
    fix: str
    version: str = ""


def examine() -> list[Finding]:
    with ThreadPoolExecutor(4) as pool:
        findings = list(pool.map(_library, {**REQUIRED, **EXTRAS}))
    for name, (jobs, fix) in PROGRAMS.items():
        findings.append(Finding(name, jobs, False, None if shutil.which(name) else "not on PATH", fix))
    absent = [name for name, path in bundled.paths().items() if not path.exists()]
    fault = f"lacks {', '.join(absent)}" if absent else None
    jobs = "demo, and configs and models by name"
    return [*findings, Finding("bundled files", jobs, True, fault, "install lmrescore again")]


def _library(module: str) -> Finding:
    library = REQUIRED.get(module) or EXTRAS[module]
    finding = Finding(library.distribution, library.jobs, module in REQUIRED, "not installed", library.fix)
    if importlib.util.find_spec(module) is None:
        return finding
    finding = finding._replace(version=installed_version(library.distribution), fault=_import_fault(module))
    return finding._replace(fix=f"uninstall it, then {library.fix}")


def _import_fault(module: str) -> str | None:
    """Tried in another process, since a library built for another torch can crash the one that loads it."""
    command = [sys.executable, "-c", _IMPORT, json.dumps(sys.path, default=str), module]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return f"broken (still importing after {_PATIENCE} s)"
    if done.returncode == 0:
        return None
    if done.returncode < 0:
        return f"broken (importing it crashes Python, with signal {-done.returncode})"
    last_frame = done.stderr.rpartition('  File "')[2].splitlines()
    message = " ".join(line for line in last_frame[1:] if line[:1].strip())
    return f"broken ({message[:200] or f'importing it exits with status {done.returncode}'})"
