"""Reading Sphinx's own lattice format, which PocketSphinx writes by default."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from lmrescore.io.files import split_lines
from lmrescore.lattice.formats import COMMENTS, Document, Format
from lmrescore.lattice.formats.slf import SPHINX_FRAME, from_start_nodes, label_words
from lmrescore.lattice.lattice import Lattice, LatticeError

_FILLER = re.compile(r"\[.*\]|\+\+.*\+\+")
_SECTIONS = "Frames", "Nodes", "Initial", "Final", "Bestsegascr", "Edges", "End"


def read_sphinx(document: Document) -> Iterator[Lattice | LatticeError]:
    """Nodes are words with their first frames; an edge has the acoustic score of its source's word."""
    try:
        yield _parse(document.text, document.name, document.id)
    except LatticeError as error:
        yield error


def _parse(text: str, name: str, id: str) -> Lattice:
    log_base, section = math.log(1.0001), ""
    values: dict[str, int] = {}
    nodes: dict[int, tuple[str, float]] = {}
    edges: list[tuple[int, int, float]] = []
    for number, line in split_lines(text, name):
        fields = line.split()
        try:
            if " ".join(fields[:2]).lower() == "# -logbase":
                log_base = math.log(float(fields[2]))
            elif fields[0].startswith("#"):
                continue
            elif fields[0].title() in _SECTIONS:
                section = fields[0].title()
                values[section] = 0 if section in ("Edges", "End") else int(fields[1])
            elif section == "Nodes":
                nodes[int(fields[0])] = (
                    "<sil>" if _FILLER.fullmatch(fields[1]) else fields[1],
                    float(fields[2]),
                )
            elif section == "Edges":
                edges.append((int(fields[0]), int(fields[1]), float(fields[2])))
        except (ValueError, IndexError):
            raise LatticeError(id, f"cannot read {line[:60]!r}; make it again", f"{name}:{number}") from None
    for needed in ("Nodes", "Initial", "Final", "Edges", "End"):
        if needed not in values:
            raise LatticeError(id, f"has no {needed} line; if it is cut short, copy it again", name)
    used = {values["Initial"], values["Final"], *(node for edge in edges for node in edge[:2])}
    if len(nodes) != values["Nodes"] or used.union(nodes) != set(range(len(nodes))):
        raise LatticeError(id, f"its nodes are not 0 to {values['Nodes'] - 1}; make it again", name)

    symbols, words = label_words([nodes[node][0] for node in range(len(nodes))])
    time = (np.array([nodes[node][1] for node in range(len(nodes))], float) * SPHINX_FRAME).round(6)
    src, dst, scores = np.array(edges, float).reshape(-1, 3).T
    links = src.astype(np.int32), dst.astype(np.int32), scores * log_base, np.zeros(len(edges))
    return from_start_nodes(id, name, symbols, words, time, links, values["Initial"], [values["Final"]])


FORMAT = Format(re.compile(COMMENTS + rb"(?i:Frames)[ \t]+\d"), read_sphinx)
