"""Measure a model's perplexity beside its n-gram's, both normalised over the same words.

example:
  lmrescore perplexity timing.model test.jsonl.gz
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import add_commands_argument, add_source_weight_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's file, or a ready one's name")
    parser.add_argument("cuts", metavar="CUTS", help="conversations with word times")
    parser.add_argument("--arpa", metavar="LM", help="the n-gram, in place of the model's")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_source_weight_argument(parser)
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    import json

    from lmrescore.corpus.timed import load_timed
    from lmrescore.model.model import load_model
    from lmrescore.ngram.load import load_lm
    from lmrescore.scoring.perplexity import perplexity

    model = load_model(args.model).with_weights(dict(args.weight))
    found = perplexity(
        model, load_timed(args.cuts, args.allow_commands), load_lm(args.arpa) if args.arpa else None
    )
    if args.json:
        print(json.dumps(found.to_dict()))
        return 0
    print(found.headline().capitalize())
    print(f"{found.words} words predicted in {found.sentences} sentences; {found.oov} unknown words left out")
    print(f"Baseline by SRILM's convention (</s> predicted, not renormalised): {found.srilm_baseline:.2f}")
    print(
        f"ln of the normaliser that rescoring leaves out: mean {found.gap_mean:+.3f}, rms {found.gap_rms:.3f}"
    )
    if found.look_ahead is not None:
        print(f"With the sources that look ahead, which is no prediction: {found.look_ahead:.2f}")
    return 0
