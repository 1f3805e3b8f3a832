"""Word error rates from Python, as `lmrescore wer` counts them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Union

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.scoring.formats.base import TranscriptEntry, TranscriptFile, TranscriptFormat
from lmrescore.scoring.summary import WerReport, score_files

if TYPE_CHECKING:
    from lmrescore.search.scored_lattice import Hypothesis

Transcripts = Union[PathLike, Mapping[str, Union[str, Sequence[str]]], Iterable["Hypothesis"]]
"""A file or folder; a sentence or a list of words for each id; or hypotheses."""


def wer(
    reference: Transcripts,
    hypothesis: Transcripts,
    second: Transcripts | None = None,
    *,
    cer: bool = False,
    sclite: bool = False,
    fragments: bool = False,
    optional_words: bool = True,
    glm: PathLike | None = None,
) -> WerReport:
    """Count the word errors of one system, or of two that are to be compared.

    Each argument is a path that `lmrescore wer` takes, a mapping from ids to words, or `Hypothesis` objects.
    The keywords are that command's options. The result prints as the command does. Its `counts` are the
    first system's errors, and `as_data()` gives all that `--json` does.
    """
    hypotheses = [_transcripts(hypothesis, "the hypothesis")]
    if second is not None:
        hypotheses.append(_transcripts(second, "the second hypothesis"))
    return score_files(
        _transcripts(reference, "the reference"),
        hypotheses,
        sclite=sclite,
        fragments=fragments,
        optional_words=optional_words,
        glm=glm,
        cer=cer,
    )


def _transcripts(given: Transcripts, name: str) -> PathLike | TranscriptFile:
    """Treat transcripts that are in memory as a file of Kaldi text with this name."""
    if isinstance(given, (str, os.PathLike)):
        return given
    pairs = given.items() if isinstance(given, Mapping) else ((each.id, each.words) for each in given)
    entries = [
        TranscriptEntry.untimed(key, words if isinstance(words, str) else " ".join(words), f"{name}:{key}")
        for key, words in pairs
    ]
    if not entries:
        raise InputError(f"{name} has no utterances; give at least one")
    if len({entry.id for entry in entries}) < len(entries):
        raise InputError(f"{name} has two utterances with the same id; give each once")
    return TranscriptFile(name, TranscriptFormat.KALDI, entries)
