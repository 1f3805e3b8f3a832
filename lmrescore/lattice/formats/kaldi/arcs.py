"""This module parses the arcs of one Kaldi Lattice or CompactLattice, from binary or from text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.io.scan import NEWLINE, SPACE, as_array, scan_id, scan_number
from lmrescore.lattice.lattice import EPSILON
from lmrescore.util.arrays import Floats, Ints, kernel

FINAL = -1
"""The destination of the arc that stands for a final weight."""

CUT_SHORT = -1
DAMAGED = -2
NO_BAD_LINE = -1

_BYTES_IN_A_FIELD = 4
_COMMA, _UNDERSCORE = b",_"

# The number of integers on a line of text says what the line is.
_FINAL_STATE_LINE = 1
_COMPACT_ARC_LINE = 3
_FRAME_ARC_LINE = 4


class ArcType(NamedTuple):
    """How the arcs of a binary lattice are laid out."""

    is_compact: bool
    fields_per_cost: int
    """1 for single precision, and 2 for double."""


ARC_TYPES = {
    "compactlattice44": ArcType(is_compact=True, fields_per_cost=1),
    "compactlattice84": ArcType(is_compact=True, fields_per_cost=2),
    "lattice4": ArcType(is_compact=False, fields_per_cost=1),
    "lattice8": ArcType(is_compact=False, fields_per_cost=2),
}


class KaldiArcs(NamedTuple):
    """The arcs and final weights of a lattice, whose scores are Kaldi's costs negated.

    Arc `a` has the transition-ids `ids[offsets[a] : offsets[a + 1]]`.
    """

    src: Ints
    dst: Ints
    label: Ints
    lm: Floats
    acoustic: Floats
    offsets: Ints
    ids: Ints


class TextArcs(NamedTuple):
    """The result of parsing the lines of a text lattice."""

    arcs: KaldiArcs
    is_compact: bool
    bad_line: int
    """The offset of the first line that could not be read, or `NO_BAD_LINE`."""


def binary_arcs(data: bytes, at: int, num_states: int, arc_type: ArcType) -> tuple[KaldiArcs, int]:
    """Return the arcs of the states at `data[at:]`, and their size in bytes, `CUT_SHORT` or `DAMAGED`."""
    fields = np.frombuffer(data, np.int32, (len(data) - at) // _BYTES_IN_A_FIELD, at)
    arcs, size = _parse_binary(fields, num_states, arc_type.is_compact, arc_type.fields_per_cost)
    return arcs, size * _BYTES_IN_A_FIELD if size >= 0 else size


def text_arcs(lines: bytes) -> TextArcs:
    """Parse the lines of one text lattice, without its key."""
    return _parse_text(as_array(lines), lines.count(b"\n") + 1)


@kernel
def _read_score(fields: Ints, at: int, fields_per_cost: int) -> float:
    """Return the negated cost whose bits begin at `fields[at]`."""
    if fields_per_cost == 1:
        return 0.0 - float(np.int32(fields[at]).view(np.float32))
    bits = np.int64(fields[at + 1]) << 32 | np.int64(fields[at]) & 0xFFFFFFFF
    return 0.0 - np.int64(bits).view(np.float64)


@kernel
def _parse_binary(
    fields: Ints, num_states: int, is_compact: bool, fields_per_cost: int
) -> tuple[KaldiArcs, int]:
    """Parse the states of a vector FST from its 32-bit fields, and count the fields that they take.

    A state is its final weight, a 64-bit count of arcs, and the arcs. An arc is two labels, a weight and a
    destination. A weight is two costs and, if compact, a count of transition-ids and then the ids.
    The first of two passes only measures, so no more is allocated than the data really hold.
    """
    at = num_arcs = num_frames = fault = 0
    for is_filling in range(2):
        src = np.empty(num_arcs, np.int32)
        dst = np.empty(num_arcs, np.int32)
        label = np.empty(num_arcs, np.int32)
        lm = np.empty(num_arcs)
        acoustic = np.empty(num_arcs)
        offsets = np.zeros(num_arcs + 1, np.int32)
        ids = np.empty(num_frames, np.int32)
        at = num_arcs = num_frames = state = 0
        arcs_to_come = 0
        while state < num_states and fault == 0:
            is_final = arcs_to_come == 0  # A state begins with its final weight.
            weight_at = at if is_final else at + 2
            ids_at = weight_at + 2 * fields_per_cost + is_compact
            num_ids = fields[ids_at - 1] if is_compact and ids_at <= len(fields) else 0
            after_weight = ids_at + num_ids
            end = after_weight + (2 if is_final else 1)
            if num_ids < 0 or end > len(fields):
                fault = DAMAGED if num_ids < 0 else CUT_SHORT
                break
            count_or_dst = fields[after_weight]
            if count_or_dst < 0 or (
                fields[after_weight + 1] != 0 if is_final else count_or_dst >= num_states
            ):
                fault = DAMAGED
                break

            graph_score = _read_score(fields, weight_at, fields_per_cost)
            acoustic_score = _read_score(fields, weight_at + fields_per_cost, fields_per_cost)
            if not (is_final and graph_score == -np.inf and acoustic_score == -np.inf):
                if not is_compact and not is_final and fields[at] != 0:
                    ids_at = at  # A Lattice's transition-id is its arc's input label.
                    num_ids = 1
                if is_filling:
                    src[num_arcs] = state
                    dst[num_arcs] = FINAL if is_final else count_or_dst
                    label[num_arcs] = EPSILON if is_final else fields[at + 1]
                    lm[num_arcs] = graph_score
                    acoustic[num_arcs] = acoustic_score
                    offsets[num_arcs + 1] = num_frames + num_ids
                    for index in range(num_ids):  # Unsigned indices let the copy be vectorised.
                        ids[np.uint64(num_frames + index)] = fields[np.uint64(ids_at + index)]
                num_arcs += 1
                num_frames += num_ids
            at = end
            arcs_to_come = count_or_dst if is_final else arcs_to_come - 1
            if arcs_to_come == 0:
                state += 1
    return KaldiArcs(src, dst, label, lm, acoustic, offsets, ids), fault or at


@kernel
def _parse_text(text: Ints, num_lines: int) -> TextArcs:
    """Parse lines of `state`, `source destination word` or `source destination transition-id word`.

    Each may end with a weight, which is `graph,acoustic`. A compact weight adds `,id_id_id`.
    """
    src = np.empty(num_lines, np.int32)
    dst = np.empty(num_lines, np.int32)
    label = np.empty(num_lines, np.int32)
    lm = np.empty(num_lines)
    acoustic = np.empty(num_lines)
    offsets = np.zeros(num_lines + 1, np.int32)
    ids = np.empty(len(text) // 2, np.int32)
    integers = np.empty(_FRAME_ARC_LINE, np.int32)
    at = size = num_frames = 0
    bad_line = NO_BAD_LINE
    seen_compact = seen_frame_arc = False
    while at < len(text) and bad_line == NO_BAD_LINE:
        line = at
        num_integers = 0
        has_weight = False
        is_valid = True
        graph_cost = acoustic_cost = 0.0
        while is_valid:
            while text[at] <= SPACE and text[at] != NEWLINE:
                at += 1
            if text[at] == NEWLINE:
                break
            integer, end = scan_id(text, at)
            if has_weight:
                is_valid = False  # Nothing may follow the weight.
            elif integer >= 0 and text[end] <= SPACE and num_integers < len(integers):
                integers[num_integers] = integer
                num_integers += 1
                at = end
            else:
                has_weight = True
                graph_cost, at = scan_number(text, at)
                acoustic_cost = np.nan
                if text[at] == _COMMA:
                    acoustic_cost, at = scan_number(text, at + 1)
                if text[at] == _COMMA:
                    seen_compact = True
                    at += 1
                    while is_valid and text[at] > SPACE:
                        ids[num_frames], at = scan_id(text, at)
                        is_valid = ids[num_frames] >= 0
                        num_frames += 1
                        at += text[at] == _UNDERSCORE
                is_valid = is_valid and text[at] <= SPACE and abs(graph_cost) + abs(acoustic_cost) < np.inf
        at += 1
        if num_integers == 0 and not has_weight:
            continue

        is_final = num_integers == _FINAL_STATE_LINE
        seen_compact = seen_compact or num_integers == _COMPACT_ARC_LINE
        seen_frame_arc = seen_frame_arc or num_integers == _FRAME_ARC_LINE
        has_known_form = is_final or num_integers >= _COMPACT_ARC_LINE
        if not is_valid or not has_known_form or (seen_compact and seen_frame_arc):
            bad_line = line
            break
        if num_integers == _FRAME_ARC_LINE and integers[2] != 0:
            ids[num_frames] = integers[2]
            num_frames += 1
        src[size] = integers[0]
        dst[size] = FINAL if is_final else integers[1]
        label[size] = EPSILON if is_final else integers[num_integers - 1]
        lm[size] = 0.0 - graph_cost
        acoustic[size] = 0.0 - acoustic_cost
        offsets[size + 1] = num_frames
        size += 1
    arcs = KaldiArcs(
        src[:size],
        dst[:size],
        label[:size],
        lm[:size],
        acoustic[:size],
        offsets[: size + 1],
        ids[:num_frames],
    )
    return TextArcs(arcs, not seen_frame_arc, bad_line)
