#!/usr/bin/env python3
"""Print a Markdown table of perplexities, in which each row has a model beside an n-gram on some cuts.

example:
  local/perplexity_table.py --row AMI english-conversation ami-test.jsonl.gz ami.arpa
"""

from __future__ import annotations

import argparse

import lmrescore
from lmrescore.util.tables import markdown, with_interval


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--row", nargs=4, action="append", required=True, metavar=("LABEL", "MODEL", "CUTS", "LM")
    )
    rows = [["", "Words", "N-gram", "With the model", "Change, with its 95% interval"]]
    for label, model, cuts, arpa in parser.parse_args().row:
        found = lmrescore.perplexity(model, cuts, arpa=arpa)
        change = with_interval((found.change, found.change_low, found.change_high), "+.1f", "%")
        rows.append([label, f"{found.words:,}", f"{found.baseline:.2f}", f"{found.perplexity:.2f}", change])
    print(markdown(rows))


if __name__ == "__main__":
    main()
