"""Small lattices, and what every format must keep of them."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.lattice.read import Lattices, ReadOptions

WORDS = Symbols(("<eps>", "a", "b", "c", "#0", "<s>", "</s>"))
WORDS_TXT = "".join(f"{word} {label}\n" for label, word in enumerate(WORDS.words))
AWKWARD = Symbols(
    ("<eps>", "'em", '"q"', "one(2)", "!NULL", "<sil>", "a\\b", "$(x)", "=1+1", "naïve", "#tag")
)


def paths(lattice):
    """Every path as ((word, start, end)..., acoustic, lm), sorted."""

    def onward(state):
        if state == lattice.num_states - 1:
            yield (), 0.0, 0.0
        for arc in np.flatnonzero(lattice.src == state):
            target, label = lattice.dst[arc], lattice.word[arc]
            timed = lattice.symbols.words[label], lattice.time[state], lattice.time[target]
            for rest, acoustic, lm in onward(target):
                words = rest if label == EPSILON else (timed, *rest)
                yield words, acoustic + lattice.acoustic[arc], lm + lattice.lm[arc]

    return sorted((words, round(acoustic, 4), round(lm, 4)) for words, acoustic, lm in onward(0))


def read(*specs, **options):
    return list(Lattices(specs, ReadOptions(**options)))


def read_string(folder, content, name="u", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(folder / name, **options)


@st.composite
def lattices(draw, symbols=AWKWARD):
    """With epsilons, several final states, and scores that 32-bit floats hold exactly."""
    steps = draw(st.lists(st.integers(1, 40), min_size=1, max_size=5))
    time = (np.cumsum([0, *steps]) / 100).round(6)
    last = len(steps)
    pairs = [(state, state + 1) for state in range(last)]
    skip = st.lists(st.integers(0, last), min_size=2, max_size=2, unique=True).map(sorted)
    src, dst = np.array(pairs + draw(st.lists(skip, max_size=5))).T

    def column(low, high):
        return np.array(draw(st.lists(st.integers(low, high), min_size=len(src), max_size=len(src))))

    word, acoustic, lm = column(0, len(symbols.words) - 1), column(-800, 80) / 8, column(-80, 0) / 8
    finals = [last, *draw(st.lists(st.integers(0, last), max_size=2))]
    return build("u", symbols, src, dst, word, acoustic, lm, 0, finals, time=time)


def kaldi_environment():
    """The environment with Kaldi's tools on the path. Without KALDI_ROOT the test is skipped."""
    if not os.environ.get("KALDI_ROOT"):
        pytest.skip("needs KALDI_ROOT")
    root = Path(os.environ["KALDI_ROOT"])
    folders = map(str, [*root.glob("src/*bin"), root / "tools/openfst/bin"])
    return {**os.environ, "PATH": os.pathsep.join([*folders, os.environ["PATH"]]), "LC_ALL": "C"}


def kaldi(command, folder):
    """The output of a shell command that uses Kaldi's tools."""
    shell = ["bash", "-eo", "pipefail", "-c", command]
    done = subprocess.run(shell, cwd=folder, env=kaldi_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
