"""Make lattices from timed transcripts, with no audio.

Flite speaks each segment, Praat stretches each word to its real duration, and PocketSphinx decodes
the result. The words and their timing are real, but the voice is synthetic: such lattices test
timing factors, and say nothing about pitch or volume. With --own-audio the cuts' own audio is
decoded instead. Needs flite and `pip install pocketsphinx`.

DIR becomes a Kaldi data directory, with the lattices in slf/ and the recogniser's best words in
first-pass.txt. A run that was stopped carries on from its last finished side.

example:
  lmrescore revoice dev.jsonl.gz --arpa 3gram.arpa --out lattices/dev --jobs 4
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import add_commands_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cuts", metavar="CUTS", help="Lhotse cuts; with --own-audio, or a Kaldi data directory"
    )
    parser.add_argument("--arpa", metavar="LM", required=True, help="the recogniser's LM and vocabulary")
    parser.add_argument("--out", metavar="DIR", required=True, help="the data directory to write")
    parser.add_argument("--jobs", metavar="N", type=int, default=1, help="sides at a time (default: 1)")
    parser.add_argument(
        "--own-audio", action="store_true", help="decode the cuts' audio, not a synthetic voice"
    )
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.load import load_corpus
    from lmrescore.tools.revoice.directory import revoice

    conversations = load_corpus(args.cuts, allow_commands=args.allow_commands)
    done, failed = revoice(conversations, args.arpa, args.out, args.jobs, args.own_audio)
    print(f"Done {done} sides, failed for {failed}; the lattices are in {args.out}/slf")
    return 1 if failed else 0
