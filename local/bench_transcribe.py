#!/usr/bin/env python3
"""Compare what `lmrescore transcribe` writes at its default weights with greedy decoding of the same scores.

The input is cuts or a data directory with references. It may also be a folder of audio, with a Kaldi text
file of each side's words as --reference; each side is then scored as one long segment.

examples:
  local/bench_transcribe.py exp/librispeech/untimed/test.jsonl.gz --out exp/librispeech/transcribed
  local/bench_transcribe.py calls/audio --reference calls/text --out exp/calls
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import numpy as np
from wer_table import without_fillers

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.io.files import read_rows
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.wer import score, total
from lmrescore.util.tables import markdown, with_interval

READY = "english-conversation"
SETTINGS = {
    "No LM": [],
    "The ready n-gram": ["--arpa", READY],
    "The ready n-gram and the ready model": ["--arpa", READY, "--model", READY],
}


def read_texts(path: Path) -> Texts:
    return {key: [word.lower() for word in words] for _, (key, *words) in read_rows(path)}


def greedy_texts(folder: Path, segment_ids: list[str]) -> Texts:
    """Take each frame's best token, merge repeats, and drop the blanks. The tokens must be letters."""
    tokens = json.loads((folder / "tokens.json").read_text())
    texts = {}
    for segment_id in segment_ids:
        best = (tokens[column] for column, _ in groupby(np.load(folder / f"{segment_id}.npy").argmax(axis=1)))
        letters = "".join(token for token in best if not token.startswith("<"))
        texts[segment_id] = letters.lower().replace("|", " ").split()
    return texts


def by_side(texts: Texts, cuts: Path) -> Texts:
    sides = (side for conversation in load_corpus(cuts) for side in conversation.sides)
    return {side.id: [word for segment in side.segments for word in texts[segment.id]] for side in sides}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("input", help="cuts, a data directory, or a folder of audio")
    parser.add_argument(
        "--out", type=Path, required=True, help="the folder of transcribe, which keeps the scores"
    )
    parser.add_argument("--reference", type=Path, help="each side's words, for a folder of audio")
    parser.add_argument("--acoustic-model", default="facebook/wav2vec2-base-960h")
    args = parser.parse_args()

    systems = {}
    for name, options in SETTINGS.items():
        command = ["transcribe", args.input, "--acoustic-model", args.acoustic_model, "--out", str(args.out)]
        subprocess.run([sys.executable, "-m", "lmrescore", *command, *options], check=True, stdout=sys.stderr)
        systems[name] = read_texts(args.out / "text")
    systems = {"Greedy decoding": greedy_texts(args.out / "scores", list(systems["No LM"])), **systems}
    if args.reference:
        truth = read_texts(args.reference)
        systems = {name: by_side(texts, args.out / "segments.jsonl.gz") for name, texts in systems.items()}
    else:
        truth = references(load_corpus(args.input))

    greedy = systems["Greedy decoding"]
    rows = [["Decoding", "Errors", "WER", "Change from greedy (95% interval)", "WER without fillers"]]
    for name, texts in systems.items():
        found = Comparison.of(truth, greedy, texts)
        plain = total(score(without_fillers(truth), without_fillers(texts)).values())
        change = "" if texts is greedy else with_interval(found.change, "+.2f")
        errors = f"{found.system.errors:,} in {found.system.words:,} words"
        rows.append([name, errors, f"{100 * found.system.rate:.2f}", change, f"{100 * plain.rate:.2f}"])
    print(markdown(rows))


if __name__ == "__main__":
    main()
