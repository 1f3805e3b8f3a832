"""Show, word by word, what each source did to one utterance or lattice.

With LATTICES and the options of a `rescore` run, it shows the baseline's best path, the new one, and which
source made the difference. The conversation's other lattices are its context, so give them too.
With none, it shows the segment's reference words, with the P_n that perplexity uses.

examples:
  lmrescore explain --id sw2005A-0012 --model tuned.model --data test.jsonl.gz
  lmrescore explain test/lattices --id sw2005A-0012 --model tuned.model --data test.jsonl.gz
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from lmrescore.cli.options.rescoring import add_rescoring_arguments, add_weight_arguments, open_rescoring
from lmrescore.errors import InputError
from lmrescore.io.escaping import printable_lines

if TYPE_CHECKING:
    from lmrescore.analysis.explain import ExplainedLattice, ExplainedUtterance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--id", required=True, help="the segment or lattice to explain")
    add_rescoring_arguments(parser, optional_lattices=True)
    add_weight_arguments(parser)
    parser.add_argument("--normalised", action="store_true", help="as in `rescore`")
    parser.add_argument("--beam", type=float, help="as in `rescore`")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with nothing rounded")


def run(args: argparse.Namespace) -> int:
    import json
    from dataclasses import asdict

    from lmrescore.analysis.explain_text import lattice_text, utterance_text

    if args.lattices:
        paths = _of_lattice(args)
        text = json.dumps({**asdict(paths), "verdict": paths.verdict()}) if args.json else lattice_text(paths)
    else:
        words = _of_utterance(args)
        text = json.dumps(asdict(words)) if args.json else utterance_text(words)
    print(printable_lines(text))
    return 0


def _of_utterance(args: argparse.Namespace) -> ExplainedUtterance:
    from lmrescore.analysis.explain import explain_utterance
    from lmrescore.corpus.timed import load_timed
    from lmrescore.model.model import load_model
    from lmrescore.ngram.load import load_lm

    if not (args.model and args.data):
        raise InputError("nothing to explain; give LATTICES, or --model and --data with word times")
    model = load_model(args.model).with_weights(dict(args.weight))
    conversations = load_timed(args.data, args.allow_commands)
    return explain_utterance(model, conversations, args.id, load_lm(args.arpa) if args.arpa else None)


def _of_lattice(args: argparse.Namespace) -> ExplainedLattice:
    from lmrescore.analysis.explain import explain_among
    from lmrescore.rescoring.survey import InputSurvey

    engine, lattices, context, _ = open_rescoring(args)
    survey, surveyed = InputSurvey().peek(lattices)
    engine = engine.for_input(survey)
    engine.announce()
    return explain_among(engine, surveyed, context, args.id, args.jobs)
