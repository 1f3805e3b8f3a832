#!/usr/bin/env python3
"""Time lmrescore beside Kaldi, k2 and Praat, each on one core, and check that their outputs agree.

LATTICES is a folder with words.txt, 2gram.arpa, 3gram.arpa and the Kaldi data directories dev/ and test/.
Each of those has slf/, and kaldi/lat.1.gz, which was decoded with the bigram. Times are CPU seconds, and each
is the median of --runs runs. The exit status is 1 if any check fails. The script needs Linux.

    local/bench.py data/lattices --work exp/bench --kaldi ~/kaldi --rows floor swap ready
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Callable, NamedTuple

from benchmarks import beside_k2, beside_kaldi, by_itself
from benchmarks.harness import HEADER, Bench, Row

from lmrescore.cli.program import run_program
from lmrescore.errors import InputError
from lmrescore.util.tables import markdown


class Benchmark(NamedTuple):
    measure: Callable[[Bench], Iterable[Row]]
    needs: tuple[str, ...]
    """The options without which it cannot run."""


BENCHMARKS = {
    "swap": Benchmark(beside_kaldi.swap, ("kaldi",)),
    "floor": Benchmark(beside_kaldi.floor, ()),
    "write": Benchmark(beside_kaldi.write, ("kaldi",)),
    "ready": Benchmark(beside_kaldi.ready, ("kaldi",)),
    "timing": Benchmark(beside_kaldi.timing, ("kaldi", "model")),
    "sweep": Benchmark(beside_kaldi.sweep, ("kaldi",)),
    "wide": Benchmark(beside_kaldi.wide, ("kaldi", "ctc")),
    "large": Benchmark(beside_kaldi.large, ("kaldi",)),
    "live": Benchmark(beside_k2.words, ("k2",)),
    "frames": Benchmark(beside_k2.frames, ("k2", "ctc")),
    "model": Benchmark(by_itself.model, ("model",)),
    "tune": Benchmark(by_itself.tune, ("model",)),
    "segment": Benchmark(by_itself.segment, ()),
    "growth": Benchmark(by_itself.growth, ()),
    "perplexity": Benchmark(by_itself.perplexity, ("audio", "cuts")),
    "pitch": Benchmark(by_itself.pitch, ("audio",)),
    "start": Benchmark(by_itself.start, ()),
}


def run(args: argparse.Namespace) -> int:
    def absent(name: str) -> list[str]:
        return [option for option in BENCHMARKS[name].needs if not vars(args)[option]]

    names = args.rows or [name for name in BENCHMARKS if not absent(name)]
    for name in filter(absent, names):
        raise InputError(f"the row {name} needs --{absent(name)[0]}; give it, or choose other --rows")
    bench = Bench(args)
    rows = []
    for name in names:
        for row in BENCHMARKS[name].measure(bench):
            print(*row.cells(), sep=" | ", file=sys.stderr, flush=True)
            rows.append(row)
    print(markdown([HEADER, *(row.cells() for row in rows)]))
    return int(not all(row.check.passed for row in rows))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("lattices", type=Path, metavar="LATTICES")
    parser.add_argument("--work", type=Path, required=True, metavar="DIR", help="needs 5 GB for all rows")
    parser.add_argument("--rows", nargs="+", choices=BENCHMARKS, help="default: all that the options allow")
    parser.add_argument("--part", default="test", help="the data directory to use (default: test)")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each side (default: 3)")
    peers = parser.add_argument_group("peers and further inputs")
    peers.add_argument("--kaldi", type=Path, metavar="ROOT", help="a built Kaldi, or a prefix that has bin/")
    peers.add_argument("--k2", type=os.path.abspath, metavar="PYTHON", help="a Python with k2 and lmrescore")
    peers.add_argument("--ctc", type=Path, metavar="DIR", help="tokens.txt, and CTC scores in dev/ and test/")
    peers.add_argument("--model", type=Path, help="a tuned model that holds the trigram")
    peers.add_argument("--audio", type=Path, nargs="+", metavar="WAV", help="speech, all at one rate")
    peers.add_argument("--cuts", type=Path, help="Switchboard's train-1000-sides.jsonl.gz")
    sizes = parser.add_argument_group("sizes")
    sizes.add_argument("--copies", type=int, default=10, metavar="N", help="of the lattices (default: 10)")
    sizes.add_argument("--factor-copies", type=int, default=10, metavar="N", help="the same, with factors")
    sizes.add_argument("--wide", type=int, default=40, metavar="N", help="wide lattices (default: 40)")
    sizes.add_argument("--live", type=int, default=1024, metavar="N", help="lattices for k2 (default: 1024)")
    sizes.add_argument(
        "--calls", type=int, default=100_000, metavar="N", help="of the API (default: 100,000)"
    )
    sizes.add_argument("--ngrams", type=int, default=20_000_000, metavar="N", help="of the large LM")
    parser.set_defaults(run=run)
    return run_program(parser)


if __name__ == "__main__":
    sys.exit(main())
