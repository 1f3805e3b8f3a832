#!/usr/bin/env python3
"""Keep each measured table once, in docs/figures, and copy it into the pages that show it.

A table is kept with the command that printed it, the commit and the processor. A page shows it between
the lines `<!-- figures: NAME -->` and `<!-- end of figures -->`.

examples:
  local/figures.py record speed -- local/bench.py --lattices data/lattices
  local/figures.py add hunter --command 'recipes/swbd/run.sh --stage 11 --stop-stage 11' <exp/swbd/hunter.md
  local/figures.py update
"""

from __future__ import annotations

import argparse
import json
import platform
import re
import shlex
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs" / "figures"
FORMAT_VERSION = 1

BLOCK = re.compile(r"^<!-- figures: (?P<name>\S+) -->\n.*?^<!-- end of figures -->$", re.M | re.S)
MARKDOWN_TABLE = re.compile(r"(?:^\|.*\|[ \t]*(?:\n|\Z)){3,}", re.M)


@dataclass(frozen=True)
class Figures:
    """The Markdown tables that one command printed, and what is needed to measure them again."""

    command: str
    commit: str
    processor: str
    tables: list[list[str]]
    """The lines of each table."""

    @classmethod
    def load(cls, name: str) -> Figures:
        path = FIGURES / f"{name}.json"
        if not path.is_file():
            sys.exit(f"{path}: no such figures; record them with `local/figures.py record {name} -- COMMAND`")
        stored = json.loads(path.read_text())
        del stored["version"]
        return cls(**stored)

    def save(self, name: str) -> None:
        FIGURES.mkdir(exist_ok=True)
        stored = {"version": FORMAT_VERSION, **asdict(self)}
        (FIGURES / f"{name}.json").write_text(json.dumps(stored, indent=1, ensure_ascii=False) + "\n")

    def to_markdown(self) -> str:
        tables = "\n\n".join("\n".join(lines) for lines in self.tables)
        return f"{tables}\n\n*Measured at commit {self.commit} on {self.processor}, by* `{self.command}`"


def pages() -> list[Path]:
    """Return every page that may show figures."""
    patterns = ("README.md", "docs/**/*.md", "lmrescore/ready/*.md", "recipes/tiny/corpus/README.md")
    return sorted(page for pattern in patterns for page in ROOT.glob(pattern))


def with_current_figures(page_text: str) -> str:
    """Return a page's text with each of its blocks filled from docs/figures."""

    def filled(block: re.Match[str]) -> str:
        markdown = Figures.load(block["name"]).to_markdown()
        return f"<!-- figures: {block['name']} -->\n\n{markdown}\n\n<!-- end of figures -->"

    return BLOCK.sub(filled, page_text)


def update_pages() -> None:
    for page in pages():
        before = page.read_text()
        after = with_current_figures(before)
        if after != before:
            page.write_text(after)


def tables_in(output: str) -> list[list[str]]:
    """Return the lines of each Markdown table in a command's output."""
    tables = [table.splitlines() for table in MARKDOWN_TABLE.findall(output)]
    if not tables:
        sys.exit("the output holds no Markdown table, so nothing was recorded")
    return tables


def current_commit() -> str:
    return subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=ROOT, text=True).strip()


def this_processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.*)", cpuinfo.read_text(), re.M) if cpuinfo.exists() else None
    return model[1] if model else platform.processor() or platform.machine()


def record(name: str, command: list[str]) -> None:
    """Run a command from the top of the repository, and keep the tables that it prints."""
    commit = current_commit()
    finished = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    print(finished.stdout, end="")
    if finished.returncode:
        sys.exit(f"{command[0]} failed with status {finished.returncode}, so nothing was recorded")
    Figures(shlex.join(command), commit, this_processor(), tables_in(finished.stdout)).save(name)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    actions = parser.add_subparsers(dest="action", required=True)

    recording = actions.add_parser("record", help="run a command, and keep the tables that it prints")
    recording.add_argument("name")
    recording.add_argument("command", nargs="+")

    adding = actions.add_parser("add", help="keep the tables of a finished run, read from standard input")
    adding.add_argument("name")
    adding.add_argument("--command", required=True, help="what printed them")
    adding.add_argument("--commit", help="of the code that ran (default: HEAD)")
    adding.add_argument("--processor", help="on which it ran (default: this one)")

    actions.add_parser("update", help="fill each page's blocks from docs/figures")
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    if args.action == "record":
        record(args.name, args.command)
    elif args.action == "add":
        commit = args.commit or current_commit()
        processor = args.processor or this_processor()
        Figures(args.command, commit, processor, tables_in(sys.stdin.read())).save(args.name)
    update_pages()


if __name__ == "__main__":
    main()
