#!/usr/bin/env python3
"""Decode CTC scores with pyctcdecode or ctc-beam-decoder, for bench_ctc.py. It runs in their environment."""

from __future__ import annotations

import argparse
import importlib
import json
from pathlib import Path

import numpy as np

BEAM_WIDTH = 100
ALPHA = 0.45
BETA = -0.5
"""These weights were the best of seven pairs for pyctcdecode on four of Switchboard's dev calls."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module", choices=("pyctcdecode", "ctc_beam_decoder"))
    parser.add_argument("scores", type=Path, help="a folder of ID.npy files")
    parser.add_argument("--tokens", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True, help="a folder for `text`")
    parser.add_argument("--arpa")
    parser.add_argument("--hotwords", type=Path, help="JSON lines, with a list for each segment")
    parser.add_argument("--hotword-weight", type=float, default=10.0)
    args = parser.parse_args()

    names = [line.split()[0].lower() for line in args.tokens.read_text().splitlines()]
    labels = [{"<pad>": "", "|": " "}.get(name, name) for name in names]
    decoder = importlib.import_module(args.module).build_ctcdecoder(labels, args.arpa, alpha=ALPHA, beta=BETA)
    records = map(json.loads, args.hotwords.read_text().splitlines()) if args.hotwords else ()
    hotwords = {record["id"]: record["hotwords"] for record in records}
    args.out.mkdir(parents=True, exist_ok=True)
    with open(args.out / "text", "w") as out:
        for path in sorted(args.scores.glob("*.npy")):
            text = decoder.decode(
                np.load(path).astype(np.float32),
                beam_width=BEAM_WIDTH,
                hotwords=hotwords.get(path.stem),
                hotword_weight=args.hotword_weight,
            )
            print(path.stem, text, file=out)


if __name__ == "__main__":
    main()
