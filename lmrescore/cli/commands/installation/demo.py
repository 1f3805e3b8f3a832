"""Run the main job on a tiny corpus that comes with lmrescore, and print WER beside perplexity.

It prepares cuts, trains, tunes on dev lattices and rescores test lattices, and shows each command first.
The text is made up and the voice is synthetic, so the figures show only that the installation works.

example:
  lmrescore demo
  lmrescore demo --config paper --out exp/demo
"""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from lmrescore.util.bundled import TINY_CORPUS, config_path

_PREPARE = "prepare swbd $tiny/transcripts --audio $tiny/audio --only $tiny/{0}.txt --out $exp/{0}.jsonl.gz"
_STEPS = (
    *map(_PREPARE.format, ("train", "dev", "test")),
    "ngram $exp/train.jsonl.gz --out $exp/3gram.arpa",
    "train $exp/train.jsonl.gz --dev $exp/dev.jsonl.gz --arpa $exp/3gram.arpa --config $config "
    "--out $exp/untuned.model",
    "tune $tiny/lattices/dev --data $exp/dev.jsonl.gz --model $exp/untuned.model --out $exp/tuned.model",
    "rescore $tiny/lattices/test --data $exp/test.jsonl.gz --model $exp/tuned.model --out $exp/test",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="paper-transcript",
        metavar="NAME|YAML",
        help="default: paper-transcript, which needs word times only; paper adds pitch and energy",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the files here (default: keep none)")


def run(args: argparse.Namespace) -> int:
    import tempfile
    from string import Template

    from lmrescore.cli.main import build_parser

    config_path(args.config)
    parser = build_parser()
    with tempfile.TemporaryDirectory(prefix="lmrescore-demo-") as scratch:
        folder = args.out.absolute() if args.out else scratch
        names = {"tiny": str(TINY_CORPUS), "exp": str(folder), "config": args.config}
        print("$", *(f"{name}={shlex.quote(value)}" for name, value in names.items()))
        for step in _STEPS:
            print(f"\n$ lmrescore {step}", flush=True)
            command = parser.parse_args([Template(word).substitute(names) for word in step.split()])
            if status := command.run(command):
                return status
    print("\nThe text is made up and the voice is synthetic: these figures are a check, not evidence.")
    return 0
