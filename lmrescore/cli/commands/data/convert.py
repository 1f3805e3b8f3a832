"""Convert lattices between Kaldi, SLF and k2, or make word lattices of CTC scores.

Words, times and both scores are kept, and so are Kaldi's transition-ids. The output's name tells its format:

  ark:lat.ark, lat.1.gz    a binary Kaldi archive; ark,t: gives text, and - and pipes work as in Kaldi
  slf/                     a folder with one SLF file for each lattice
  lattices.pt              a saved k2 FsaVec

Example:
  lmrescore convert exp/chain/decode_dev --words data/lang/words.txt --out slf/
"""

from __future__ import annotations

import argparse
import logging

from lmrescore.cli.options.lattices import (
    add_lattice_arguments,
    add_search_lm_arguments,
    open_lattices,
    word_lattices,
)
from lmrescore.errors import InputError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, help="a file, a folder or a Kaldi specifier")
    parser.add_argument(
        "--format", choices=("kaldi", "kaldi-text", "slf", "k2"), help="of the output (default: by its name)"
    )
    add_lattice_arguments(parser)
    add_search_lm_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from lmrescore.lattice.lattice import LatticeError
    from lmrescore.lattice.write import lattice_writer

    lattices = open_lattices(args)
    done = failed = unaligned = 0
    with lattice_writer(args.out, lattices.options.words, args.frame_shift, args.format) as write:
        for lattice in word_lattices(args, lattices, with_lm_scores=True):
            try:
                if isinstance(lattice, LatticeError):
                    raise lattice
                write(lattice)
                done += 1
                unaligned += not lattice.aligned
            except LatticeError as error:
                log.error("%s", error)
                failed += 1
        if not done:  # Leaving by an error keeps whatever `--out` held before.
            raise InputError(f"Done 0, failed for {failed}")
    if unaligned:
        log.info("%d of the lattices are not word-aligned, so their words have no times", unaligned)
    log.info("Done %d, failed for %d", done, failed)
    return 1 if failed else 0
