"""This module reads Sphinx's own lattice format, which PocketSphinx writes by default.

A node is a word and its first frame. An edge has the acoustic score of its source's word, and no LM score.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmrescore.io.fields import split_fields, split_lines
from lmrescore.lattice.build import TIME_DECIMALS
from lmrescore.lattice.formats import COMMENTS, Document, Format
from lmrescore.lattice.formats.node_words import SPHINX_FRAME_SHIFT, Links, NodeGraph, from_word_starts
from lmrescore.lattice.formats.slf_words import label_words, without_sphinx_fillers
from lmrescore.lattice.lattice import Lattice, LatticeError

_DEFAULT_LOG_BASE = 1.0001
_HEADINGS_WITH_A_NUMBER = ("Frames", "Nodes", "Initial", "Final", "Bestsegascr")
_BARE_HEADINGS = ("Edges", "End")
_REQUIRED_HEADINGS = ("Nodes", "Initial", "Final", "Edges", "End")


class _SphinxNode(NamedTuple):
    word: str
    first_frame: float


class _SphinxEdge(NamedTuple):
    src: int
    dst: int
    acoustic: float


@dataclass
class _SphinxFile:
    """What the lines of a file say."""

    log_of_base: float = math.log(_DEFAULT_LOG_BASE)
    headings: dict[str, int] = field(default_factory=dict)
    """The number after each heading, or 0 if it has none."""
    nodes: dict[int, _SphinxNode] = field(default_factory=dict)
    edges: list[_SphinxEdge] = field(default_factory=list)


def read_sphinx(document: Document) -> Iterator[Lattice | LatticeError]:
    """Yield the file's one lattice."""
    try:
        yield _lattice(_parse(document), document)
    except LatticeError as error:
        yield error


def _parse(document: Document) -> _SphinxFile:
    content = _SphinxFile()
    section = ""
    for number, line in split_lines(document.text, document.name):
        fields = split_fields(line)
        try:
            if " ".join(fields[:2]).lower() == "# -logbase":
                content.log_of_base = math.log(float(fields[2]))
            elif fields[0].startswith("#"):
                continue
            elif fields[0].title() in _HEADINGS_WITH_A_NUMBER + _BARE_HEADINGS:
                section = fields[0].title()
                content.headings[section] = 0 if section in _BARE_HEADINGS else int(fields[1])
            elif section == "Nodes":
                content.nodes[int(fields[0])] = _SphinxNode(fields[1], float(fields[2]))
            elif section == "Edges":
                content.edges.append(_SphinxEdge(int(fields[0]), int(fields[1]), float(fields[2])))
        except (ValueError, IndexError):
            cause = f"cannot read {line[:60]!r}; make it again"
            raise LatticeError(document.id, cause, f"{document.name}:{number}") from None
    return content


def _lattice(content: _SphinxFile, document: Document) -> Lattice:
    headings = content.headings
    for heading in _REQUIRED_HEADINGS:
        if heading not in headings:
            cause = f"has no {heading} line; if it is cut short, copy it again"
            raise LatticeError(document.id, cause, document.name)
    numbers = {headings["Initial"], headings["Final"], *content.nodes}
    numbers.update(node for edge in content.edges for node in (edge.src, edge.dst))
    if len(content.nodes) != headings["Nodes"] or numbers != set(range(len(content.nodes))):
        cause = f"its nodes are not 0 to {headings['Nodes'] - 1}; make it again"
        raise LatticeError(document.id, cause, document.name)

    nodes = [content.nodes[number] for number in range(len(content.nodes))]
    symbols, words = label_words(without_sphinx_fillers([node.word for node in nodes]))
    first_frames = np.array([node.first_frame for node in nodes], float)
    src, dst, acoustic = np.array(content.edges, float).reshape(-1, len(_SphinxEdge._fields)).T
    graph = NodeGraph(
        symbols=symbols,
        word=words,
        time=(first_frames * SPHINX_FRAME_SHIFT).round(TIME_DECIMALS),
        links=Links(
            src.astype(np.int32), dst.astype(np.int32), acoustic * content.log_of_base, np.zeros(len(src))
        ),
        start=headings["Initial"],
        finals=[headings["Final"]],
        aligned=document.options.aligned is not False,
    )
    return from_word_starts(graph, document.id, document.name)


FORMAT = Format(signature=re.compile(COMMENTS + rb"(?i:Frames)[ \t]+\d"), read=read_sphinx)
