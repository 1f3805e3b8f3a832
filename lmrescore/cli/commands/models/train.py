"""Train a model's sources on timed transcripts, and weight them on dev.

Without --arpa, a trigram of the 5,000 commonest words is estimated, on sentences cut at pauses.
With it, the model keeps that LM and its vocabulary, and each segment is a sentence.
A run that was stopped resumes from its checkpoints when the same command is given again.

example:
  lmrescore train train.jsonl.gz --dev dev.jsonl.gz --config conf/paper-transcript.yaml --out timing.model
"""

from __future__ import annotations

import argparse
from pathlib import Path

from lmrescore.cli.options.rescoring import add_commands_argument, add_scheduler_argument, positive_integer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="CUTS", help="the training conversations, from `lmrescore prepare`")
    parser.add_argument("--dev", required=True, metavar="CUTS", help="other conversations, for the weights")
    parser.add_argument(
        "--config", required=True, metavar="YAML", help="a file, or a bundled one by name, such as best"
    )
    parser.add_argument("--out", required=True, metavar="MODEL", help="the model to write")
    parser.add_argument("--arpa", metavar="LM", help="the n-gram that the factors multiply")
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="CUTS",
        help="another corpus to train on; fitted factors judge each corpus against an n-gram of its own",
    )
    parser.add_argument(
        "--factors-only",
        action="store_true",
        help="leave the n-gram out of the model, which then adds to --arpa or to a lattice's own scores",
    )
    parser.add_argument(
        "--checkpoints",
        type=Path,
        metavar="DIR",
        help="keep finished sources here, for other configs to share (default: MODEL.checkpoints, "
        "which is removed at the end)",
    )
    parser.add_argument(
        "--jobs", type=positive_integer, default=1, metavar="N", help="processes that count words by bucket"
    )
    add_scheduler_argument(parser)
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    import shutil
    from dataclasses import replace

    from lmrescore.corpus.timed import load_timed
    from lmrescore.jobs.workers import open_workers
    from lmrescore.model.config import read_config
    from lmrescore.model.train import train
    from lmrescore.ngram.load import load_lm
    from lmrescore.scoring.perplexity import perplexity
    from lmrescore.util.tables import aligned

    config = read_config(args.config)
    dev = load_timed(args.dev, args.allow_commands)
    conversations = load_timed(args.cuts, args.allow_commands)
    other_corpora = [load_timed(path, args.allow_commands) for path in args.also]
    is_device = Path(args.out).exists() and not Path(args.out).is_file()
    scratch = None if args.checkpoints or is_device else Path(f"{args.out}.checkpoints")
    lm = load_lm(args.arpa) if args.arpa else None
    with open_workers(args.jobs, args.scheduler) as workers:
        model = train(conversations, dev, config, lm, args.checkpoints or scratch, workers, other_corpora)
    measured = perplexity(model, dev)
    notes = {"dev_perplexity": measured.to_dict()}
    replace(model, notes=notes, lm=None if args.factors_only else model.lm).save(args.out)
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    print(aligned([["source", "k"], *([name, f"{k:.3f}"] for name, k in model.k.items())]))
    print(f"Dev {measured.headline()}")
    return 0
