"""Train a dialog-act tagger.

DATA are SwDA's CSV files, cuts from `lmrescore prepare swbd --swda`, or lines of speaker, text and act
separated by tabs. Given both SwDA's files and its cuts, the neural tagger learns to work with times and
without them.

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
    parser.add_argument("--out", metavar="TAGGER", required=True, help="the file to write")
    parser.add_argument("--only", metavar="LIST", help="a file that lists the conversations to train on")
    parser.add_argument(
        "--kind",
        choices=("neural", "hmm"),
        default="neural",
        help="the neural tagger, or Stolcke et al.'s HMM (default: neural)",
    )
    parser.add_argument(
        "--epochs",
        type=positive_integer,
        metavar="N",
        help="the neural tagger's passes over the data (default: 3)",
    )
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
    from lmrescore.tagging.dialog import labelled_dialogs
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.train import DEFAULT_EPOCHS, train_tagger

    only = read_calls(args.only) if args.only else None
    dialogs = labelled_dialogs(
        (dialog for path in args.data for dialog in read_dialogs(path, only)), "training"
    )
    dev = read_dialogs(args.dev) if args.dev else []
    epochs = args.epochs or DEFAULT_EPOCHS
    tagger = train_tagger(
        dialogs, dev, kind=args.kind, epochs=epochs, grammar=args.grammar, prosody=args.prosody
    )
    tagger.save(args.out)
    log.info(
        "Wrote %s: %d acts, from %d utterances in %d dialogs (%d timed)",
        args.out,
        len(tagger.acts),
        sum(len(dialog) for dialog in dialogs),
        len(dialogs),
        sum(dialog.timed for dialog in dialogs),
    )
    return 0
