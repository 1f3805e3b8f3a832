"""This module reads HTK's Standard Lattice Format (SLF), as HTK, SRILM, Sphinx and Kaldi write it.

A lattice is a header, a line for each node and a line for each link. Words may be on links or on nodes.
A word on a node ends at the node's time in HTK's lattices, but starts there in Sphinx's.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from lmrescore.io.encoding import decode
from lmrescore.lattice.build import TIME_DECIMALS
from lmrescore.lattice.formats import COMMENTS, Document, Format
from lmrescore.lattice.formats.node_words import Links, NodeGraph, from_word_ends, from_word_starts
from lmrescore.lattice.formats.slf_fields import (
    ACOUSTIC,
    END,
    LM,
    NO_BAD_FIELD,
    NO_WORD,
    NODE,
    START,
    TIME,
    WORD,
    ScannedLines,
    binary_fields_as_text,
    describe_bad_field,
    scan_lines,
)
from lmrescore.lattice.formats.slf_header import SlfFault, SlfHeader
from lmrescore.lattice.formats.slf_words import label_words, without_sphinx_fillers
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.options import ReadOptions
from lmrescore.util.arrays import Floats, Ints

_NODE_OR_LINK = re.compile(rb"(?m)^[ \t]*[IJij][=~]")
_HEADER_KEYS = (b"VERSION=", b"UTTERANCE=", b"version=", b"utterance=")
_LAST_LINE_BEFORE_A_HEADER = re.compile(
    rb"(?im)^[ \t]*[IJ]=.*\n(?=(?:[ \t]*(?:#.*|\.)?\n)*[ \t]*(?:VERSION|UTTERANCE)=)"
)


def read_slf(document: Document) -> Iterator[Lattice | LatticeError]:
    """Yield the file's lattice, or each of several that were concatenated."""
    data = decode(binary_fields_as_text(document.data), document.name).encode()
    is_concatenated = any(data.count(key) > 1 for key in _HEADER_KEYS)
    cuts = [line.end() for line in _LAST_LINE_BEFORE_A_HEADER.finditer(data)] if is_concatenated else []
    for begin, end in zip([0, *cuts], [*cuts, len(data)]):
        first_line = _NODE_OR_LINK.search(data, begin, end)
        body = first_line.start() if first_line else end
        header = SlfHeader(data[begin:body].decode())
        id = header.lattice_id(document.id)
        lines = scan_lines(data[body:end])
        if lines.bad_field != NO_BAD_FIELD:
            at = body + lines.bad_field
            line_number = data.count(b"\n", 0, at) + 1
            yield LatticeError(id, describe_bad_field(data[at:end]), f"{document.name}:{line_number}")
            continue
        try:
            yield _lattice(header, lines, document.options, id, document.name)
        except SlfFault as fault:
            yield LatticeError(id, str(fault), document.name)
        except LatticeError as error:
            yield error


def _lattice(header: SlfHeader, lines: ScannedLines, options: ReadOptions, id: str, place: str) -> Lattice:
    header.check_kind()
    is_node = lines.rows[:, NODE] >= 0
    link_rows = lines.rows[~is_node]
    src, dst = (link_rows[:, column].astype(np.int32) for column in (START, END))
    node_rows = lines.rows[is_node] if is_node.any() else _unlisted_nodes(link_rows)
    header.check_count("N", len(node_rows), "nodes")
    header.check_count("L", len(link_rows), "links")
    node_rows = _in_order_of_number(node_rows, src, dst)
    start, finals = _start_and_finals(header, len(node_rows), src, dst)
    acoustic = _natural_logs(header, link_rows[:, ACOUSTIC], node_rows[dst, ACOUSTIC])
    lm = _natural_logs(header, link_rows[:, LM], node_rows[dst, LM])

    node_spelling = node_rows[:, WORD].astype(np.intp)
    link_spelling = link_rows[:, WORD].astype(np.intp)
    words_on_nodes = not link_spelling.any()
    by_sphinx4 = words_on_nodes and header.is_by_sphinx4
    by_pocketsphinx = header.names_pocketsphinx or (  # Its comment may have been stripped.
        "start" in header.fields
        and not lm.any()
        and lines.spellings[node_spelling[start]].upper() == "!SENT_START"
    )
    node_times = options.node_times or ("start" if by_sphinx4 or by_pocketsphinx else "end")
    symbols, labels = label_words(without_sphinx_fillers(lines.spellings) if by_sphinx4 else lines.spellings)

    # As in HTK, a node with no time is at 0. If most nodes have none, the lattice is not word-aligned.
    has_time = ~np.isnan(node_rows[:, TIME])
    is_timed = 2 * int(has_time.sum()) > len(has_time)
    time = np.where(has_time & is_timed, node_rows[:, TIME] * header.number("tscale", 1), 0.0)
    graph = NodeGraph(
        symbols=symbols,
        word=labels[node_spelling],
        time=time.round(TIME_DECIMALS),
        links=Links(src, dst, acoustic, lm),
        start=start,
        finals=finals,
        aligned=is_timed and options.aligned is not False,
    )
    if words_on_nodes and node_times == "start":
        return from_word_starts(graph, id, place)
    link_word = labels[np.where(link_spelling == NO_WORD, node_spelling[dst], link_spelling)]
    return from_word_ends(graph, link_word, id, place)


def _unlisted_nodes(link_rows: Floats) -> Floats:
    """Return rows for the nodes that the links use. HTK lists none if they have neither times nor words."""
    numbers = np.unique(link_rows[:, [START, END]])
    rows = np.full((len(numbers), link_rows.shape[1]), np.nan)
    rows[:, NODE] = numbers
    rows[:, WORD] = NO_WORD
    return rows


def _in_order_of_number(node_rows: Floats, src: Ints, dst: Ints) -> Floats:
    """Sort the nodes by number, and check that they are numbered from 0 and include all that links use."""
    if len(node_rows) == 0:
        raise SlfFault("is empty; decode it again with a wider beam")
    ordered = node_rows[np.argsort(node_rows[:, NODE], kind="stable")]
    misnumbered = ordered[:, NODE] != np.arange(len(ordered))
    if misnumbered.any():
        index = int(misnumbered.argmax())
        cause = f"two nodes I={index - 1}" if ordered[index, NODE] < index else f"no node I={index}"
        raise SlfFault(f"has {cause}; number the nodes from 0, once each")
    highest = max(src.max(initial=0), dst.max(initial=0))
    if highest >= len(ordered):
        raise SlfFault(f"has a link with node {highest}, which is not defined; make it again")
    return ordered


def _start_and_finals(header: SlfHeader, num_nodes: int, src: Ints, dst: Ints) -> tuple[int, list[int]]:
    """Return the start node and the final ones, from the header or else from which nodes links avoid."""

    def outer_nodes(name: str, used: Ints, avoided: Ints) -> list[int]:
        if name in header.fields:
            node = int(header.number(name, 0))
            if node >= num_nodes:
                raise SlfFault(f"has {name}={header.fields[name]}, which is not a node; make it again")
            return [node]
        if num_nodes == 1 and len(src) == 0:
            return [0]
        nodes = np.setdiff1d(used, avoided).tolist()
        if not nodes:
            cause = "a cycle" if len(src) else "no links"
            raise SlfFault(f"has {cause}, and no {name} node; make it again")
        return nodes

    starts = outer_nodes("start", src, dst)
    if len(starts) > 1:
        raise SlfFault(f"could start at node {starts[0]} or {starts[1]}; name one with start= in its header")
    return starts[0], outer_nodes("end", dst, src)


def _natural_logs(header: SlfHeader, on_link: Floats, on_destination: Floats) -> Floats:
    """Add the score of each link to that of its destination node. Either is NaN if the file gives none.

    As in HTK, `base=0` means that the scores are probabilities, and `base=1` that they are natural logs.
    """
    base = header.number("base", 1)
    scores = np.stack([on_link, on_destination])
    absent = np.isnan(scores)
    if base == 0:
        with np.errstate(all="ignore"):
            scores = np.log(scores)
    scores[absent] = 0.0
    return (scores[0] + scores[1]) * (1.0 if base in (0, 1) else math.log(base))


FORMAT = Format(
    signature=re.compile(COMMENTS + rb"[A-Za-z]+="),
    read=read_slf,
    is_sure=lambda name, head: bool(_NODE_OR_LINK.search(head)),
)
