"""What a run's folder keeps for `lmrescore report`, so that it needs neither the model nor the lattices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from lmrescore.archive import Arrays, read_archive, write_archive
from lmrescore.arrays import Ints
from lmrescore.context.dialogs import Place
from lmrescore.corpus.conversation import Timeline
from lmrescore.errors import InputError
from lmrescore.pipeline.rescoring import Run
from lmrescore.search.expansion import Hypothesis

NAME = "details.zip"
_KIND, _VERSION = "run details", 1


@dataclass(frozen=True, eq=False)
class Utterance:
    id: str
    place: Place
    baseline: Timeline
    rescored: Timeline
    buckets: Ints
    """[features, the baseline's words]."""
    best_path: Sequence[str]
    """The rescored words, unless those were chosen by minimum Bayes risk."""
    without: Mapping[str, Sequence[str]]
    """The best path with one source's weight at 0, for each source where that is another."""


@dataclass(frozen=True, eq=False)
class Details:
    utterances: Sequence[Utterance]
    labels: Mapping[str, Sequence[str]]
    """Of each feature's buckets. A word with no bucket has the number after the last."""


def write_details(folder: Path, run: Run, places: Mapping[str, Place]) -> None:
    """A lattice that is no segment of the data is left out."""
    decoded = {key: run.decoded[key] for key in sorted(run.decoded) if key in places}
    words: dict[str, int] = {}
    size = sum(len(d.baseline.words) for d in decoded.values())
    buckets = [run.buckets[key] for key in decoded if key in run.buckets]
    arrays = {
        "span": np.array([(places[key].start, places[key].end) for key in decoded]).reshape(-1, 2),
        "buckets": np.hstack(buckets) if buckets else np.empty((len(run.labels), size), np.int32),
        **_packed("baseline", [d.baseline for d in decoded.values()], words),
        **_packed("rescored", [d.best for d in decoded.values()], words),
    }
    header = {
        "ids": list(decoded),
        "places": [places[key][:3] for key in decoded],
        "words": list(words),
        "labels": run.labels,
        "best_path": {key: d.best_path for key, d in decoded.items() if d.best_path != d.best.words},
        "without": {key: d.without for key, d in decoded.items() if d.without},
    }
    write_archive(folder / NAME, _KIND, _VERSION, header, arrays, compress=True)


def read_details(folder: Path) -> Details:
    path = folder / NAME
    if not path.exists():
        raise InputError(f"{folder}: has no {NAME}; give a folder that `lmrescore rescore --out` wrote")
    header, arrays = read_archive(path, _KIND, _VERSION)
    try:
        baseline, rescored = (list(_unpacked(n, arrays, header["words"])) for n in ("baseline", "rescored"))
        if arrays["buckets"].shape != (len(header["labels"]), sum(map(len, baseline))):
            raise ValueError("the buckets are not those of the words")
        buckets = np.split(arrays["buckets"], np.cumsum(arrays["baseline/sizes"]), axis=1)
        spans = arrays["span"].tolist()
        utterances = [
            Utterance(
                key,
                Place(*header["places"][i], *spans[i]),
                baseline[i],
                rescored[i],
                buckets[i],
                header["best_path"].get(key, rescored[i].text),
                header["without"].get(key, {}),
            )
            for i, key in enumerate(header["ids"])
        ]
        return Details(utterances, header["labels"])
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error!r}); run `lmrescore rescore` again") from None


def _packed(name: str, hypotheses: Sequence[Hypothesis], numbers: dict[str, int]) -> Arrays:
    """Times are kept in milliseconds, as in the CTM. New words are added to `numbers`."""
    words = [numbers.setdefault(word, len(numbers)) for h in hypotheses for word in h.words]
    times = np.array([[t for h in hypotheses for t in h.start], [t for h in hypotheses for t in h.end]])
    return {
        f"{name}/sizes": np.array([len(h.words) for h in hypotheses], np.int32),
        f"{name}/words": np.array(words, np.int32),
        f"{name}/times": np.rint(1000 * times).astype(np.int32),
    }


def _unpacked(name: str, arrays: Arrays, words: Sequence[str]) -> Iterator[Timeline]:
    text = tuple(words[number] for number in arrays[f"{name}/words"].tolist())
    start, end = arrays[f"{name}/times"].reshape(2, len(text)) / 1000
    offsets = [0, *accumulate(arrays[f"{name}/sizes"].tolist())]
    for first, last in zip(offsets, offsets[1:]):
        yield Timeline(text[first:last], start[first:last], end[first:last])
