"""One lattice in HTK's Standard Lattice Format, with words on links."""

from __future__ import annotations

import re

from lmrescore.lattice.formats.slf import MARKERS, VARIANT
from lmrescore.lattice.lattice import EPSILON, Lattice

_SPECIAL = re.compile(r"""^['"]|[\\\x00-\x20]""")


def to_slf(lattice: Lattice) -> bytes:
    """Scores are natural logs. A lattice that is not word-aligned is written without times."""
    labels = lattice.word.tolist()
    words = {label: _spelling(lattice.symbols.words[label]) for label in set(labels)}
    words[EPSILON] = "!NULL"
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_escape(lattice.id)}",
        f"start=0 end={lattice.num_states - 1}",
        f"N={lattice.num_states} L={lattice.num_arcs}",
    ]
    for state, time in enumerate(lattice.time.tolist()):
        lines.append(f"I={state}\tt={time:.10g}" if lattice.aligned else f"I={state}")
    columns = (
        lattice.src.tolist(),
        lattice.dst.tolist(),
        labels,
        lattice.acoustic.tolist(),
        lattice.lm.tolist(),
    )
    for arc, (src, dst, label, acoustic, lm) in enumerate(zip(*columns)):
        lines.append(f"J={arc}\tS={src}\tE={dst}\tW={words[label]}\ta={acoustic:.10g}\tl={lm:.10g}")
    return ("\n".join(lines) + "\n").encode()


def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda found: f"\\{found[0]}" if found[0] > " " else f"\\{ord(found[0]):03o}", text)


def _spelling(word: str) -> str:
    """A word that looks like a marker or a pronunciation variant is escaped, so that it stays a word."""
    text = _escape(word)
    if variant := VARIANT.search(text):
        return f"{text[: variant.start()]}\\{variant[0]}"
    return f"\\{text}" if MARKERS.fullmatch(text) else text
