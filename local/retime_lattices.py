#!/usr/bin/env python3
"""Time aligned lattices as a transducer would, keeping their words and scores.

Each of the commonest words of the n-gram is one piece, and other words have a piece for every two letters.
The pieces are spread evenly from the word's start, and each holds one frame, which comes late by the delay.

example:
  local/retime_lattices.py test/slf --arpa 3gram.arpa --frame 0.04 --delay 0.08 --out exp/transducer/test
"""

from __future__ import annotations

import argparse

import numpy as np

from lmrescore import read_lattices
from lmrescore.context.simulated_timing import TransducerClock
from lmrescore.lattice.lattice import LatticeError
from lmrescore.lattice.write import lattice_writer
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import SPECIAL_WORDS

WHOLE_WORDS = 300
LETTERS_PER_PIECE = 2


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("lattices", nargs="+")
    parser.add_argument("--arpa", required=True, help="the n-gram whose likeliest words are single pieces")
    parser.add_argument("--frame", type=float, default=0.04, metavar="SECONDS")
    parser.add_argument("--delay", type=float, default=0.08, metavar="SECONDS")
    parser.add_argument("--out", required=True, help="where to write, as for `lmrescore convert`")
    args = parser.parse_args()

    lm = load_lm(args.arpa)
    by_probability = [lm.words[i] for i in np.argsort(-lm.probability[: len(lm.words)], kind="stable")]
    commonest = [word.lower() for word in by_probability if word not in SPECIAL_WORDS][:WHOLE_WORDS]
    clock = TransducerClock(frozenset(commonest), LETTERS_PER_PIECE, args.frame, args.delay)
    with lattice_writer(args.out, None, None) as write:
        for lattice in read_lattices(*args.lattices):
            if isinstance(lattice, LatticeError):
                raise lattice
            write(clock.retimed_lattice(lattice))


if __name__ == "__main__":
    main()
