"""Classes of words, whose counts are pooled (section 4.5): from a file, or found in the training text."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.errors import InputError, suggestion
from lmrescore.io.files import PathLike, read_text
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints

log = logging.getLogger(__name__)

NO_CLASS = -1
_NEIGHBOURS = FIRST_WORD + 200
"""Induction tells this many lexicon ids apart as neighbours, and takes all the rarer ones for one."""
_ROUNDS = 30
_PRIOR = 20.0
"""How many average neighbours each class begins with."""


class Classes(NamedTuple):
    names: Sequence[str]
    of_word: Ints
    """For each lexicon id, its place in `names`, or `NO_CLASS`."""


def read_classes(path: PathLike) -> dict[str, list[str]]:
    """The classes of each word, or of each stem that ends in `*`, from plain lines or a LIWC dictionary."""
    lines = [(f"{path}:{n}", line.strip()) for n, line in enumerate(read_text(path).lower().split("\n"), 1)]
    lines = [(place, line) for place, line in lines if line.strip(",;") and not line.startswith("#")]
    marks = [i for i, (_, line) in enumerate(lines) if line == "%"]
    if marks[:1] != [0]:
        rows = [_fields(place, line, "a word and its class, as in `twelve number`") for place, line in lines]
    elif len(marks) > 1:
        rows = _liwc_rows(lines[1 : marks[1]], lines[marks[1] + 1 :])
    else:
        raise InputError(f"{lines[0][0]}: the list of categories never ends; close it with a line of `%`")
    classes: dict[str, list[str]] = {}
    for word, *names in rows:
        classes.setdefault(word, []).extend(names)
    return classes


def _fields(place: str, line: str, wanted: str) -> list[str]:
    fields = re.findall(r'[^\s,;"]+', line)
    if len(fields) < 2:
        raise InputError(f"{place}: found {line!r}; write {wanted}")
    return fields


def _liwc_rows(header: Sequence[tuple[str, str]], body: Sequence[tuple[str, str]]) -> list[list[str]]:
    """Phrases, and categories that depend on the next or the last word, cannot class a word by itself."""
    names = dict(_fields(*line, "a category's number and name, as in `21 number`")[:2] for line in header)
    rows = []
    for place, line in body:
        word, *numbers = _fields(place, re.sub(r"[(<].*?[)>]\S*", "?", line), "a word and its categories")
        if unknown := [number for number in numbers if number.isdigit() and number not in names]:
            raise InputError(
                f"{place}: no category has the number {unknown[0]}; list it between the `%` lines"
            )
        if numbers[0] in names or numbers[0] == "?":
            rows.append([word, *(names[number] for number in numbers if number in names)])
    return rows


def classes_of(word: str, listed: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """As the word is listed, or else as its longest stem is."""
    keys = (word, *(f"{word[:length]}*" for length in range(len(word), 0, -1)))
    return next((listed[key] for key in keys if key in listed), ())


def listed_classes(
    path: PathLike, only: Sequence[str], factor_vocabulary: FactorVocabulary, first: int
) -> Classes:
    """A file's classes for the lexicon ids from `first` on. A word takes its first in `only`, if given."""
    listed = read_classes(path)
    known = list(dict.fromkeys(name for names in listed.values() for name in names))
    if not any(classes_of(word, listed) for word in factor_vocabulary.words[FIRST_WORD:]):
        raise InputError(f"{path}: classes none of the training words; write the word first on each line")
    wanted = [name.lower() for name in only]
    for name in wanted:
        if name not in known:
            raise InputError(f"{path}: has no class {name!r}; {suggestion(name, known)}")
    place = {name: i for i, name in enumerate(known)}
    of_word = np.full(len(factor_vocabulary), NO_CLASS, np.int32)
    for word in range(first, len(factor_vocabulary)):
        own = classes_of(factor_vocabulary.words[word], listed)
        of_word[word] = next((place[name] for name in wanted or own if name in own), NO_CLASS)
    sizes = np.bincount(of_word[of_word != NO_CLASS])
    if sizes.max(initial=0) < 2:
        log.warning(
            "%s: no class has two of the rarer words, so none is pooled; "
            "write the word before its class, or lower `common_words`",
            path,
        )
    return Classes(known, of_word)


def induced_classes(size: int, training: Training, first: int) -> Classes:
    """Up to `size` classes of the lexicon ids from `first` on, by the words before and after each.

    They know nothing of times, so pooling them does not flatter the chi-squared test.
    """
    of_word = np.full(len(training.factor_vocabulary), NO_CLASS, np.int32)
    size = min(size, len(of_word) - first)
    if size > 0:
        of_word[first:] = cluster(_neighbours(training)[first:], size)
    return Classes([str(number + 1) for number in range(size)], of_word)


def _neighbours(training: Training) -> Floats:
    """[lexicon ids, neighbours before and then neighbours after]: how often each is seen."""
    counts = np.zeros((len(training.factor_vocabulary), 2, _NEIGHBOURS + 1))
    for transcript in training.transcripts(training.train, Memory()):
        word = transcript.candidates.word
        neighbour = np.minimum(word, _NEIGHBOURS)
        np.add.at(counts[:, 0], (word, np.roll(neighbour, 1)), 1)
        np.add.at(counts[:, 1], (word, np.roll(neighbour, -1)), 1)
    return counts.reshape(len(counts), -1)


def cluster(counts: Floats, size: int) -> Ints:
    """K-means of multinomials: each row joins the class that makes it likeliest. The first rows seed them."""
    prior = _PRIOR * (counts.sum(axis=0) + 1) / (counts.sum() + counts.shape[1])
    totals, classes = counts[:size], np.full(len(counts), NO_CLASS)
    for _ in range(_ROUNDS):
        profiles = (totals + prior) / (totals + prior).sum(axis=1, keepdims=True)
        before, classes = classes, (counts @ np.log(profiles).T).argmax(axis=1)
        if (before == classes).all():
            break
        totals = (classes == np.arange(size)[:, None]) @ counts
    return classes
