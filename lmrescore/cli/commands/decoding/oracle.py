"""Find the lowest WER that rescoring could reach, and the lattices' depth.

The figures are those of Kaldi's lattice-oracle and lattice-depth. Depth is the number of arcs that
cross the average moment. CTC scores and token lattices are first searched, as `rescore` searches them.

example:
  lmrescore oracle exp/tri3/decode_dev --data data/dev
"""

from __future__ import annotations

import argparse
import json
import sys

from lmrescore.cli.options.lattices import (
    add_lattice_arguments,
    add_search_lm_arguments,
    open_lattices,
    word_lattices,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lattice_arguments(parser)
    add_search_lm_arguments(parser)
    parser.add_argument("--data", required=True, metavar="DIR|CUTS", help="where the references are")
    parser.add_argument("--out", metavar="FILE", help="write the oracle paths as Kaldi text")
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> int:
    from lmrescore.context.store import ContextStore
    from lmrescore.corpus.conversation import references
    from lmrescore.corpus.load import load_corpus
    from lmrescore.errors import InputError
    from lmrescore.io.escaping import kaldi_text
    from lmrescore.io.files import write_text
    from lmrescore.scoring.lattice_quality import measure

    conversations = load_corpus(args.data)
    texts = references(conversations)
    if not texts:
        raise InputError(f"{args.data}: no reference transcripts; give cuts or a data directory with `text`")
    lattices = word_lattices(args, open_lattices(args, texts), ContextStore(conversations))
    quality = measure(lattices, texts)
    if args.out and quality.done:
        write_text(args.out, kaldi_text(quality.words))
    if args.json:
        sizes = {name: getattr(quality, name) for name in ("depth", "seconds", "done", "failed")}
        print(json.dumps({**quality.counts.as_data(), **sizes}, indent=2))
    elif quality.words:
        print(quality.counts.kaldi_line())
        print(f"Depth {quality.depth:.2f} over {quality.seconds:.2f} s")
        print("Alignment: the lattice's nearest path, at unit costs. Normaliser: none.")
    print(f"Done {quality.done}, failed for {quality.failed}", file=sys.stderr if args.json else sys.stdout)
    return int(quality.failed > 0 or not quality.done)
