"""Saved k2 lattices. The files in k2_files/ were written by real k2, and are read here without it."""

import gzip
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.lattice.build import build
from lmrescore.lattice.formats.k2.file import k2_writer, read_k2
from lmrescore.lattice.formats.k2.torch_file import read_torch, write_torch
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.options import ReadOptions
from lmrescore.lattice.read import Lattices
from lmrescore.lattice.write import lattice_writer
from tests.lattice.formats.k2.graphs import timed_paths

FILES = Path(__file__).parent / "k2_files"
OPTIONS = ReadOptions(frame_shift=0.04, tokens=FILES / "tokens.txt")
LONG = (("and", 0.04, 0.24), ("know", 0.32, 0.52), ("a", 0.56, 0.6))
SHORT = (("no", 0.0, 0.12), ("a", 0.16, 0.2))


def best(lattice):
    return max(timed_paths(lattice).items(), key=lambda item: item[1])


def word_lattice(id, words, aligned=True):
    arcs = [0, 0, 1, 2], [1, 1, 2, 3], [1, 2, 0, 1], [-3.0, -2.5, -1.0, -4.0], [-0.5, -2.0, 0.0, -1.25]
    time = np.array([0.03, 0.5, 1.7, 3601.01])
    return build(id, Symbols(("<eps>", *words)), *arcs, 0, [3], time=time, aligned=aligned)


def test_a_batch_has_the_scores_that_k2_found_and_an_empty_fsa_is_named():
    long, empty, short = read_k2(FILES / "batch.pt", replace(OPTIONS, ids=["x", "y", "z"]))
    assert (long.id, *best(long)) == ("x", LONG, pytest.approx(-7.3048, abs=1e-4))
    assert (short.id, *best(short)) == ("z", SHORT, pytest.approx(-6.5409, abs=1e-4))
    assert "lattice y: is empty" in str(empty)


@pytest.mark.parametrize("ids", [None, ["x", "y"], ["w", "x", "y", "z"]])
def test_ids_are_never_guessed(ids):
    with pytest.raises(InputError, match="has 3 lattices but no ids"):
        list(read_k2(FILES / "batch.pt", replace(OPTIONS, ids=ids)))


def test_a_dict_gives_the_ids():
    found = {lattice.id: best(lattice)[0] for lattice in Lattices([FILES / "by-id.pt"], OPTIONS)}
    assert found == {"long": LONG, "short": SHORT}


def test_one_fsa_is_named_after_its_file_and_may_bring_its_own_words(tmp_path):
    path = tmp_path / "call 1.a.pt.gz"
    path.write_bytes(gzip.compress((FILES / "acceptor.pt").read_bytes()))
    (lattice,) = read_k2(path, ReadOptions(ids=["other"]))
    assert (lattice.id, lattice.aligned) == ("call 1.a", False)
    assert timed_paths(lattice) == {(("yes", 0, 0),): -1.75, (("yeah", 0, 0),): -0.75}


def test_ids_with_no_word_table_are_refused(tmp_path):
    (tmp_path / "a/b/c").mkdir(parents=True)
    with pytest.raises(InputError, match="--words"):
        list(read_k2(shutil.copy(FILES / "by-id.pt", tmp_path / "a/b/c"), OPTIONS))


def test_reading_needs_neither_torch_nor_k2():
    program = (
        "import sys; from lmrescore.lattice.formats.k2 import file;"
        "assert file.read_torch(sys.argv[1]); assert not {'torch', 'k2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, FILES / "batch.pt"], check=True)


def test_words_times_and_scores_survive_writing(tmp_path):
    lattices = [word_lattice("a", ["ja", "né"]), word_lattice("b c", ["né", "x"], aligned=False)]
    with k2_writer(tmp_path / "out.pt") as write:
        for lattice in lattices:
            write(lattice)
    first, second = read_k2(tmp_path / "out.pt", ReadOptions())
    assert (first.id, first.aligned, second.id, second.aligned) == ("a", True, "b c", False)
    assert timed_paths(first, 7) == pytest.approx(timed_paths(lattices[0], 7))
    assert [word for word, _, _ in best(second)[0]] == ["né", "né"]


@pytest.mark.parametrize("name", ["out.ark", "out.slf", "out.pt"])
def test_a_frame_lattice_is_the_same_in_every_format(tmp_path, name):
    lattices = list(read_k2(FILES / "by-id.pt", OPTIONS))
    with lattice_writer(tmp_path / name) as write:
        for lattice in lattices:
            write(lattice)
    again = {lattice.id: timed_paths(lattice, 2) for lattice in Lattices([tmp_path / name])}
    assert again == {each.id: pytest.approx(timed_paths(each, 2), abs=1e-4) for each in lattices}


def test_a_file_of_no_lattices_and_one_from_the_future(tmp_path):
    with k2_writer(tmp_path / "out.pt"):
        pass
    assert list(read_k2(tmp_path / "out.pt", ReadOptions())) == []
    write_torch(tmp_path / "out.pt", {**read_torch(tmp_path / "out.pt"), "lmrescore_version": 99})
    with pytest.raises(InputError, match="upgrade lmrescore"):
        list(read_k2(tmp_path / "out.pt", ReadOptions()))


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def with_pickle(path, change):
    """A copy of batch.pt whose pickle is changed."""
    with zipfile.ZipFile(FILES / "batch.pt") as good, zipfile.ZipFile(path, "w") as copy:
        for name in good.namelist():
            copy.writestr(name, change(good.read(name)) if name.endswith(".pkl") else good.read(name))
    return path


@pytest.mark.parametrize("zipped", [True, False])
def test_a_pickled_object_is_refused_without_running(tmp_path, zipped):
    path, program = tmp_path / "u.pt", pickle.dumps({"arcs": MakesFolder(tmp_path / "ran")}, 2)
    with_pickle(path, lambda _: program) if zipped else path.write_bytes(program)
    (error,) = read_k2(path, OPTIONS)
    assert "pickle" in str(error)
    assert "torch.save(fsa.as_dict(), path)" in str(error)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"weight": np.zeros(3, np.float32)}, "holds no k2 lattice"),
        ({"arcs": np.zeros((2, 3), np.int32)}, "not those of a k2 FSA"),
        ({"arcs": np.array([2**30, 0, 0, 1], np.int32)}, "not those of a k2 FSA"),
        ({"arcs": np.zeros((2, 4), np.int32), "lm_scores": np.zeros(3)}, "`lm_scores`"),
        ({"arcs": np.zeros((2, 4), np.int32), "aux_labels": "x"}, "`aux_labels`"),
    ],
)
def test_what_is_no_fsa_is_named(tmp_path, content, cause):
    write_torch(tmp_path / "u.pt", content)
    (error,) = read_k2(tmp_path / "u.pt", OPTIONS)
    assert (error.id, cause in str(error)) == ("u", True)


@settings(max_examples=200)
@given(st.integers(0, 600), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_pickle_gives_lattices_or_messages(tmp_path_factory, at, new, length):
    path = with_pickle(
        tmp_path_factory.getbasetemp() / "u.pt", lambda old: old[:at] + new + old[at + length :]
    )
    options = replace(OPTIONS, words=Symbols(("<eps>", *"abcdefgh")), ids=["x", "y", "z"])
    try:
        found = list(read_k2(path, options))
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(isinstance(each, (Lattice, LatticeError)) for each in found)


@pytest.mark.k2
def test_k2_loads_what_we_write(tmp_path):
    import k2
    import torch

    with k2_writer(tmp_path / "out.pt") as write:
        write(word_lattice("a", ["ja", "né"]))
        write(word_lattice("b", ["x", "ja"]))
    fsas = k2.Fsa.from_dict(torch.load(tmp_path / "out.pt"))
    path = k2.shortest_path(fsas, use_double_scores=True)[1]
    assert fsas.ids == ["a", "b"]
    assert [fsas.word_list[id] for id in path.labels.tolist() if id > 0] == ["x", "x"]
    assert path.start_time.tolist() == [0.03, 0.5, 1.7, 3601.01]
    assert (path.scores.sum(), path.lm_scores.sum()) == (-9.75, -1.75)


@pytest.mark.k2
def test_a_pickled_fsa_is_refused(tmp_path):
    import k2
    import torch

    torch.save({"arcs": k2.Fsa}, tmp_path / "u.pt")
    (error,) = read_k2(tmp_path / "u.pt", OPTIONS)
    assert "holds a pickled 'k2.fsa.Fsa'" in str(error)
