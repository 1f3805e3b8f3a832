"""Give a tagger's accuracy beside the majority class's, and plot its confusions.

DATA must be labelled, as for `lmrescore acts train`. Its units' boundaries are taken as given.

example:
  lmrescore acts score acts.tagger swda --only conf/splits/test.txt --plot confusions.png
"""

from __future__ import annotations

import argparse
import json

from lmrescore.cli.options.tagging import add_tagging_arguments, tag_dialogs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tagging_arguments(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the confusions in this .png, .pdf or .svg file")
    parser.add_argument("--json", action="store_true", help="print JSON, with the count of every confusion")


def run(args: argparse.Namespace) -> int:
    from lmrescore.tagging.accuracy import Accuracy, reference_acts

    reference = []
    tagged = []
    for dialog, units in tag_dialogs(args, labelled_only=True):
        reference += reference_acts([dialog])
        tagged += [unit.act for unit in units]
    accuracy = Accuracy.of(reference, tagged)
    print(json.dumps(accuracy.to_dict()) if args.json else accuracy.report())
    if args.plot:
        accuracy.plot(args.plot)
    return 0
