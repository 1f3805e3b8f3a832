"""This module reads Vosk's results, with `SetMaxAlternatives`, as an n-best list.

Vosk gives one JSON object for each utterance of a recording. A file may hold one object, several in a row,
or a list of them. It becomes one lattice, named after the file, with each utterance's alternatives in turn.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.json_text import json_values
from lmrescore.lattice.formats import Document, Format
from lmrescore.lattice.formats.nbest import NBestEntry, nbest_lattice
from lmrescore.lattice.lattice import Lattice, LatticeError

_FORM = 'Vosk writes {"alternatives": [{"confidence": 228.4, "result": [...], "text": "so yes"}, ...]}'


def read_vosk(document: Document) -> Iterator[Lattice | LatticeError]:
    """Yield the file's one lattice.

    An alternative's `confidence` is its whole log score, acoustic and graph together. It is kept as the
    acoustic score. Vosk's chain models use an acoustic scale of 1, so the LM weight should be near 1.
    """
    id = re.sub(r"(?i)(?<=.)\.jsonl?$", "", document.id)
    try:
        results = [_with_lower_case_keys(result) for result in _results(document)]
        lists = [_alternatives(result) for result in results if "partial" not in result]
        if not lists:
            raise LatticeError(id, "has only partial results; save the final ones too", document.name)
        lattice = nbest_lattice(lists, document.options.aligned is not False, id, document.name)
        yield replace(lattice, neural=True)
    except LatticeError as error:
        yield error
    except InputError as error:
        yield LatticeError(id, str(error))
    except MALFORMED:
        yield LatticeError(id, f"its words, times or scores are faulty; {_FORM}", document.name)


def _results(document: Document) -> Iterator[Any]:
    """Yield each of the JSON values that follow one another in the file, and each item of a list."""
    for _, value in json_values(document.text, document.name):
        yield from value if isinstance(value, list) else [value]


def _with_lower_case_keys(fields: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in fields.items()}


def _alternatives(result: dict[str, Any]) -> list[NBestEntry]:
    """Return an utterance's n-best list. A result with no alternatives is a list of one."""
    if "alternatives" not in result:
        return [_entry(result, score=0.0)]
    alternatives = map(_with_lower_case_keys, result["alternatives"])
    entries = [_entry(alternative, float(alternative["confidence"])) for alternative in alternatives]
    return entries or [NBestEntry(words=[], start=[], end=[], acoustic=0.0, lm=0.0)]


def _entry(alternative: dict[str, Any], score: float) -> NBestEntry:
    if "result" in alternative:
        rows = [_with_lower_case_keys(row) for row in alternative["result"]]
        words, start, end = ([row[key] for row in rows] for key in ("word", "start", "end"))
        return NBestEntry(words, start, end, acoustic=score, lm=0.0)
    # There is no `result` without `SetWords(True)`, nor in an alternative that has no words.
    words = split_fields(alternative["text"])
    times: list[float] | None = None if words else []
    return NBestEntry(words, times, times, acoustic=score, lm=0.0)


FORMAT = Format(
    signature=re.compile(rb'(?is)\s*[\[{].*"(?:alternatives|partial|result)"\s*:'),
    read=read_vosk,
    is_sure=lambda name, head: b'"alternatives"' in head.lower(),
)
