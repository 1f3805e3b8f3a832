"""k2's own layout: the arrays of `Fsa.as_dict()`, taken apart into FSAs and put together from them."""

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
"""All that `split_fsas` looks at."""


@dataclass(frozen=True, eq=False)
class FsaArrays:
    """The arcs of one FSA."""

    first: int
    """The index of its first arc in its FsaVec."""
    src: Ints
    dst: Ints
    label: Ints
    acoustic: Floats
    lm: Floats
    word_arc: Ints
    word: Ints
    """The positive word ids in order, each on arc `word_arc`. An arc may have none, one or several."""
    has_tokens: bool
    """Whether the labels are something other than the words."""
    emitted: Ints | None
    """icefall's `tokens` attribute: the label where a token begins, and 0 where it goes on."""
    start_time: Floats | None
    end_time: Floats | None


def split_fsas(attributes: Mapping[str, Any], place: str) -> list[FsaArrays]:
    """The FSAs of an Fsa's or FsaVec's `as_dict()`, given with NumPy arrays and `Ragged` for tensors."""
    arcs, bounds = _arcs_and_bounds(attributes.get("arcs"), place)

    def column(name: str, kinds: str) -> np.ndarray | None:
        value = attributes.get(name)
        if value is not None and not _is_vector(value, kinds, len(arcs)):
            raise InputError(f"{place}: `{name}` is not one number for each arc; {HOW_TO_SAVE}")
        return value

    lm_scores = column("lm_scores", "f")
    with np.errstate(invalid="ignore"):  # A NaN is reported with its lattice.
        lm = np.zeros(len(arcs)) if lm_scores is None else lm_scores.astype(np.float64)
        acoustic = arcs[:, 3].view(np.float32) - lm
    start_time, end_time = column("start_time", "f"), column("end_time", "f")
    emitted = attributes.get("tokens")
    if not _is_vector(emitted, "i", len(arcs)):
        emitted = None

    word_arc, word = _words(attributes.get("aux_labels", arcs[:, 2]), len(arcs), place)
    labelled = np.flatnonzero(arcs[:, 2] > 0)
    has_tokens = not (np.array_equal(word_arc, labelled) and np.array_equal(word, arcs[labelled, 2]))
    word_bounds = np.searchsorted(word_arc, bounds)
    fsas = []
    for index, first in enumerate(bounds[:-1].tolist()):
        own, own_words = slice(first, bounds[index + 1]), slice(*word_bounds[index : index + 2])
        fsas.append(
            FsaArrays(
                first=first,
                src=arcs[own, 0],
                dst=arcs[own, 1],
                label=arcs[own, 2],
                acoustic=acoustic[own],
                lm=lm[own],
                word_arc=word_arc[own_words] - first,
                word=word[own_words],
                has_tokens=has_tokens,
                emitted=None if emitted is None else emitted[own],
                start_time=None if start_time is None else start_time[own],
                end_time=None if end_time is None else end_time[own],
            )
        )
    return fsas


def _is_vector(value: Any, kinds: str, length: int | None = None) -> bool:
    is_array = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in kinds
    return is_array and length in (None, len(value))


def _are_splits(splits: Any, rows: int, total: int) -> bool:
    if not _is_vector(splits, "i", rows + 1):
        return False
    return bool(splits[0] == 0 and splits[-1] == total and (splits[1:] >= splits[:-1]).all())


def _arcs_and_bounds(tensor: Any, place: str) -> tuple[Ints, Ints]:
    """Rows of (source, destination, label, score bits), and the row at which each FSA starts."""
    if isinstance(tensor, np.ndarray) and tensor.dtype == np.int32:
        if tensor.shape[1:] == (4,):
            return np.ascontiguousarray(tensor), np.array([0, len(tensor)])
        if tensor.ndim == 1 and len(tensor) and tensor[0] >= 0:
            count = int(tensor[0])
            bounds, body = tensor[count + 3 : 2 * count + 4], tensor[2 * count + 4 :]
            if len(body) % 4 == 0 and _are_splits(bounds, count, len(body) // 4):
                return np.ascontiguousarray(body).reshape(-1, 4), bounds
    raise InputError(f"{place}: `arcs` are not those of a k2 FSA; {HOW_TO_SAVE}")


def _words(labels: Any, num_arcs: int, place: str) -> tuple[Ints, Ints]:
    splits: Any
    values: Any
    if isinstance(labels, Ragged):
        splits, values = labels.splits, labels.values
    else:
        splits, values = np.arange(num_arcs + 1), labels
    if not (_is_vector(values, "i") and _are_splits(splits, num_arcs, np.size(values))):
        raise InputError(f"{place}: `aux_labels` are not word ids for each arc; {HOW_TO_SAVE}")
    arc = np.repeat(np.arange(num_arcs), np.diff(splits))
    return arc[values > 0], values[values > 0]


def arc_rows(src: Ints, dst: Ints, label: Ints, score: Floats) -> Ints:
    """Arcs as k2 keeps them."""
    rows = np.empty((len(src), 4), np.int32)
    rows[:, 0], rows[:, 1], rows[:, 2] = src, dst, label
    rows.view(np.float32)[:, 3] = score
    return rows


def join_fsas(fsas: Sequence[Ints]) -> Ints:
    """The `arcs` tensor of an FsaVec, from the `arc_rows` of FSAs whose last state is the final one."""
    states = np.cumsum([0] + [rows[:, 1].max(initial=-1) + 1 for rows in fsas])
    arcs = np.cumsum([0] + [len(rows) for rows in fsas])
    return np.concatenate([[len(fsas), 0], states, arcs, *(rows.ravel() for rows in fsas)]).astype(np.int32)


def word_fsas(lattices: Sequence[Lattice]) -> dict[str, np.ndarray]:
    """The `as_dict()` of an FsaVec with one arc for each of ours. The lattices share their word ids.

    Its `start_time` and `end_time` are NaN in a lattice that is not aligned.
    """
    fsas = []
    for lattice in lattices:
        closed = np.where(lattice.dst == lattice.num_states - 1, FINAL, lattice.word)
        fsas.append(arc_rows(lattice.src, lattice.dst, closed, lattice.acoustic + lattice.lm))

    def joined(parts: list[np.ndarray], dtype: type) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *parts]).astype(dtype)

    times = [each.time if each.aligned else np.full(each.num_states, np.nan) for each in lattices]
    return {
        "arcs": join_fsas(fsas),
        "aux_labels": joined([rows[:, 2] for rows in fsas], np.int32),
        "lm_scores": joined([lattice.lm for lattice in lattices], np.float32),
        "start_time": joined([time[each.src] for each, time in zip(lattices, times)], np.float64),
        "end_time": joined([time[each.dst] for each, time in zip(lattices, times)], np.float64),
    }
