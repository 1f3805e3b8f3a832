"""Write each unit's dialog act, the act's name and its posterior, separated by tabs.

DATA is a file of lines such as `A: do you have kids`, a CTM, cuts, a Kaldi data directory or SwDA's files.
Each line is a unit. Where timed words have no units marked, the tagger finds them.

example:
  lmrescore acts tag acts.tagger exp/rescored/ctm --out acts.tsv
"""

from __future__ import annotations

import argparse
import sys

from lmrescore.cli.options.tagging import add_tagging_arguments, tag_dialogs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tagging_arguments(parser)
    parser.add_argument("--out", metavar="FILE", help="the file to write (default: standard output)")


def run(args: argparse.Namespace) -> int:
    from lmrescore.io.escaping import as_cell
    from lmrescore.io.files import write_text

    lines = ["conversation\tspeaker\tstart\tend\tact\tname\tposterior\twords\n"]
    for dialog, units in tag_dialogs(args):
        for unit in units:
            times = ("" if time is None else f"{time:.2f}" for time in (unit.start, unit.end))
            posterior = f"{unit.posterior:.3f}"
            cells = [dialog.id, unit.speaker, *times, unit.act, unit.name, posterior, " ".join(unit.words)]
            lines.append("\t".join(map(as_cell, cells)) + "\n")
    if args.out:
        write_text(args.out, "".join(lines))
    else:
        sys.stdout.writelines(lines)
    return 0
