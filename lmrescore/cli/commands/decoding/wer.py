"""Count word errors, or compare two systems.

REF and HYP are Kaldi text, TRN, HTK MLF, NeMo manifests, or Sphinx's or icefall's files. REF may also be
STM, a Kaldi data directory or cuts, and HYP a CTM or a folder that `rescore` wrote. The counts are those of
Kaldi's compute-wer, or with --sclite those of sclite. With HYP2, its difference from HYP comes with a 95%
paired bootstrap interval. For a CTM with confidences, their NCE and ROC area are given too.

examples:
  lmrescore wer data/test exp/baseline/text exp/rescored/text --speakers
  lmrescore wer eval2000.stm hyp.ctm --sclite --fragments --glm eval2000.glm
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace

from lmrescore.errors import InputError
from lmrescore.io.escaping import printable_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", metavar="REF", help="the references")
    parser.add_argument("hypothesis", metavar="HYP", help="a system's hypotheses")
    parser.add_argument("second", metavar="HYP2", nargs="?", help="a second system's, to compare")
    parser.add_argument("--cer", action="store_true", help="count characters, as sclite's `-c NOASCII` does")
    nist = parser.add_argument_group("scoring as NIST does (each of these implies --sclite)")
    nist.add_argument("--sclite", action="store_true", help="count as `sclite -D` does")
    nist.add_argument("--fragments", action="store_true", help="let `th-` match `the`, as sclite's -F does")
    nist.add_argument("--no-optional", action="store_true", help="take `(uh)` as written: sclite without -D")
    nist.add_argument("--glm", metavar="FILE", help="first apply these rules, as `csrfilt.sh -dh` does")
    shown = parser.add_argument_group("what to show")
    shown.add_argument("--speakers", action="store_true", help="each speaker's errors")
    shown.add_argument(
        "--confusions", type=int, default=0, metavar="N", help="the N commonest errors of each kind"
    )
    shown.add_argument(
        "--diff", action="store_true", help="aligned segments: with errors, or with HYP2 where the two differ"
    )
    shown.add_argument("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> int:
    from lmrescore.scoring.summary import score_files

    if args.confusions < 0:
        raise InputError(f"--confusions is {args.confusions}; give a count such as 10")
    report = score_files(
        args.reference,
        [path for path in (args.hypothesis, args.second) if path is not None],
        sclite=args.sclite,
        fragments=args.fragments,
        optional_words=not args.no_optional,
        glm=args.glm,
        cer=args.cer,
    )
    report = replace(report, speakers=args.speakers, confusions=args.confusions, diff=args.diff)
    text = json.dumps(report.as_data(), indent=2) if args.json else "\n".join(report.lines())
    print(printable_lines(text))
    return 0
