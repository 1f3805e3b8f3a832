"""Find the LM weight, word penalty and source weights that give the fewest errors on dev lattices.

The baseline's LM weight and word penalty are tuned too, and both are kept in the new model.
A source that does not help on held-out conversations gets weight 0.

example:
  lmrescore tune dev/lattices --data data/dev --model timing.model --out tuned.model
"""

from __future__ import annotations

import argparse
import sys

from lmrescore.cli.options.rescoring import add_rescoring_arguments, open_rescoring


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rescoring_arguments(parser, tuning=True)
    parser.add_argument("--out", required=True, metavar="MODEL")
    parser.add_argument("--without", nargs="+", default=[], metavar="SOURCE", help="leave these sources out")


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from lmrescore.corpus.conversation import references
    from lmrescore.rescoring.tuning import tune
    from lmrescore.util.tables import aligned

    passes, lattices, conversations = open_rescoring(args)
    model = passes.expander.model
    assert model is not None
    model = model.without(args.without)
    passes.expander = replace(passes.expander, model=model)
    tuned, done, failed = tune(passes, lattices, references(conversations), args.jobs)
    notes = {**model.notes, "dev_wer": (tuned.held_out or tuned.fitted).to_dict()}
    replace(model, rescoring=tuned.weights, baseline=tuned.baseline, notes=notes).save(args.out)

    rows = [["", "baseline", "model"]]
    for name, before, after in zip(
        ("LM weight", "word penalty"), tuned.baseline.setting, tuned.weights.setting
    ):
        rows.append([name, f"{before:.3f}", f"{after:.3f}"])
    print(aligned([*rows, *([name, "", f"{k:.3f}"] for name, k in tuned.weights.factors.items())]))
    print(f"\nOn these lattices:\n{tuned.fitted.table()}")
    if tuned.held_out is not None:
        print(f"\nCross-validated:\n{tuned.held_out.table()}")
    print(f"Done {done}, failed for {failed}", file=sys.stderr)
    return int(failed > 0)
