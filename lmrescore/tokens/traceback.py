"""From the back-pointers of the token search to a small word lattice.

A word's acoustic score does not depend on its neighbours, so the lattice forgets the search's LM states. It
has a state for each frame at which a word starts and for each at which one ends. Word arcs lead from starts
to ends, and epsilon arcs, which cover the blanks and separators, lead from ends to starts.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import EOS
from lmrescore.tokens.beam import MERGE_LINK, NO_LINK, NO_TOKEN, Beam
from lmrescore.tokens.graph import TokenGraph
from lmrescore.tokens.token_list import CONTINUES_WORD, TokenTables
from lmrescore.util.arrays import Floats, Ints, inlined, kernel
from lmrescore.util.distinct import distinct_rows

_MAX_PREDECESSORS = 64
"""The number of different words and histories that may precede one word."""


class TracedLattice(NamedTuple):
    """A lattice whose words are still links. State 0 is the start, and the last state is final."""

    src: Ints
    dst: Ints
    label: Ints
    """0 for an epsilon arc, and otherwise one more than the word's index in `word_links`."""
    acoustic: Floats
    frame: Ints
    """The number of frames before each state."""
    word_links: Ints
    """One link for each distinct word."""


def trace_back(graph: TokenGraph, tokens: TokenTables, beam: Beam, endings: int) -> TracedLattice:
    """Return the arcs of the paths within the lattice beam. The last `endings` links end the sentence."""
    links = beam.links[: beam.counters[0]["links"]]
    ends, link, acoustic = _arcs_in_beam(
        links, beam.trails, tokens.role, endings, beam.lattice_width, graph.merges_repeats
    )
    is_word = link != NO_LINK
    identity = np.zeros(len(link), np.int64)
    identity[is_word] = links["identity"][link[is_word]].view(np.int64)

    first, kind = distinct_rows(np.column_stack([ends, identity]))
    best = np.full(len(first), -np.inf)
    np.maximum.at(best, kind, acoustic)
    states, numbered = np.unique(ends[first], return_inverse=True)
    src, dst = numbered.reshape(-1, 2).T
    graph_state = states >> 32
    to_end = np.append(graph.to_end, 0.0)[graph_state]

    words = first[is_word[first]]
    first_of_word, word_index = distinct_rows(identity[words, None])
    label = np.zeros(len(first), np.int32)
    label[is_word[first]] = word_index + 1
    frame = graph.frame.take(graph_state, mode="clip")
    return TracedLattice(src, dst, label, best + to_end[src] - to_end[dst], frame, link[words[first_of_word]])


@inlined
def _state(graph_state: int, is_start: bool, token: int, role: Ints, merges_repeats: bool) -> np.int64:
    """Return a number that names a lattice state. The numbers sort in topological order.

    CTC cannot write a token twice without a blank between. A token that can both end one word and begin
    the next is therefore part of the state, so that no path joins two such words without that blank.
    """
    matters = merges_repeats and token != NO_TOKEN and role[token] != CONTINUES_WORD
    return np.int64(graph_state) << 32 | np.int64(is_start) << 31 | (token + 1 if matters else 0)


@inlined
def _end_state(link: np.record, trails: np.ndarray, role: Ints, merges_repeats: bool) -> np.int64:
    last_token = NO_TOKEN if link.word == EOS else trails[link.trail].token
    return _state(link.end, False, last_token, role, merges_repeats)


@kernel
def _arcs_in_beam(
    links: np.ndarray, trails: np.ndarray, role: Ints, endings: int, width: float, merges_repeats: bool
) -> tuple[Ints, Ints, Floats]:
    """Return the two states, the link and the acoustic score of each arc. An arc may come many times.

    A link's slack is how far the best path through it lies behind the best of all.
    """
    slack = np.full(len(links), np.inf)
    best = -np.inf
    for at in range(len(links) - endings, len(links)):
        best = max(best, links[at].end_score)
    for at in range(len(links) - endings, len(links)):
        slack[at] = best - links[at].end_score

    arcs = [(np.int64(0), np.int64(0), 0, np.float64(0)) for _ in range(0)]
    predecessors = np.empty(_MAX_PREDECESSORS, np.int64)
    visitor = np.zeros(len(links), np.int32)
    margins = np.empty(_MAX_PREDECESSORS)
    for at in range(len(links) - 1, 0, -1):
        if slack[at] > width:
            continue
        link = links[at]
        start = _state(link.start, True, link.first_token, role, merges_repeats)
        end = _end_state(link, trails, role, merges_repeats)
        arcs.append((start, end, NO_LINK if link.word == EOS else at, np.float64(link.acoustic)))
        for index in range(_predecessors(links, at, width - slack[at], visitor, predecessors, margins)):
            before = predecessors[index]
            slack[before] = min(slack[before], slack[at] + margins[index], width)
            gap_score = link.start_score - margins[index] - links[before].end_score
            arcs.append((_end_state(links[before], trails, role, merges_repeats), start, NO_LINK, gap_score))

    ends = np.empty((len(arcs), 2), np.int64)
    word_link = np.empty(len(arcs), np.int64)
    acoustic = np.empty(len(arcs))
    for arc in range(len(arcs)):
        ends[arc, 0], ends[arc, 1], word_link[arc], acoustic[arc] = arcs[arc]
    return ends, word_link, acoustic


@kernel
def _predecessors(
    links: np.ndarray, word: int, width: float, visitor: Ints, found: Ints, margins: Floats
) -> int:
    """List the words that may precede the link `word` within `width` of the best, and count them.

    They are found best first. Of the copies of a word that follow one history and differ only in time, the
    best alone is listed. `visitor` marks the links that have been seen, since merges share their branches.
    """
    size = 0
    waiting = [(0.0, np.int64(links[word].previous))]
    while waiting and size < len(found):
        margin, at = heapq.heappop(waiting)
        while visitor[at] != word and links[at].kind == MERGE_LINK:
            visitor[at] = word
            if margin + links[at].margin <= width:
                heapq.heappush(waiting, (margin + links[at].margin, np.int64(links[at].other)))
            at = links[at].previous
        is_new = visitor[at] != word
        visitor[at] = word
        for index in range(size):
            is_new = is_new and not _are_copies(links[found[index]], links[at])
        if is_new:
            found[size] = at
            margins[size] = margin
            size += 1
    return size


@inlined
def _are_copies(one: np.record, other: np.record) -> bool:
    return one.identity == other.identity and one.context == other.context


def spelt_words(beam: Beam, tokens: TokenTables, links: Ints) -> list[str]:
    """Return the letters that the tokens of each link wrote."""
    text = _spell(beam.links["trail"][links], beam.trails, tokens.first, tokens.text)
    return text.tobytes().decode(errors="replace").split("\n")[:-1]


@kernel
def _spell(last_trails: Ints, trails: np.ndarray, first: Ints, text: Ints) -> Ints:
    """Return the bytes of the words, with a newline after each. They are gathered from the end."""
    backwards = [np.uint8(0) for _ in range(0)]
    for trail in last_trails[::-1]:
        backwards.append(np.uint8(ord("\n")))
        while trail >= 0:
            token = trails[trail].token
            for at in range(first[token + 1] - 1, first[token] - 1, -1):
                backwards.append(text[at])
            trail = trails[trail].previous
    return np.array(backwards[::-1], np.uint8)
