#!/usr/bin/env python3
"""Time lmrescore's commands beside Kaldi, k2 and Praat, each on one core, and check that they agree.

LATTICES is a folder with words.txt, 2gram.arpa, 3gram.arpa and the Kaldi data directory test/, whose
kaldi/lat.1.gz was decoded with the bigram. The exit status is 1 if any outputs disagree. It needs Linux.

    local/bench.py lattices --work exp/bench --kaldi ~/kaldi --rows swap sweep
"""

from __future__ import annotations

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Callable, NamedTuple

import bench_exact
import bench_inputs

from lmrescore.cli.program import run_program
from lmrescore.errors import InputError
from lmrescore.util.tables import markdown

LOCAL = Path(__file__).resolve().parent
PYTHON = shlex.quote(sys.executable)
NEEDS = {
    "swap": ["kaldi"],
    "write": ["kaldi"],
    "timing": ["kaldi", "model"],
    "sweep": ["kaldi"],
    "live": ["k2"],
    "pitch": ["audio"],
    "perplexity": ["audio", "cuts"],
    "start": ["model"],
    "large": ["kaldi"],
}
"""The rows, and the options without which each cannot run."""


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    """The peak resident memory of the largest process."""

    def then(self, other: Cost) -> Cost:
        return Cost(self.cpu + other.cpu, self.wall + other.wall, max(self.megabytes, other.megabytes))

    def __str__(self) -> str:
        return f"{self.cpu:.2f} s ({self.wall:.2f}), {self.megabytes:,.0f} MB"


@dataclass
class Row:
    task: str
    ours: Cost
    peer: Cost | None
    target: str
    check: str
    agrees: bool
    result: str = ""
    """By default, the ratio of CPU times."""

    def cells(self) -> list[str]:
        result = self.result or (f"{self.peer.cpu / self.ours.cpu:.1f} times" if self.peer else "")
        check = self.check if self.agrees else f"FAILED: {self.check}"
        return [self.task, str(self.ours), str(self.peer or ""), result, self.target, check]


class Bench:
    """Commands run in the work folder, in which the given paths are links. A row is a method."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.work = args, args.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)
        scripts = args.kaldi and args.kaldi / "egs/wsj/s5"
        links = {"in": args.lattices, "model": args.model, "cuts": args.cuts}
        for name, target in (links | {n: scripts and scripts / n for n in ("utils", "steps")}).items():
            if target:
                (self.work / name).unlink(missing_ok=True)
                (self.work / name).symlink_to(target.resolve(strict=True))
        folders = [self.work / "utils", *(args.kaldi.resolve().glob("src/*bin") if args.kaldi else ())]
        self.environment = os.environ | {
            "PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]]),
            "LMRESCORE_CACHE": str(self.work / "cache"),
            **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
        }

    def run(self, command: str) -> Cost:
        """What it prints is in the file `log`."""
        print(command, file=sys.stderr, flush=True)
        began = time.perf_counter()
        with open(self.work / "log", "w") as log:
            shell = ["bash", "-eo", "pipefail", "-c", command]
            process = subprocess.Popen(shell, cwd=self.work, env=self.environment, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise InputError(f"{command}: failed; see {self.work / 'log'}")
        return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024)

    def ours(self, arguments: str, times: int = 1, python: str = f"{PYTHON} -m lmrescore") -> Cost:
        """The median of so many runs, each from nothing. One that compiles kernels does not count."""
        costs: list[Cost] = []
        for attempt in range(times + 1):
            shutil.rmtree(self.work / "out", ignore_errors=True)
            cost = self.run(f"{python} {arguments}")
            if attempt or "Compiling kernels" not in self.read("log"):
                costs.append(cost)
            if len(costs) == times:
                break
        return sorted(costs)[times // 2]

    def read(self, name: str) -> str:
        return (self.work / name).read_text()

    def lines(self, name: str) -> list[list[str]]:
        return sorted(line.split() for line in self.read(name).splitlines())

    def apart(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """In another process, since commands would inherit this one's peak memory."""
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(function, self.work, *arguments).result()

    def same(self, ours: str, theirs: str) -> tuple[str, bool]:
        mine, others = self.lines(ours), self.lines(theirs)
        equal = sum(a == b for a, b in zip(mine, others))
        return f"{equal:,} of {len(others):,} best paths are Kaldi's", equal == len(mine) == len(others) > 0

    def build_carpa(self, arpa: str, words: str, out: str) -> Cost:
        """As Kaldi's build_const_arpa_lm.sh does. Putting ids for words is not timed."""
        ids = dict(line.split() for line in self.read(words).splitlines())
        marks = f"--bos-symbol={ids['<s>']} --eos-symbol={ids['</s>']} --unk-symbol={ids['<unk>']}"
        self.run(f"utils/map_arpa_lm.pl {words} <{arpa} >ids.arpa")
        cost = self.run(f"arpa-to-const-arpa {marks} ids.arpa {out}")
        (self.work / "ids.arpa").unlink()
        return cost

    def best_paths(self, archive: str, out: str, words: str = "in/words.txt") -> Cost:
        cost = self.run(f"lattice-best-path --acoustic-scale=0.1 'ark:{archive}' ark,t:ids.txt")
        self.run(f"utils/int2sym.pl -f 2- {words} ids.txt >{out}")
        return cost

    @cached_property
    def swapping(self) -> str:
        """The arguments of our swap, with both LMs compiled, as Kaldi's are."""
        self.apart(bench_inputs.copies, self.args.copies)
        for order in (2, 3):
            self.ours(f"compile-lm in/{order}gram.arpa --out {order}gram.lm")
        lms = "--old-arpa 2gram.lm --arpa 3gram.lm --lm-weight 10 --word-penalty 0"
        return f"rescore copies/lat.*.gz --words in/words.txt {lms} --out out"

    @cached_property
    def kaldi_swap(self) -> tuple[Cost, Cost]:
        """To text, and to lattices. They share the rescoring, so its result waits in a file."""
        assert self.swapping
        for order in (2, 3):
            self.build_carpa(f"in/{order}gram.arpa", "in/words.txt", f"{order}gram.carpa")
        rescoring = self.run(
            "lattice-lmrescore-const-arpa --lm-scale=-1 'ark:gunzip -c copies/lat.*.gz|' 2gram.carpa ark:- | "
            "lattice-lmrescore-const-arpa --lm-scale=1 ark:- 3gram.carpa ark:kaldi.ark"
        )
        to_text, to_lattices = self.best_paths("kaldi.ark", "kaldi.txt"), self.run("gzip -f kaldi.ark")
        return rescoring.then(to_text), rescoring.then(to_lattices)

    def swap(self) -> Iterator[Row]:
        peer, ours = self.kaldi_swap[0], self.ours(self.swapping, 3)
        yield Row("Swap LMs, to text", ours, peer, "20; 50 if it can", *self.same("out/text", "kaldi.txt"))

    def write(self) -> Iterator[Row]:
        peer, ours = self.kaldi_swap[1], self.ours(f"{self.swapping} --write-lattices ours.ark.gz")
        self.best_paths("gunzip -c ours.ark.gz|", "written.txt")
        yield Row("Swap LMs, to lattices", ours, peer, "8", *self.same("written.txt", "kaldi.txt"))

    def timing(self) -> Iterator[Row]:
        peer, ours = self.kaldi_swap[0], self.ours(f"{self.swapping} --model model --data copies")
        check, agrees = self.same("out/baseline.txt", "kaldi.txt")
        changed = sum(a != b for a, b in zip(self.lines("out/text"), self.lines("kaldi.txt")))
        check = f"before the factors change {changed:,}, {check}"
        yield Row("Swap LMs, with timing factors", ours, peer, "3", check, agrees and changed > 0)

    def sweep(self) -> Iterator[Row]:
        self.run("rm -rf decode; mkdir decode; cp in/test/kaldi/lat.1.gz decode")
        peer = self.run("steps/scoring/score_kaldi_wer.sh --stats false in/test in decode")
        ours = self.ours("rescore decode/lat.1.gz --words in/words.txt --data in/test --sweep --out out", 5)
        names = [path.name for path in self.work.glob("decode/wer_*")]
        equal = sum(self.read(f"out/{name}") in self.read(f"decode/{name}") for name in names)
        check = f"{equal} of {len(names)} `wer_W_P` files are Kaldi's"
        yield Row("Sweep 33 settings, with WER", ours, peer, "30", check, equal == len(names) == 33)

    def live(self) -> Iterator[Row]:
        python = shlex.join([os.path.abspath(self.args.k2), str(LOCAL / "bench_k2.py")])
        runs = list(product(("frames", "words"), ("ours", "k2")))
        peaks = [self.ours(f"{side} {form} in {side}-{form}.json", python=python) for form, side in runs]
        costs = {}
        paths = {}
        for (form, side), peak in zip(runs, peaks):
            for task, done in json.loads(self.read(f"{side}-{form}.json")).items():
                costs[form, task, side] = Cost(done["cpu"], done["wall"], peak.megabytes)
                paths[form, task, side] = done["paths"]
        optimal = dict(zip(paths, self.apart(bench_exact.count_optimal, list(paths.values()))))
        for form, task in dict.fromkeys(key[:2] for key in costs):
            ours, peer = (form, task, "ours"), (form, task, "k2")
            total = sum(map(len, paths[ours].values()))
            check = f"{optimal[ours]:,} of {total:,} best paths are optimal, and {optimal[peer]:,} of k2's"
            name = f"Live lattices of {form}, {task}"
            yield Row(name, costs[ours], costs[peer], "5", check, optimal[ours] == total > 0)

    def pitch(self) -> Iterator[Row]:
        seconds = self.apart(bench_inputs.sides, self.args.audio)
        peer = self.run(f"{PYTHON} {shlex.quote(str(LOCAL / 'bench_praat.py'))} sides/*.wav")
        ours = self.ours("prosody sides", python=f"rm -rf cache; {PYTHON} -m lmrescore")
        result = f"{seconds / ours.cpu:.0f} times real time; {peer.cpu / ours.cpu:.2f} of Praat's speed"
        agrees = self.apart(bench_inputs.tracks_are_praats)
        yield Row("Pitch and energy", ours, peer, "200", "every frame is Praat's", agrees, result)

    def perplexity(self) -> Iterator[Row]:
        self.apart(bench_inputs.sides, self.args.audio)
        self.apart(bench_inputs.with_audio)
        self.run(f"{PYTHON} -m lmrescore train train.jsonl --dev dev.jsonl --config paper --out paper.model")
        ours = self.ours("perplexity paper.model test.jsonl --json >perplexity.json")
        found = json.loads(self.read("perplexity.json"))
        check = f"the factors give {found['perplexity']:.1f}, and the n-gram {found['baseline']:.1f}"
        result, lower = f"{found['words'] / ours.cpu:,.0f} words a second", found["change"] < 0
        yield Row(f"Exact perplexity of {found['words']:,} words", ours, None, "20,000", check, lower, result)

    def start(self) -> Iterator[Row]:
        ours = self.ours("--help", 5)
        yield Row("`--help`", ours, None, "0.3 s", "", True, f"{ours.wall:.2f} s")
        self.apart(bench_inputs.first, 1)
        ours = self.ours("rescore first.ark --words in/words.txt --model model --out out", 5)
        yield Row("One lattice, with timing factors", ours, None, "1.5 s", "", True, f"{ours.wall:.2f} s")

    def large(self) -> Iterator[Row]:
        ngrams = self.apart(bench_inputs.large_lm, self.args.ngrams)
        self.apart(bench_inputs.first, 100)
        peer = self.build_carpa("large.arpa", "large.txt", "large.carpa")
        ours = self.ours("compile-lm large.arpa --out large.lm")
        self.run("lattice-lmrescore-const-arpa ark:first.ark large.carpa ark:large.ark")
        self.best_paths("large.ark", "large-kaldi.txt")
        self.apart(bench_inputs.no_lm)
        self.ours("rescore first.ark --words in/words.txt --old-arpa none.arpa --arpa large.lm --out out")
        size, theirs = ((self.work / f"large.{end}").stat().st_size for end in ("lm", "carpa"))
        result = f"{size / 2**20:.0f} MB, {size / theirs:.2f} times `G.carpa`"
        check = self.same("out/text", "large-kaldi.txt")
        yield Row(f"Compile {ngrams / 1e6:.1f} million n-grams", ours, peer, "1.5", *check, result)
        *opening, copied = self.apart(bench_inputs.open_large)
        check = f"{copied:.0f} MB of its pages are the process's own", copied == 0
        yield Row("Open them", Cost(*opening), None, "1 s", *check, f"{opening[1]:.2f} s")


def run(args: argparse.Namespace) -> int:
    rows = args.rows or [row for row, needs in NEEDS.items() if all(vars(args)[need] for need in needs)]
    for row in rows or NEEDS:
        if absent := [need for need in NEEDS[row] if not vars(args)[need]]:
            raise InputError(f"the row {row} needs --{absent[0]}; give it, or choose other --rows")
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    bench, found = Bench(args), []
    for row in rows:
        for done in getattr(bench, row)():
            print(*done.cells(), sep=" | ", file=sys.stderr, flush=True)
            found.append(done)
    header = ["Task", "lmrescore: CPU (wall), peak", "Peer", "Result", "Target", "Check"]
    print(markdown([header, *(row.cells() for row in found)]))
    return int(not all(row.agrees for row in found))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("lattices", type=Path, metavar="LATTICES")
    parser.add_argument("--work", type=Path, required=True, metavar="DIR", help="needs 5 GB for all rows")
    parser.add_argument("--rows", nargs="+", choices=NEEDS, help="default: all that the options allow")
    parser.add_argument("--kaldi", type=Path, metavar="ROOT", help="a built Kaldi")
    parser.add_argument("--k2", metavar="PYTHON", help="a Python that has both k2 and lmrescore")
    parser.add_argument("--model", type=Path, help="fitted timing factors, trained with the trigram")
    parser.add_argument("--audio", type=Path, nargs="+", metavar="WAV", help="speech, all at one rate")
    parser.add_argument("--cuts", type=Path, help="Switchboard's train-1000-sides.jsonl.gz")
    parser.add_argument("--copies", type=int, default=10, metavar="N", help="of the lattices (default: 10)")
    parser.add_argument("--ngrams", type=int, default=20_000_000, metavar="N", help="of the large LM")
    parser.set_defaults(run=run)
    return run_program(parser)


if __name__ == "__main__":
    sys.exit(main())
