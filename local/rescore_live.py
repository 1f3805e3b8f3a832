#!/usr/bin/env python3
"""Rescore lattices as live k2.Fsa objects, and write the paths that k2.shortest_path finds to DIR/text.

It needs real k2, and gives the same words as `lmrescore rescore`:

    local/rescore_live.py test/lattices --model exp/model --data test/cuts.jsonl.gz --out exp/live
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from lmrescore.api.k2 import FsaRescorer, import_k2, to_fsas
from lmrescore.api.rescorer import Rescorer, read_lattices
from lmrescore.cli.program import run_program
from lmrescore.io.escaping import kaldi_text
from lmrescore.io.files import write_text
from lmrescore.lattice.lattice import Lattice, LatticeError

BATCH_SIZE = 32


def rescore(lattices: list[Lattice], rescorer: Rescorer) -> dict[str, list[str]]:
    """Return the words on k2's shortest path through each lattice that could be rescored."""
    k2 = import_k2()
    batches = []
    for first in range(0, len(lattices), BATCH_SIZE):
        fsas, words = to_fsas(lattices[first : first + BATCH_SIZE])
        fsa_rescorer = FsaRescorer(rescorer, words)
        fsa_rescorer.first_pass(fsas)  # Every batch is then context for every other.
        batches.append((fsa_rescorer, fsas, words.words))

    texts = {}
    for fsa_rescorer, fsas, spellings in batches:
        rescored = fsa_rescorer.rescore(fsas)
        paths = k2.shortest_path(rescored.lattice, use_double_scores=True)
        for index, id in enumerate(fsas.ids):
            if id not in rescored.errors:
                texts[id] = [spellings[label] for label in paths[index].labels.tolist() if label > 0]
    return texts


def run(args: argparse.Namespace) -> int:
    import_k2()
    rescorer = Rescorer(args.model, arpa=args.arpa)
    rescorer.place(args.data)
    found = list(read_lattices(*args.lattices, words=args.words))
    for error in found:
        if isinstance(error, LatticeError):
            print(error, file=sys.stderr)
    texts = rescore([lattice for lattice in found if isinstance(lattice, Lattice)], rescorer)
    write_text(Path(args.out, "text"), kaldi_text({each.id: texts.get(each.id, []) for each in found}))
    print(f"Done {len(texts)}, failed for {len(found) - len(texts)}", file=sys.stderr)
    return int(len(texts) < len(found))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("lattices", nargs="+", metavar="LATTICES", help="files or folders, in any format")
    parser.add_argument("--model", help="from `lmrescore train` or `lmrescore tune`")
    parser.add_argument("--arpa", metavar="LM", help="an n-gram model, in place of the model's own")
    parser.add_argument("--words", metavar="FILE", help="the word table of Kaldi lattices")
    parser.add_argument("--data", required=True, metavar="CUTS", help="cuts, or a Kaldi data directory")
    parser.add_argument("--out", required=True, metavar="DIR")
    parser.set_defaults(run=run)
    return run_program(parser)


if __name__ == "__main__":
    sys.exit(main())
