"""Find the LM weight, word penalty and source weights that give the fewest errors on dev lattices.

The baseline's LM weight and word penalty are tuned too, and both are kept in the new model.
A source that does not help on held-out conversations gets weight 0.
The new model also holds a calibration, which `rescore --confidence` applies to word posteriors.
On CTC scores it also learns how the recogniser spells words, and the cost of an unknown word.
With no --model, the new one holds the n-gram, and no sources.

example:
  lmrescore tune dev/lattices --data data/dev --model timing.model --out tuned.model
"""

from __future__ import annotations

import argparse
import sys

from lmrescore.cli.options.rescoring import add_rescoring_arguments, open_rescoring


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rescoring_arguments(parser, tuning=True)
    parser.add_argument("--out", required=True, metavar="MODEL", help="the tuned model to write")
    parser.add_argument("--without", nargs="+", default=[], metavar="SOURCE", help="leave these sources out")
    parser.add_argument(
        "--zero", nargs="+", default=[], metavar="SOURCE", help="give these weight 0 for this kind of input"
    )
    parser.add_argument("--cer", action="store_true", help="count errors in characters, as `wer --cer` does")


def run(args: argparse.Namespace) -> int:
    from lmrescore.rescoring.tuning import tune
    from lmrescore.util.tables import aligned

    engine, lattices, context, references = open_rescoring(args)
    tuned = tune(engine, lattices, context, references, args.jobs, args.cer, args.zero)
    tuned.model.save(args.out)

    rows = [
        ["", "baseline", "model"],
        ["LM weight", f"{tuned.baseline.lm_weight:.3f}", f"{tuned.weights.lm_weight:.3f}"],
        ["word penalty", f"{tuned.baseline.word_penalty:.3f}", f"{tuned.weights.word_penalty:.3f}"],
        *([name, "", f"{k:.3f}"] for name, k in tuned.weights.factors.items()),
    ]
    search = tuned.model.search
    if args.hotwords and search.hotword_weight is not None:
        rows.append(["hotwords", *[f"{search.hotword_weight:.3f}"] * 2])
    if args.tokens and engine.lm and search.unknown_word_cost is not None:
        rows.append(["unknown word cost", *[f"{search.unknown_word_cost:.3f}"] * 2])
        rows.append(["spellings learnt", *[str(sum(map(len, search.spellings.values())))] * 2])
    print(aligned(rows))
    print(f"\nOn these lattices:\n{tuned.fitted.table(cer=args.cer)}")
    if tuned.held_out is not None:
        print(f"\nCross-validated:\n{tuned.held_out.table(cer=args.cer)}")
    if tuned.confidences is not None:
        print(f"\nWord confidences:\n{tuned.confidences.table()}")
    print(f"Done {tuned.done}, failed for {tuned.failed}", file=sys.stderr)
    return int(tuned.failed > 0)
