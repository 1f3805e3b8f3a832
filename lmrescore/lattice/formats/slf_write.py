"""This module writes a lattice in HTK's Standard Lattice Format (SLF), with the words on links."""

from __future__ import annotations

from lmrescore.lattice.formats.slf_words import NULL, write_string, write_word
from lmrescore.lattice.lattice import EPSILON, Lattice


def to_slf(lattice: Lattice) -> bytes:
    """Return a lattice as SLF, with natural logs. One that is not word-aligned is written without times."""
    labels = lattice.word.tolist()
    spellings = {label: write_word(lattice.symbols.words[label]) for label in set(labels)}
    spellings[EPSILON] = NULL
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={write_string(lattice.id)}",
        f"start=0 end={lattice.num_states - 1}",
        f"N={lattice.num_states} L={lattice.num_arcs}",
    ]
    for state, time in enumerate(lattice.time.tolist()):
        lines.append(f"I={state}\tt={time:.10g}" if lattice.aligned else f"I={state}")
    arcs = zip(
        lattice.src.tolist(), lattice.dst.tolist(), labels, lattice.acoustic.tolist(), lattice.lm.tolist()
    )
    for arc, (src, dst, label, acoustic, lm) in enumerate(arcs):
        lines.append(f"J={arc}\tS={src}\tE={dst}\tW={spellings[label]}\ta={acoustic:.10g}\tl={lm:.10g}")
    return ("\n".join(lines) + "\n").encode()
