"""Small lattices that can be searched by brute force, the shared archives, and NIST's own tools."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from lmrescore.io.files import read_rows
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.lattice.read import Lattices, ReadOptions
from lmrescore.lattice.symbols import read_symbols
from lmrescore.scoring.wer import ErrorCounts

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/lib/sctk/bin"])


def random_lattice(seed):
    random = np.random.default_rng(seed)
    last = int(random.integers(1, 7))
    extra = random.integers(last, size=2 * last)
    src = np.concatenate([np.arange(last), extra])
    dst = np.minimum(src + np.concatenate([np.ones(last, int), random.integers(1, 3, len(extra))]), last)
    word, acoustic = random.integers(4, size=len(src)), -random.random(len(src))
    time = np.arange(last + 1) / 10
    return build(
        "u", Symbols(("<eps>", *"abc")), src, dst, word, acoustic, 0 * acoustic, 0, [last], time=time
    )


def every_path(lattice, state=0):
    if state == lattice.num_states - 1:
        yield []
    for arc in np.flatnonzero(lattice.src == state):
        for rest in every_path(lattice, lattice.dst[arc]):
            yield [arc, *rest]


def spelt(lattice, labels):
    return [lattice.symbols.words[label] for label in labels if label != EPSILON]


def read_table(path):
    return {fields[0]: fields[1:] for _, fields in read_rows(path)}


def kaldi_lattices(folder):
    options = ReadOptions(words=read_symbols(folder.parent / "words.txt"))
    return Lattices([str(folder / "kaldi/lat.1.gz")], options)


def sctk(tool, *arguments, given=None):
    """What one of SCTK's tools prints. The test is skipped if it is not installed."""
    program = shutil.which(tool, path=_PATH) or pytest.skip("needs SCTK")
    command = [program, *map(str, arguments)]
    environment = {**os.environ, "PATH": _PATH}
    return subprocess.run(command, input=given, env=environment, capture_output=True, check=True).stdout


def sclite_counts(reference, hypothesis, *options):
    """sclite's counts for each segment, by its id in lower case."""
    forms = ("stm", "ctm") if reference.suffix == ".stm" else ("trn", "trn")
    files = "-r", reference, forms[0], "-h", hypothesis, forms[1]
    report = sctk("sclite", *files, "-i", "wsj", *options, "-o", "pra", "stdout").decode(errors="replace")
    counts = {}
    for id, figures in re.findall(r"^id: \((.*)\)\n(?:.*\n)*?Scores: \(.*\) (.*)", report, re.MULTILINE):
        correct, substitutions, deletions, insertions = map(int, figures.split())
        counts[id] = ErrorCounts(correct + substitutions + deletions, insertions, deletions, substitutions)
    return counts
