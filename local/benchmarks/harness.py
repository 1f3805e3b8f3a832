"""Running and timing commands in a work folder, and the rows of the table that results."""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, NamedTuple, TypeVar

from lmrescore.errors import InputError

HEADER = ["Task", "lmrescore", "Peer", "Result", "Target", "Check"]
PYTHON = shlex.quote(sys.executable)
LMRESCORE = f"{PYTHON} -m lmrescore"

_Result = TypeVar("_Result")


class Cost(NamedTuple):
    """What a command took."""

    seconds: float
    """CPU time, user and system together."""
    megabytes: float
    """The peak resident memory of its largest process, or 0 if it was not measured."""
    lattices: int = 0
    """If this is given, the time is shown and compared for each lattice."""

    @property
    def each(self) -> float:
        return self.seconds / (self.lattices or 1)

    def of(self, lattices: int) -> Cost:
        return self._replace(lattices=lattices)

    def __str__(self) -> str:
        time = f"{1000 * self.each:.3g} ms a lattice" if self.lattices else f"{self.seconds:.3g} s"
        return f"{time}, {self.megabytes:,.0f} MB" if self.megabytes else time


class Check(NamedTuple):
    """A comparison of outputs, without which a time would mean nothing."""

    text: str = ""
    passed: bool = True


@dataclass
class Row:
    task: str
    ours: Cost | str
    peer: Cost | str
    result: str
    target: str = ""
    is_met: bool = True
    check: Check = Check()  # noqa: RUF009

    @classmethod
    def against(cls, task: str, ours: Cost, peer: Cost, target: float, check: Check) -> Row:
        """Make a row whose target is to be so many times as fast as the peer."""
        ratio = peer.each / ours.each
        return cls(task, ours, peer, f"{ratio:.1f} times", f"{target:g} times", ratio >= target, check)

    def cells(self) -> list[str]:
        target = self.target if self.is_met else f"{self.target}: **missed**"
        check = self.check.text if self.check.passed else f"FAILED: {self.check.text}"
        return [self.task, str(self.ours), str(self.peer), self.result, target, check]


def median(costs: Sequence[Cost]) -> Cost:
    return sorted(costs)[len(costs) // 2]


class Bench:
    """A work folder in which commands run. The given paths are links there, and `data` is the chosen part."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.work = args.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)
        links = {
            "in": args.lattices,
            "data": args.lattices / args.part,
            "model": args.model,
            "cuts": args.cuts,
            "tokens.txt": args.ctc and args.ctc / "tokens.txt",
            "scores": args.ctc and args.ctc / args.part,
        }
        programs = []
        if args.kaldi:
            programs = [self.work / "utils", args.kaldi / "bin", *args.kaldi.glob("src/*bin")]
            links |= {folder.name: folder for folder in args.kaldi.glob("egs/wsj/s5/[su]t*s")}
        for name, target in links.items():
            if target:
                (self.work / name).unlink(missing_ok=True)
                (self.work / name).symlink_to(target.resolve(strict=True))
        modules = [str(Path(__file__).resolve().parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._environment = os.environ | {
            "PATH": os.pathsep.join([*map(os.path.abspath, programs), os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join(modules),
            "LMRESCORE_CACHE": str(self.work / "cache"),
            **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
        }

    def run(self, command: str) -> Cost:
        """Run a shell command once. What it prints is in the file `log`."""
        print(command, file=sys.stderr, flush=True)
        with open(self.work / "log", "w") as log:
            shell = ["bash", "-eo", "pipefail", "-c", command]
            process = subprocess.Popen(shell, cwd=self.work, env=self._environment, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise InputError(f"{command}: failed; see {self.work / 'log'}")
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)

    def timed(self, command: str) -> Cost:
        """Return the median of several runs from nothing. A first that compiles kernels is not counted."""
        costs: list[Cost] = []
        for attempt in range(self.args.runs + 1):
            shutil.rmtree(self.work / "out", ignore_errors=True)
            cost = self.run(command)
            if attempt or "Compiling kernels" not in self.read("log"):
                costs.append(cost)
            if len(costs) == self.args.runs:
                break
        return median(costs)

    def read(self, name: str) -> str:
        return (self.work / name).read_text()

    def lines(self, name: str) -> list[list[str]]:
        """Return the fields of each line of a file, with the lines sorted."""
        return sorted(line.split() for line in self.read(name).splitlines())

    def apart(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """Call `function(work, *arguments)` in another process, as commands inherit our peak memory."""
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(function, self.work, *arguments).result()

    def compiled_lm(self, order: int) -> str:
        """Return the file of the bigram or the trigram, compiled beforehand as Kaldi's are."""
        if not (self.work / f"{order}gram.lm").exists():
            self.run(f"{LMRESCORE} compile-lm in/{order}gram.arpa --out {order}gram.lm")
        return f"{order}gram.lm"

    @property
    def num_lattices(self) -> int:
        return len(self.lines("data/segments"))
