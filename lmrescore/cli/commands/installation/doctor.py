"""Say what is installed, what is missing for which job, and how to get it.

The exit status is 1 only if something is amiss that ordinary training and rescoring need.

example:
  lmrescore doctor
"""

from __future__ import annotations

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(args: argparse.Namespace) -> int:
    from lmrescore.tools.doctor import examine
    from lmrescore.util.extras import installed_version

    print(f"lmrescore {installed_version('lmrescore')} on Python {sys.version.split()[0]}, {sys.executable}")
    findings = examine()
    for heading, group in (
        ("Working", [f for f in findings if not f.fault]),
        ("Optional, and not working", [f for f in findings if f.fault and not f.required]),
        ("Required, and not working", lacking := [f for f in findings if f.fault and f.required]),
    ):
        if group:
            print(f"\n{heading}:")
        for finding in group:
            print(f"  {finding.name + ' ' + finding.version:27} for {finding.jobs}")
            if finding.fault:
                print(f"      {finding.fault}; {finding.fix}")
    if not lacking:
        print("\nReady to train and rescore. Try `lmrescore demo`.")
    return int(bool(lacking))
