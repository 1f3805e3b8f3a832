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

from lmrescore.io.files import read_bytes, writing
from lmrescore.util.tables import markdown

_AFTER_KEY = b" \xd6\xfd\xb2\x7e"
_IDS_IN_A_ROW = {"segments": 2, "utt2spk": 2, "reco2file_and_channel": 2, "text": 1}


def make_copies(data: Path, work: Path, count: int) -> None:
    """Ids end in the copy's number. Archives that are there already are kept."""
    archive = read_bytes(data / "kaldi/lat.1.gz")
    for n in range(1, count + 1):
        if not (work / f"lat.{n}.gz").exists():
            with writing(work / f"lat.{n}.gz") as stream:
                stream.write(archive.replace(_AFTER_KEY, b"-%d" % n + _AFTER_KEY))
    for name, ids in _IDS_IN_A_ROW.items():
        rows, pattern = (data / name).read_text(), re.compile("(?m)^" + " ".join([r"(\S+)"] * ids))
        with writing(work / "data" / name) as table:
            for n in range(1, count + 1):
                table.write(pattern.sub(" ".join(rf"\{i + 1}-{n}" for i in range(ids)), rows).encode())


def rescore(work: Path, count: int, arguments: list[str]) -> tuple[float, float, float]:
    """Wall and CPU seconds, and the peak megabytes of the largest process."""
    shutil.rmtree(work / "out", ignore_errors=True)
    archives = [str(work / f"lat.{n}.gz") for n in range(1, count + 1)]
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
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def checksums(folder: Path) -> dict[Path, str]:
    return {p: hashlib.sha256(p.read_bytes()).hexdigest() for p in folder.rglob("*") if p.is_file()}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--work", type=Path, required=True, metavar="DIR")
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10, 100], metavar="N")
    parser.add_argument("--jobs", type=int, nargs="+", default=[1], metavar="N")
    parser.add_argument("--no-data", action="store_true", help="give `rescore` no --data")
    args, theirs = parser.parse_known_args()
    theirs += [] if args.no_data else ["--data", str(args.work / "data")]
    rows = [["Copies", "Jobs", "Wall, s", "CPU, s", "CPU a lattice, ms", "Peak, MB", "Same files"]]
    lattices = len((args.data / "segments").read_text().splitlines())
    with ProcessPoolExecutor(1) as apart:  # A command would inherit this process's peak memory.
        for count in args.copies:
            apart.submit(make_copies, args.data, args.work, count).result()
            written = []
            for jobs in args.jobs:
                wall, cpu, peak = rescore(args.work, count, [*theirs, "--jobs", str(jobs)])
                written.append(apart.submit(checksums, args.work / "out").result())
                same = "" if len(written) == 1 else "yes" if written[-1] == written[0] else "NO"
                each = f"{1000 * cpu / count / lattices:.2f}"
                rows.append([str(count), str(jobs), f"{wall:.1f}", f"{cpu:.1f}", each, f"{peak:.0f}", same])
    print(markdown(rows))
    return int(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
