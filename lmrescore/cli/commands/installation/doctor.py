"""Say what is installed, what is missing for which job, and how to get it.

The exit status is 1 only if something is amiss that ordinary training and rescoring need.

example:
  lmrescore doctor
"""

from __future__ import annotations

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command takes no arguments."""


def run(args: argparse.Namespace) -> int:
    from lmrescore.tools.doctor import examine
    from lmrescore.util.extras import installed_version

    print(f"lmrescore {installed_version('lmrescore')} on Python {sys.version.split()[0]}, {sys.executable}")
    findings = examine()
    faulty = [finding for finding in findings if finding.fault]
    lacking = [finding for finding in faulty if finding.required]
    groups = {
        "Working": [finding for finding in findings if not finding.fault],
        "Optional, and not working": [finding for finding in faulty if not finding.required],
        "Required, and not working": lacking,
    }
    for heading, group in groups.items():
        if group:
            print(f"\n{heading}:")
        for finding in group:
            print(f"  {finding.name + ' ' + finding.version:27} for {finding.jobs}")
            if finding.fault:
                print(f"      {finding.fault}; {finding.fix}")
    if not lacking:
        print("\nReady to train and rescore. Try `lmrescore demo`.")
    return int(bool(lacking))
