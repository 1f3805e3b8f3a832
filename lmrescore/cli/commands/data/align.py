"""Get word times for English audio that has only text.

PocketSphinx aligns each segment's text with its audio; it needs `pip install pocketsphinx`. Words
that its dictionary lacks are pronounced by flite if that is installed, and are guessed if not.
A segment that cannot be aligned is named, and is written with its text but no word times.

example:
  lmrescore align data/train --out train.jsonl.gz --jobs 4
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import add_commands_argument
from lmrescore.cli.options.spelling import add_spelling_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DIR|CUTS", help="a Kaldi data directory or cuts, with text and audio"
    )
    parser.add_argument("--out", metavar="CUTS", required=True, help="the file to write, NAME.jsonl.gz")
    parser.add_argument("--jobs", metavar="N", type=int, default=1, help="sides at a time (default: 1)")
    add_commands_argument(parser)
    add_spelling_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.formats.cuts import write_cuts
    from lmrescore.corpus.load import load_corpus
    from lmrescore.corpus.spelling import Spelling
    from lmrescore.tools.align import align

    conversations = load_corpus(args.data, args.allow_commands)
    timed, failed = align(conversations, Spelling(args.keep_case, args.keep_punctuation), args.jobs)
    done = sum(len(side.segments) for conversation in timed for side in conversation.sides) - failed
    if done:
        write_cuts(timed, args.out)
    print(f"Done {done}, failed for {failed}")
    return 1 if failed else 0
