"""This module splits the arrays of k2's `Fsa.as_dict()` into single FSAs, and joins FSAs into them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmrescore.errors import InputError
from lmrescore.lattice.formats.k2.torch_file import HOW_TO_SAVE, Ragged
from lmrescore.lattice.lattice import Lattice
from lmrescore.util.arrays import Floats, Ints

FINAL = -1
"""The label of the arcs into an FSA's final state."""

ATTRIBUTES = ("arcs", "aux_labels", "lm_scores", "tokens", "start_time", "end_time")
"""The attributes that `split_fsas` reads."""

FsaAttributes = Mapping[str, Any]
"""The `as_dict()` of an Fsa or FsaVec, with NumPy arrays for tensors and `Ragged` for ragged tensors."""

# k2 keeps an arc as four 32-bit fields, the last of which holds the bits of a float.
_SRC, _DST, _LABEL, _SCORE = range(4)
_ARC_FIELDS = 4


@dataclass(frozen=True, eq=False)
class FsaArrays:
    """The arcs of one FSA, in k2's order."""

    first: int
    """The index of the FSA's first arc in its FsaVec."""
    src: Ints
    dst: Ints
    label: Ints
    acoustic: Floats
    lm: Floats
    word_arc: Ints
    """The arc that each entry of `word` is on. An arc may have no word, one or several."""
    word: Ints
    """The positive word ids, in the order of their arcs."""
    has_tokens: bool
    """Whether the labels are tokens, rather than the words themselves."""
    emitted: Ints | None
    """icefall's `tokens` attribute, which is the label where a token begins and 0 where it is repeated."""
    start_time: Floats | None
    end_time: Floats | None
    has_outputs: bool = False
    """Whether it is a transducer, with `aux_labels`."""


def split_fsas(attributes: FsaAttributes, place: str) -> list[FsaArrays]:
    """Check the attributes of an Fsa or FsaVec, and return its FSAs."""
    arcs, arc_splits = _arcs_and_splits(attributes.get("arcs"), place)
    labels = arcs[:, _LABEL]

    def float_attribute(name: str) -> Floats | None:
        value = attributes.get(name)
        if value is not None and not _is_vector(value, "f", len(arcs)):
            raise InputError(f"{place}: `{name}` is not one number for each arc; {HOW_TO_SAVE}")
        return value

    lm_scores = float_attribute("lm_scores")
    with np.errstate(invalid="ignore"):  # A NaN is reported later, with the id of its lattice.
        lm = np.zeros(len(arcs)) if lm_scores is None else lm_scores.astype(np.float64)
        acoustic = arcs[:, _SCORE].view(np.float32) - lm
    start_time = float_attribute("start_time")
    end_time = float_attribute("end_time")
    emitted = attributes.get("tokens")
    if not _is_vector(emitted, "i", len(arcs)):
        emitted = None

    word_arc, word = _words(attributes.get("aux_labels", labels), len(arcs), place)
    labelled = np.flatnonzero(labels > 0)
    is_inner = labels[word_arc] != FINAL  # With `allow_partial`, a final arc may have an output too.
    labels_are_words = np.array_equal(word_arc[is_inner], labelled) and np.array_equal(
        word[is_inner], labels[labelled]
    )
    word_splits = np.searchsorted(word_arc, arc_splits)
    fsas = []
    for index, first in enumerate(arc_splits[:-1].tolist()):
        own_arcs = slice(first, arc_splits[index + 1])
        own_words = slice(word_splits[index], word_splits[index + 1])
        fsas.append(
            FsaArrays(
                first=first,
                src=arcs[own_arcs, _SRC],
                dst=arcs[own_arcs, _DST],
                label=labels[own_arcs],
                acoustic=acoustic[own_arcs],
                lm=lm[own_arcs],
                word_arc=word_arc[own_words] - first,
                word=word[own_words],
                has_tokens=not labels_are_words,
                has_outputs="aux_labels" in attributes,
                emitted=None if emitted is None else emitted[own_arcs],
                start_time=None if start_time is None else start_time[own_arcs],
                end_time=None if end_time is None else end_time[own_arcs],
            )
        )
    return fsas


def _is_vector(value: object, dtype_kind: str, length: int | None = None) -> bool:
    if not isinstance(value, np.ndarray):
        return False
    return value.ndim == 1 and value.dtype.kind == dtype_kind and length in (None, len(value))


def _are_row_splits(splits: Ints, num_rows: int, num_values: int) -> bool:
    """Tell whether `splits` are valid row splits of a ragged array of this size."""
    if not _is_vector(splits, "i", num_rows + 1):
        return False
    return bool(splits[0] == 0 and splits[-1] == num_values and (splits[1:] >= splits[:-1]).all())


def _arcs_and_splits(tensor: object, place: str) -> tuple[Ints, Ints]:
    """Return a matrix with a row for each arc, and the row splits that divide it into FSAs.

    One Fsa is saved as that matrix. An FsaVec is saved flat: the number of FSAs, a zero, the row splits of
    the states, the row splits of the arcs, and then the arcs.
    """
    if isinstance(tensor, np.ndarray) and tensor.dtype == np.int32:
        if tensor.shape[1:] == (_ARC_FIELDS,):
            return np.ascontiguousarray(tensor), np.array([0, len(tensor)])
        if tensor.ndim == 1 and len(tensor) and tensor[0] >= 0:
            num_fsas = int(tensor[0])
            splits_begin = 2 + (num_fsas + 1)
            arcs_begin = splits_begin + (num_fsas + 1)
            splits = tensor[splits_begin:arcs_begin]
            fields = tensor[arcs_begin:]
            num_arcs, remainder = divmod(len(fields), _ARC_FIELDS)
            if remainder == 0 and _are_row_splits(splits, num_fsas, num_arcs):
                return np.ascontiguousarray(fields).reshape(-1, _ARC_FIELDS), splits
    raise InputError(f"{place}: `arcs` are not those of a k2 FSA; {HOW_TO_SAVE}")


def _words(labels: Ints | Ragged, num_arcs: int, place: str) -> tuple[Ints, Ints]:
    """Return the arc and the id of each positive word label."""
    if not isinstance(labels, Ragged):
        labels = Ragged(np.arange(num_arcs + 1), labels)
    if not (_is_vector(labels.values, "i") and _are_row_splits(labels.splits, num_arcs, len(labels.values))):
        raise InputError(f"{place}: `aux_labels` are not word ids for each arc; {HOW_TO_SAVE}")
    arc = np.repeat(np.arange(num_arcs), np.diff(labels.splits))
    is_word = labels.values > 0
    return arc[is_word], labels.values[is_word]


def arc_rows(src: Ints, dst: Ints, label: Ints, score: Floats) -> Ints:
    """Return arcs as the matrix that k2 keeps them in."""
    rows = np.empty((len(src), _ARC_FIELDS), np.int32)
    rows[:, _SRC] = src
    rows[:, _DST] = dst
    rows[:, _LABEL] = label
    rows.view(np.float32)[:, _SCORE] = score
    return rows


def join_fsas(fsas: Sequence[Ints]) -> Ints:
    """Return the `arcs` tensor of an FsaVec, given the `arc_rows` of FSAs whose last states are final."""
    arc_splits = np.cumsum([0] + [len(rows) for rows in fsas])
    return fsa_vector(np.concatenate([np.empty((0, _ARC_FIELDS), np.int32), *fsas]), arc_splits)


def fsa_vector(rows: Ints, arc_splits: Ints) -> Ints:
    """Return the same as `join_fsas`, given all the FSAs' `arc_rows` together and their row splits."""
    has_arcs = arc_splits[1:] > arc_splits[:-1]
    num_states = np.zeros(len(has_arcs), np.int32)
    num_states[has_arcs] = np.maximum.reduceat(rows[:, _DST], arc_splits[:-1][has_arcs]) + 1
    header = np.concatenate([[len(has_arcs), 0, 0], num_states.cumsum(), arc_splits])
    return np.concatenate([header.astype(np.int32), rows.ravel()])


def word_fsas(lattices: Sequence[Lattice]) -> dict[str, np.ndarray]:
    """Return the `as_dict()` of an FsaVec that has the arcs of these lattices, which share their word ids.

    `start_time` and `end_time` are NaN in a lattice that is not word-aligned.
    """
    fsas = []
    start_times = []
    end_times = []
    for lattice in lattices:
        labels = np.where(lattice.dst == lattice.num_states - 1, FINAL, lattice.word)
        fsas.append(arc_rows(lattice.src, lattice.dst, labels, lattice.acoustic + lattice.lm))
        time = lattice.time if lattice.aligned else np.full(lattice.num_states, np.nan)
        start_times.append(time[lattice.src])
        end_times.append(time[lattice.dst])

    def joined(parts: Sequence[np.ndarray], dtype: type) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *parts]).astype(dtype)

    return {
        "arcs": join_fsas(fsas),
        "aux_labels": joined([rows[:, _LABEL] for rows in fsas], np.int32),
        "lm_scores": joined([lattice.lm for lattice in lattices], np.float32),
        "start_time": joined(start_times, np.float64),
        "end_time": joined(end_times, np.float64),
    }
