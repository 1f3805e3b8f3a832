"""The libraries that only some jobs need, and how to get each."""

from __future__ import annotations

import importlib
from typing import Any, NamedTuple

from lmrescore.errors import InputError


class Extra(NamedTuple):
    jobs: str
    fix: str


EXTRAS = {
    "torch": Extra("training fitted factors; neural LMs and taggers", "run `pip install torch`"),
    "transformers": Extra("Hugging Face LMs", "run `pip install transformers`"),
    "k2": Extra(
        "live k2.Fsa objects, but not saved ones", "install the k2 build for your torch, from k2-fsa's wheels"
    ),
    "lhotse": Extra("the AMI and k2 recipes, but not reading cuts", "run `pip install lhotse urllib3`"),
    "distributed": Extra("--scheduler", "run `pip install 'dask[distributed]'`"),
    "pocketsphinx": Extra("align and revoice", "run `pip install pocketsphinx`"),
    "sklearn": Extra("prosodic evidence for dialog acts", "run `pip install scikit-learn`"),
    "matplotlib": Extra("plots", "run `pip install matplotlib`"),
}
"""By the name that is imported."""


def optional(module: str, user: str) -> Any:
    """The module, or else an error that says that `user` needs it, and how to get it."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:  # A library built for another torch or NumPy may raise anything.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{user} needs {library} ({cause}); {EXTRAS[library].fix}") from None
