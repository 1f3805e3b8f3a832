"""Train a dialog-act tagger.

DATA are SwDA's CSV files, cuts from `lmrescore prepare swbd --swda`, or lines of speaker, text and act
apart by tabs. Given both SwDA's files and its cuts, the neural tagger learns to work with times and without.

example:
  lmrescore acts train swda train.jsonl.gz --only conf/splits/swda-train.txt --out acts.tagger
"""

from __future__ import annotations

import argparse
import logging

from lmrescore.cli.options.rescoring import positive_integer

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", nargs="+", help="files or folders of labelled dialogs")
    parser.add_argument("--out", metavar="TAGGER", required=True)
    parser.add_argument("--only", metavar="LIST", help="a file of the conversations to train on")
    parser.add_argument(
        "--kind",
        choices=("neural", "hmm"),
        default="neural",
        help="hmm is Stolcke et al.'s (default: neural)",
    )
    parser.add_argument("--epochs", type=positive_integer, metavar="N", help="of the neural tagger")
    hmm = parser.add_argument_group("the HMM")
    hmm.add_argument(
        "--grammar",
        choices=("none", "unigram", "bigram", "trigram", "cache", "maxent"),
        default="trigram",
        help="the discourse grammar (default: trigram)",
    )
    hmm.add_argument(
        "--prosody",
        choices=("tree", "linear", "softmax", "network"),
        help="add this classifier of duration, pause and rate, and of pitch and energy if there is audio",
    )
    hmm.add_argument(
        "--dev", metavar="DATA", help="held-out dialogs, for the weights of prosody or the cache"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.datasets.switchboard.isip import read_calls
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.tagger import labelled
    from lmrescore.tagging.train import EPOCHS, train_tagger

    only = read_calls(args.only) if args.only else None
    dialogs = labelled((dialog for path in args.data for dialog in read_dialogs(path, only)), "training")
    dev = read_dialogs(args.dev) if args.dev else []
    tagger = train_tagger(
        dialogs, dev, kind=args.kind, epochs=args.epochs or EPOCHS, grammar=args.grammar, prosody=args.prosody
    )
    tagger.save(args.out)
    log.info(
        "Wrote %s: %d acts, from %d utterances in %d dialogs (%d timed)",
        *(args.out, len(tagger.acts), sum(map(len, dialogs)), len(dialogs), sum(d.timed for d in dialogs)),
    )
    return 0
