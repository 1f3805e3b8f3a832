"""The libraries that only some jobs need, and how to get each."""

from __future__ import annotations

import importlib
from typing import Any, NamedTuple

from lmrescore.errors import InputError


class Library(NamedTuple):
    """An optional dependency."""

    distribution: str
    """Its name on PyPI."""
    jobs: str
    """What it is needed for."""
    how: str = ""
    """How to get it, where installing the distribution is not the way."""

    @property
    def fix(self) -> str:
        return self.how or f"run `pip install {self.distribution}`"


EXTRAS = {
    "torch": Library("torch", "training fitted factors, and neural LMs and taggers"),
    "transformers": Library("transformers", "Hugging Face LMs and acoustic models"),
    "silero_vad": Library("silero-vad", "cutting long audio at pauses"),
    "k2": Library("k2", "live k2.Fsa objects", "install k2-fsa's wheel for your Python and torch"),
    "lhotse": Library("lhotse", "the AMI and k2 recipes", "run `pip install lhotse urllib3`"),
    "distributed": Library("distributed", "--scheduler", "run `pip install 'dask[distributed]'`"),
    "pocketsphinx": Library("pocketsphinx", "align and revoice"),
    "sklearn": Library("scikit-learn", "prosodic evidence for dialog acts"),
    "matplotlib": Library("matplotlib", "plots"),
}
"""The optional libraries, by the name under which they are imported."""


def optional(module: str, user: str) -> Any:
    """Import an optional module, or raise an error that says that `user` needs it and how to get it."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:  # A library built for another torch or NumPy may raise anything.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{user} needs {library} ({cause}); {EXTRAS[library].fix}") from None


def installed_version(distribution: str) -> str:
    """Return the version of an installed distribution, without importing it."""
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:  # It is only on PYTHONPATH, as a k2 built from source often is.
        return "(version unknown)"
