#!/usr/bin/env python3
"""Measure the time and the memory of `lmrescore rescore` on more and more copies of some lattices.

DATA is a Kaldi data directory, with its binary archive in kaldi/lat.1.gz. Each copy is an archive and a set
of conversations of its own. Other arguments go to `rescore`. The exit status is 1 if --jobs change a file.

    local/scale.py lattices/test --work exp/scale --copies 1 10 100 --words lattices/words.txt --arpa 3gram.lm
"""

from __future__ import annotations

import argparse
import hashlib
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from lmrescore.io.files import read_bytes, writing
from lmrescore.util.tables import markdown

_AFTER_KEY = b" \xd6\xfd\xb2\x7e"
"""What follows each lattice's id in a binary archive."""
_IDS_IN_A_ROW = {"segments": 2, "utt2spk": 2, "reco2file_and_channel": 2, "text": 1}


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak memory of the largest process."""


def make_copies(data: Path, work: Path, count: int) -> None:
    """Write archives and a data directory whose ids end in the copy's number. Old archives are kept."""
    archive = read_bytes(data / "kaldi/lat.1.gz")
    for number in range(1, count + 1):
        if not (work / f"lat.{number}.gz").exists():
            with writing(work / f"lat.{number}.gz") as stream:
                stream.write(archive.replace(_AFTER_KEY, b"-%d" % number + _AFTER_KEY))
    for name, num_ids in _IDS_IN_A_ROW.items():
        rows = (data / name).read_text()
        leading_ids = re.compile("(?m)^" + " ".join([r"(\S+)"] * num_ids))
        with writing(work / "data" / name) as table:
            for number in range(1, count + 1):
                renamed = " ".join(rf"\{group + 1}-{number}" for group in range(num_ids))
                table.write(leading_ids.sub(renamed, rows).encode())


def rescore(work: Path, count: int, arguments: list[str]) -> Usage:
    """Rescore the first `count` copies from nothing."""
    shutil.rmtree(work / "out", ignore_errors=True)
    archives = [str(work / f"lat.{number}.gz") for number in range(1, count + 1)]
    command = [
        sys.executable,
        "-m",
        "lmrescore",
        "rescore",
        *archives,
        "--out",
        str(work / "out"),
        *arguments,
    ]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr, env={**os.environ, "OMP_NUM_THREADS": "1"})
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(1)
    return Usage(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def checksums(folder: Path) -> dict[Path, str]:
    return {
        path: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.rglob("*") if path.is_file()
    }


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--work", type=Path, required=True, metavar="DIR")
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10, 100], metavar="N")
    parser.add_argument("--jobs", type=int, nargs="+", default=[1], metavar="N")
    parser.add_argument("--no-data", action="store_true", help="give `rescore` no --data")
    args, passed_on = parser.parse_known_args()
    passed_on += [] if args.no_data else ["--data", str(args.work / "data")]
    rows = [["Copies", "Jobs", "Wall, s", "CPU, s", "CPU a lattice, ms", "Peak, MB", "Same files"]]
    lattices = len((args.data / "segments").read_text().splitlines())
    with ProcessPoolExecutor(1) as apart:  # A command would inherit this process's peak memory.
        for count in args.copies:
            apart.submit(make_copies, args.data, args.work, count).result()
            written = []
            for jobs in args.jobs:
                wall, cpu, peak = rescore(args.work, count, [*passed_on, "--jobs", str(jobs)])
                written.append(apart.submit(checksums, args.work / "out").result())
                same = "" if len(written) == 1 else "yes" if written[-1] == written[0] else "NO"
                each = f"{1000 * cpu / count / lattices:.2f}"
                rows.append([str(count), str(jobs), f"{wall:.1f}", f"{cpu:.1f}", each, f"{peak:.0f}", same])
    print(markdown(rows))
    return int(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
