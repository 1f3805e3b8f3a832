"""Rare words can pool their counts in classes, which come from a file or from the training text.

This is section 4.5 of Ward and Vega.
"""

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
"""Induction tells this many words apart as neighbours, and takes all the rarer ones for one."""
_MAX_ROUNDS = 30
_PRIOR = 20.0
"""How many average neighbours each class begins with."""


class _Line(NamedTuple):
    """A line of a file of classes, with its place for messages."""

    place: str
    text: str


class Classes(NamedTuple):
    """An assignment of the factor vocabulary's words to classes."""

    names: Sequence[str]
    of_word: Ints
    """For each word, its class's place in `names`, or `NO_CLASS`."""


def read_classes(path: PathLike) -> dict[str, list[str]]:
    """Read the classes of each word, or stem that ends in `*`, from plain lines or a LIWC dictionary."""
    numbered = enumerate(read_text(path).lower().split("\n"), 1)
    lines = [_Line(f"{path}:{number}", text.strip()) for number, text in numbered]
    lines = [line for line in lines if line.text.strip(",;") and not line.text.startswith("#")]
    # A LIWC dictionary begins with its categories, between two lines of `%`.
    marks = [index for index, line in enumerate(lines) if line.text == "%"]
    if marks[:1] != [0]:
        rows = [_fields(line, "a word and its class, as in `twelve number`") for line in lines]
    elif len(marks) > 1:
        rows = _liwc_rows(header=lines[1 : marks[1]], body=lines[marks[1] + 1 :])
    else:
        raise InputError(f"{lines[0].place}: the list of categories never ends; close it with a line of `%`")
    classes: dict[str, list[str]] = {}
    for word, *names in rows:
        classes.setdefault(word, []).extend(names)
    return classes


def _fields(line: _Line, expected: str) -> list[str]:
    """Split a line into two fields or more. `expected` describes them, for the message if there are fewer."""
    fields = re.findall(r'[^\s,;"]+', line.text)
    if len(fields) < 2:
        raise InputError(f"{line.place}: found {line.text!r}; write {expected}")
    return fields


def _liwc_rows(header: Sequence[_Line], body: Sequence[_Line]) -> list[list[str]]:
    """Return each word of a LIWC dictionary, followed by the names of its categories.

    Phrases, and categories that depend on the next or the last word, cannot class a word by itself.
    """
    names = dict(_fields(line, "a category's number and name, as in `21 number`")[:2] for line in header)
    rows = []
    for place, text in body:
        unconditional = re.sub(r"[(<].*?[)>]\S*", "?", text)
        word, *numbers = _fields(_Line(place, unconditional), "a word and its categories")
        if unknown := [number for number in numbers if number.isdigit() and number not in names]:
            raise InputError(
                f"{place}: no category has the number {unknown[0]}; list it between the `%` lines"
            )
        if numbers[0] in names or numbers[0] == "?":
            rows.append([word, *(names[number] for number in numbers if number in names)])
    return rows


def classes_of(word: str, listed: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """Return the classes that are listed for the word, or else for its longest listed stem."""
    keys = (word, *(f"{word[:length]}*" for length in range(len(word), 0, -1)))
    return next((listed[key] for key in keys if key in listed), ())


def listed_classes(
    path: PathLike, only: Sequence[str], factor_vocabulary: FactorVocabulary, first: int
) -> Classes:
    """Return a file's classes for the words from id `first` on.

    A word in several classes takes the first that `only` names, or else the first that the file lists.
    """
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
    """Cluster the words from id `first` on into up to `size` classes, by the words around each.

    The classes know nothing of times, so pooling them does not flatter the chi-squared test.
    """
    of_word = np.full(len(training.factor_vocabulary), NO_CLASS, np.int32)
    size = min(size, len(of_word) - first)
    if size > 0:
        of_word[first:] = cluster(_neighbours(training)[first:], size)
    return Classes([str(number + 1) for number in range(size)], of_word)


def _neighbours(training: Training) -> Floats:
    """Count each word's neighbours, as [words, neighbours before and then neighbours after]."""
    counts = np.zeros((len(training.factor_vocabulary), 2, _NEIGHBOURS + 1))
    for transcript in training.transcripts(training.train, Memory()):
        word = transcript.candidates.word
        neighbour = np.minimum(word, _NEIGHBOURS)
        np.add.at(counts[:, 0], (word, np.roll(neighbour, 1)), 1)
        np.add.at(counts[:, 1], (word, np.roll(neighbour, -1)), 1)
    return counts.reshape(len(counts), -1)


def cluster(counts: Floats, size: int) -> Ints:
    """Return each row's class, by k-means over multinomials. The first `size` rows seed the classes."""
    prior = _PRIOR * (counts.sum(axis=0) + 1) / (counts.sum() + counts.shape[1])
    totals = counts[:size]
    classes = np.full(len(counts), NO_CLASS)
    for _ in range(_MAX_ROUNDS):
        profiles = (totals + prior) / (totals + prior).sum(axis=1, keepdims=True)
        before = classes
        classes = (counts @ np.log(profiles).T).argmax(axis=1)
        if (before == classes).all():
            break
        totals = (classes == np.arange(size)[:, None]) @ counts
    return classes
