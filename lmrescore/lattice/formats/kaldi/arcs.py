"""The arcs of one Kaldi lattice, from its binary or text bytes. Lattice and CompactLattice read alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.io.scan import NEWLINE, SPACE, as_array, scan_id, scan_number
from lmrescore.util.arrays import Floats, Ints, kernel

FINAL = -1
"""The target of the arc that stands for a final weight."""

CUT_SHORT, DAMAGED = -1, -2

ARC_TYPES = {
    "compactlattice44": (True, 1),
    "compactlattice84": (True, 2),
    "lattice4": (False, 1),
    "lattice8": (False, 2),
}
"""Whether each is compact, and the 32-bit words in one of its costs."""

_COMMA, _UNDERSCORE = b",_"


class Arcs(NamedTuple):
    """Scores are Kaldi's costs negated. Arc `a` has the transition-ids `ids[offsets[a] : offsets[a + 1]]`."""

    src: Ints
    dst: Ints
    label: Ints
    lm: Floats
    acoustic: Floats
    offsets: Ints
    ids: Ints


def binary_arcs(data: bytes, at: int, num_states: int, arc_type: str) -> tuple[Arcs, int]:
    """The arcs of the states at `data[at:]`, and their size in bytes or else `CUT_SHORT` or `DAMAGED`."""
    fields = np.frombuffer(data, np.int32, (len(data) - at) // 4, at)
    parsed = _parse_binary(fields, num_states, *ARC_TYPES[arc_type])
    size = parsed[0]
    return Arcs(*parsed[1:]), 4 * size if size >= 0 else size


def text_arcs(data: bytes) -> tuple[Arcs, bool, int]:
    """The arcs of these lines, whether they are compact, and the offset of the first bad line or -1."""
    parsed = _parse_text(as_array(data), data.count(b"\n") + 1)
    return Arcs(*parsed[2:]), parsed[1], parsed[0]


def join_chains(arcs: Arcs, start: int) -> tuple[Arcs, bool]:
    """A Lattice's arcs of one frame each, joined wherever paths neither part nor meet nor begin a word.

    Also whether they came from a CompactLattice. Then each chain has all its weight on its first arc and,
    unless they were sorted since, the states inside chains are numbered last. Either marks the end of a
    word even where silence follows.
    """
    weighted = (arcs.lm != 0) | (arcs.acoustic != 0)
    was_compact = bool(2 * weighted.sum() <= len(weighted) or arcs.label[weighted].all())
    _, states = np.unique(np.concatenate([arcs.src, arcs.dst, [start]]), return_inverse=True)
    src, dst = states[: len(arcs.src)], states[len(arcs.src) : -1]
    leaving, entering = (np.bincount(ends, minlength=states.max() + 1) for ends in (src, dst))
    continues = (leaving[src] == 1) & (entering[src] == 1) & (src != states[-1])
    continues &= (arcs.label == 0) & (arcs.dst != FINAL) & ~(weighted & was_compact)
    last = max(src[~continues].max(initial=0), dst[dst < src].max(initial=0))
    compact_states = continues & (src <= last)
    if was_compact and compact_states.sum() <= (~continues).sum():
        continues &= ~compact_states
    successor = np.full(len(leaving), -1, np.int32)
    successor[src[continues]] = np.flatnonzero(continues)
    heads = np.flatnonzero(~continues)
    order, bounds = _follow(heads, successor[dst])
    if len(order) == 0:
        return arcs, was_compact
    frames = np.diff(arcs.offsets)[order]
    joined = Arcs(
        arcs.src[heads],
        arcs.dst[order[bounds[1:] - 1]],
        arcs.label[heads],
        np.add.reduceat(arcs.lm[order], bounds[:-1]),
        np.add.reduceat(arcs.acoustic[order], bounds[:-1]),
        np.append(0, np.cumsum(frames))[bounds].astype(np.int32),
        arcs.ids[arcs.offsets[order[frames > 0]]],
    )
    return joined, was_compact


@kernel
def _follow(heads: Ints, following: Ints) -> tuple[Ints, Ints]:
    """The arcs of each chain in turn, and where each chain begins among them."""
    order, bounds = np.empty_like(following), np.zeros(len(heads) + 1, np.int32)
    size = 0
    for chain in range(len(heads)):
        arc = heads[chain]
        while arc >= 0:
            order[size] = arc
            size += 1
            arc = following[arc]
        bounds[chain + 1] = size
    return order[:size], bounds


@kernel
def _score(fields: Ints, at: int, width: int) -> float:
    if width == 1:
        return 0.0 - float(np.int32(fields[at]).view(np.float32))
    return 0.0 - np.int64(np.int64(fields[at + 1]) << 32 | np.int64(fields[at]) & 0xFFFFFFFF).view(np.float64)


@kernel
def _parse_binary(
    fields: Ints, num_states: int, compact: bool, width: int
) -> tuple[int, Ints, Ints, Ints, Floats, Floats, Ints, Ints]:
    """A state is its final weight and a 64-bit count of arcs; an arc is two labels, a weight and a target.

    A weight is two costs and, if compact, a count of transition-ids and those. The first pass only
    measures, so no more is allocated than the data really hold.
    """
    at = arcs = frames = status = 0
    for filling in range(2):
        src, dst, label = np.empty(arcs, np.int32), np.empty(arcs, np.int32), np.empty(arcs, np.int32)
        lm, acoustic = np.empty(arcs), np.empty(arcs)
        offsets, ids = np.zeros(arcs + 1, np.int32), np.empty(frames, np.int32)
        at = arcs = frames = state = 0
        left = -1  # The arcs of this state that are still to come; -1 before its final weight.
        while state < num_states and status == 0:
            final = left < 0
            weight = at if final else at + 2
            first = weight + 2 * width + compact
            length = fields[first - 1] if compact and first <= len(fields) else 0
            last = first + length
            if length < 0 or last + 1 + final > len(fields):
                status = DAMAGED if length < 0 else CUT_SHORT
                break
            if fields[last] < 0 or (fields[last + 1] != 0 if final else fields[last] >= num_states):
                status = DAMAGED
                break
            graph, sound = _score(fields, weight, width), _score(fields, weight + width, width)
            if not (final and graph == -np.inf and sound == -np.inf):
                if not compact and not final and fields[at] != 0:
                    first, length = at, 1
                if filling:
                    src[arcs], dst[arcs] = state, FINAL if final else fields[last]
                    label[arcs] = 0 if final else fields[at + 1]
                    lm[arcs], acoustic[arcs], offsets[arcs + 1] = graph, sound, frames + length
                    for index in range(length):  # Unsigned indices let the copy be vectorised.
                        ids[np.uint64(frames + index)] = fields[np.uint64(first + index)]
                arcs += 1
                frames += length
            left = fields[last] if final else left - 1
            at = last + 1 + final
            if left == 0:
                state, left = state + 1, -1
    return status or at, src, dst, label, lm, acoustic, offsets, ids


@kernel
def _parse_text(text: Ints, lines: int) -> tuple[int, bool, Ints, Ints, Ints, Floats, Floats, Ints, Ints]:
    """A line is `state`, `source target word` or `source target transition-id word`, and perhaps a weight.

    A weight is `graph,acoustic`, to which a compact one adds `,id_id_id`.
    """
    src, dst, label = np.empty(lines, np.int32), np.empty(lines, np.int32), np.empty(lines, np.int32)
    lm, acoustic = np.empty(lines), np.empty(lines)
    offsets, ids = np.zeros(lines + 1, np.int32), np.empty(len(text) // 2, np.int32)
    numbers = np.empty(4, np.int32)
    at = arcs = frames = 0
    bad, seen_compact, seen_plain = -1, False, False
    while at < len(text) and bad < 0:
        line, count, weighted, fine = at, 0, False, True
        graph = sound = 0.0
        while fine:
            while text[at] <= SPACE and text[at] != NEWLINE:
                at += 1
            if text[at] == NEWLINE:
                break
            number, end = scan_id(text, at)
            if weighted:
                fine = False
            elif number >= 0 and text[end] <= SPACE and count < 4:
                numbers[count], at = number, end
                count += 1
            else:
                weighted = True
                graph, at = scan_number(text, at)
                sound = np.nan
                if text[at] == _COMMA:
                    sound, at = scan_number(text, at + 1)
                if text[at] == _COMMA:
                    seen_compact = True
                    at += 1
                    while fine and text[at] > SPACE:
                        ids[frames], at = scan_id(text, at)
                        fine = ids[frames] >= 0
                        frames += 1
                        at += text[at] == _UNDERSCORE
                fine = fine and text[at] <= SPACE and abs(graph) + abs(sound) < np.inf
        at += 1
        seen_compact, seen_plain = seen_compact or count == 3, seen_plain or count == 4
        if not fine or count == 2 or (weighted and count == 0) or (seen_compact and seen_plain):
            bad = line
        elif count:
            if count == 4 and numbers[2] != 0:
                ids[frames] = numbers[2]
                frames += 1
            src[arcs], dst[arcs] = numbers[0], numbers[1] if count > 1 else FINAL
            label[arcs] = numbers[count - 1] if count > 1 else 0
            lm[arcs], acoustic[arcs], offsets[arcs + 1] = 0.0 - graph, 0.0 - sound, frames
            arcs += 1
    n = arcs
    return (
        bad,
        not seen_plain,
        src[:n],
        dst[:n],
        label[:n],
        lm[:n],
        acoustic[:n],
        offsets[: n + 1],
        ids[:frames],
    )
