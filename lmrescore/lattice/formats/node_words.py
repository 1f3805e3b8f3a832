"""This module builds lattices from formats that put the words on nodes, rather than on the links between."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.build import TIME_DECIMALS, build
from lmrescore.lattice.lattice import EPSILON, Lattice, Symbols
from lmrescore.util.arrays import Floats, Ints, Seconds

SPHINX_FRAME_SHIFT: Seconds = 0.01


class Links(NamedTuple):
    """The links between a graph's nodes, with their scores as natural logs."""

    src: Ints
    dst: Ints
    acoustic: Floats
    lm: Floats

    def with_link(self, src: int, dst: int) -> Links:
        """Return these links and one more, whose scores are 0."""
        return Links(
            np.append(self.src, src),
            np.append(self.dst, dst),
            np.append(self.acoustic, 0.0),
            np.append(self.lm, 0.0),
        )


class NodeGraph(NamedTuple):
    """A graph whose nodes each have a time and a word, which may be epsilon."""

    symbols: Symbols
    word: Ints
    time: Floats
    links: Links
    start: int
    finals: Sequence[int]
    aligned: bool
    """Whether the times are those of the words."""


def from_word_starts(graph: NodeGraph, id: str, place: str) -> Lattice:
    """Return the lattice of a graph whose words start at their nodes' times, as Sphinx's do.

    Each link carries the word of its source. A word on a final node has no link, so it is given one frame.
    """
    links = graph.links
    time = graph.time
    finals = list(graph.finals)
    for index, final in enumerate(graph.finals):
        if graph.word[final] != EPSILON:
            finals[index] = len(time)
            links = links.with_link(final, len(time))
            time = np.append(time, round(time[final] + SPHINX_FRAME_SHIFT, TIME_DECIMALS))
    return _build(graph._replace(links=links, time=time, finals=finals), graph.word[links.src], id, place)


def from_word_ends(graph: NodeGraph, link_word: Ints, id: str, place: str) -> Lattice:
    """Return the lattice of a graph whose words end at their nodes' times, as HTK's do.

    `link_word` is each link's own word or else its destination's. A word on the start node has no link,
    so it is taken to begin with the segment.
    """
    first_word = graph.word[graph.start]
    if first_word != EPSILON:
        new_start = len(graph.time)
        link_word = np.append(link_word, first_word)
        graph = graph._replace(
            links=graph.links.with_link(new_start, graph.start),
            time=np.append(graph.time, min(0.0, graph.time[graph.start])),
            start=new_start,
        )
    return _build(graph, link_word, id, place)


def _build(graph: NodeGraph, link_word: Ints, id: str, place: str) -> Lattice:
    links = graph.links
    return build(
        id,
        graph.symbols,
        links.src,
        links.dst,
        link_word,
        links.acoustic,
        links.lm,
        graph.start,
        graph.finals,
        time=graph.time,
        aligned=graph.aligned,
        place=place,
    )
