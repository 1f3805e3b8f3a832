"""What comes with the package besides code: configs, the tiny corpus, the Kaldi step and the ready models.

A checkout keeps the first three at its top. Building copies them into the package, as setup.py lists them.
"""

from __future__ import annotations

import os
from pathlib import Path

from lmrescore.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]
_TOP = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parent

CONFIGS = _TOP / "conf"
TINY_CORPUS = _TOP / "recipes" / "tiny" / "corpus"
KALDI_STEP = _TOP / "local" / "lmrescore_prosody.sh"
READY_MODELS = _PACKAGE / "ready"


def configs() -> dict[str, Path]:
    """Return the path of each bundled config, by name."""
    return {file.stem: file for file in sorted(CONFIGS.glob("*.yaml"))}


def config_path(given: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """Return the user's own file if it exists, and otherwise the bundled config `NAME` or `NAME.yaml`."""
    path = Path(given)
    known = configs()
    if path.exists() and not path.is_dir():
        return given
    if (name := str(given).removesuffix(".yaml")) in known:
        return known[name]
    raise InputError(f"{given}: no such file or bundled config; {suggestion(path.stem, known)}")


def paths() -> dict[str, Path]:
    """Return the path of each bundled file or folder, by the name that the command line uses."""
    return {"configs": CONFIGS, "kaldi-step": KALDI_STEP, "ready": READY_MODELS, "tiny": TINY_CORPUS}
