"""Run the main job on a tiny corpus that comes with lmrescore, and print WER beside perplexity.

It prepares cuts, tracks pitch and energy, trains, tunes on dev lattices and rescores test lattices, and
shows each command first. It does so for one config, and beside it for `paper`, which uses the audio too.
It ends with a few corrected sentences and a report to open. The text is made up, its cues were planted
and the voice is synthetic, so the figures show how the factors work, and not what they gain on real speech.

example:
  lmrescore demo
  lmrescore demo --config paper --out exp/demo
"""

from __future__ import annotations

import argparse
import os
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path
from string import Template

from lmrescore.util.bundled import TINY_CORPUS, config_path

_WITH_PROSODY = "paper"
"""The config that always runs, since it uses pitch and energy."""
_PARTS = ("train", "dev", "test")
_SENTENCES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="paper-transcript",
        metavar="NAME|YAML",
        help="what to run beside paper (default: paper-transcript, which needs word times only)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="keep the files here (default: keep only the report)"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.cli.parser import build_parser

    config_path(args.config)  # A misspelt name is refused before any work.
    # The folders and files of the chosen config have no prefix.
    prefixes = {args.config: ""}
    prefixes.setdefault(_WITH_PROSODY, f"{_WITH_PROSODY}-")
    parser = build_parser()
    with tempfile.TemporaryDirectory(prefix="lmrescore-demo-") as scratch:
        folder = args.out.absolute() if args.out else Path(scratch)
        report = folder / "report.html" if args.out else Path(f"{scratch}.html")
        names = {"tiny": TINY_CORPUS, "exp": folder, "config": args.config, "report": report}
        values = {name: os.fspath(value) for name, value in names.items()}
        print("$", *(f"{name}={shlex.quote(value)}" for name, value in values.items()))
        for step in _steps(prefixes):
            print(f"\n$ lmrescore {step}", flush=True)
            command = parser.parse_args([Template(word).substitute(values) for word in step.split()])
            if status := command.run(command):
                return status
        _print_corrections(folder / "test.jsonl.gz", folder / f"{prefixes[_WITH_PROSODY]}test")
    print(f"\nOpen {report} to see each word beside its pitch and energy.")
    print("The text is made up and the voice is synthetic: these figures are a check, not evidence.")
    return 0


def _steps(prefixes: dict[str, str]) -> Iterator[str]:
    """Yield the commands to run, given the prefix of each config's files."""
    for part in _PARTS:
        cuts = f"$exp/{part}.jsonl.gz"
        corpus = f"$tiny/transcripts --audio $tiny/audio --only $tiny/{part}.txt"
        yield f"prepare swbd {corpus} --no-validation --out {cuts}"
        yield f"prosody {cuts}"
    yield "ngram $exp/train.jsonl.gz --out $exp/3gram.arpa"
    for config, prefix in prefixes.items():
        untuned = f"$exp/{prefix}untuned.model"
        tuned = f"$exp/{prefix}tuned.model"
        inputs = "$exp/train.jsonl.gz --dev $exp/dev.jsonl.gz --arpa $exp/3gram.arpa"
        yield f"train {inputs} --config {config if prefix else '$config'} --out {untuned}"
        yield f"tune $tiny/lattices/dev --data $exp/dev.jsonl.gz --model {untuned} --out {tuned}"
        yield f"rescore $tiny/lattices/test --data $exp/test.jsonl.gz --model {tuned} --out $exp/{prefix}test"
    yield f"report $exp/{prefixes[_WITH_PROSODY]}test --data $exp/test.jsonl.gz --out $report"
    yield "results " + " ".join(f"$exp/{prefix}test" for prefix in prefixes.values())


def _print_corrections(cuts: Path, run_folder: Path) -> None:
    """Print the shortest sentences that the trigram got wrong and the factors got right."""
    from lmrescore.corpus.conversation import references
    from lmrescore.corpus.formats.cuts import read_cuts

    said = references(read_cuts(cuts))
    before = _read_text(run_folder / "baseline.txt")
    after = _read_text(run_folder / "text")
    corrected = [id for id in said if before[id] != after[id] == list(said[id])]
    harmed = [id for id in said if after[id] != before[id] == list(said[id])]
    print(
        f"\n{_WITH_PROSODY} corrects {len(corrected)} whole segments and spoils {len(harmed)}. For example:"
    )
    for id in sorted(corrected, key=lambda id: len(said[id]))[:_SENTENCES_SHOWN]:
        print(f"\n  trigram:  {_with_changes_marked(before[id], after[id])}")
        print(f"  rescored: {_with_changes_marked(after[id], before[id])}")


def _read_text(path: Path) -> dict[str, list[str]]:
    from lmrescore.io.files import read_rows

    return {id: words for _, (id, *words) in read_rows(path)}


def _with_changes_marked(words: list[str], other: list[str]) -> str:
    """Return the words, with those that differ from `other` in capitals, as sclite shows errors."""
    from difflib import SequenceMatcher

    matches = SequenceMatcher(None, words, other).get_matching_blocks()
    same = {match.a + offset for match in matches for offset in range(match.size)}
    return " ".join(word if index in same else word.upper() for index, word in enumerate(words))
