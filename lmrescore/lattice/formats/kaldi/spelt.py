"""This module handles text lattices whose word ids `utils/int2sym.pl` has replaced by the words."""

from __future__ import annotations

import re

from lmrescore.io.encoding import decode
from lmrescore.lattice.lattice import EPSILON, Symbols

_WEIGHT = rb"[-+.\w]+,[-+.\w]+(?:,[\d_]*)?"
_END_OF_LINE = rb"[ \t\r]*$"
_ARC = re.compile(
    rb"(?m)^(?P<states>[ \t]*\d+[ \t]+\d+[ \t]+"
    rb"(?:\d+[ \t]+(?!" + _WEIGHT + _END_OF_LINE + rb")(?=[^ \t\r\n]))?)"  # A Lattice's transition-id.
    rb"(?P<word>[^ \t\r\n]+)"
    rb"(?=(?P<weight>[ \t]+" + _WEIGHT + rb")?" + _END_OF_LINE + rb")"
)


def has_spelt_words(head: bytes) -> bool:
    """Tell whether the text archive that begins with `head` has words on its arcs, rather than ids.

    A word may be all digits, and a damaged id may not be, so most of the arcs must agree.
    """
    whole_lines = head[: head.rfind(b"\n") + 1]
    labels = [arc["word"] for arc in _ARC.finditer(whole_lines)]
    return b"<eps>" in labels or 2 * sum(not label.isdigit() for label in labels) > len(labels)


def is_weighted_arc(line: bytes) -> bool:
    """Tell whether a line is surely an arc, with a word or an id, and so cannot be a lattice's key."""
    arc = _ARC.match(line)
    return bool(arc and arc["weight"])


def number_words(lines: bytes, name: str) -> tuple[bytes, Symbols]:
    """Return a lattice's lines with ids in place of its words, and the table of those ids."""
    ids = {b"<eps>": EPSILON}
    numbered = _ARC.sub(lambda arc: b"%s%d" % (arc["states"], ids.setdefault(arc["word"], len(ids))), lines)
    return numbered, Symbols(tuple(decode(b"\n".join(ids), name).split("\n")))
