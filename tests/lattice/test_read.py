import gzip
import io
import sys

import pytest

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import LatticeError
from lmrescore.lattice.read import DuplicateLattice, Lattices, ReadOptions
from tests.lattice.helpers import WORDS, WORDS_TXT, paths, read

SLF = "VERSION=1.0\nI=0 t=0\nI=1 t=1\nJ=0 S=0 E=1 W=a\n"


def archive(*ids):
    return "".join(f"{id} \n0 1 1 1,2,2_1_1\n1\n\n" for id in ids).encode()


def ids(lattices):
    return [f"!{lattice.id}" if isinstance(lattice, LatticeError) else lattice.id for lattice in lattices]


@pytest.fixture
def decode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "my model" / "decode"
    folder.mkdir(parents=True)
    (tmp_path / "words.txt").write_text(WORDS_TXT)
    for job in (1, 2, 10):
        (folder / f"lat.{job}.gz").write_bytes(gzip.compress(archive(f"u{job}")))
    (folder / "num_jobs").write_text("3\n")
    (folder / "pre_lat.1.gz").write_bytes(gzip.compress(archive("u1")))
    return folder


def test_a_decode_folder_is_read_in_job_order_with_the_table_above_it(decode):
    lattices = read(decode)
    assert ids(lattices) == ["u1", "u2", "u10"]
    assert paths(lattices[0]) == [((("a", 0, 0.03),), -2, -1)]
    assert lattices[0].symbols is lattices[2].symbols


@pytest.mark.parametrize(
    ("name", "content", "option", "end"),
    [
        ("../frame_subsampling_factor", "3\n", None, 0.09),
        ("frame_shift", "0.02\n", None, 0.06),
        ("../frame_subsampling_factor", "3\n", 0.04, 0.12),
    ],
)
def test_frame_shift(decode, name, content, option, end):
    (decode / name).write_text(content)
    assert read(decode, frame_shift=option)[0].time[-1] == end
    assert read("ark:gunzip -c 'my model/decode/lat.1.gz'|", frame_shift=option)[0].time[-1] == end


def test_a_missing_table_stops_everything_with_the_fix(decode, tmp_path):
    (tmp_path / "words.txt").unlink()
    with pytest.raises(InputError, match=r"no words\.txt is near it; give one with --words"):
        read(decode)


def test_a_folder_of_slf_names_its_bad_files_and_ignores_the_others(tmp_path):
    files = {"a.slf": SLF, "b.slf": "", "c.slf": "prose\n", "d.lat": SLF, "notes.txt": "x", "._a.slf": "x"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert ids(read(tmp_path)) == ["a", "!b", "!c", "d"]


def test_lattices_with_other_names_are_found_by_content(tmp_path):
    files = {"one": SLF, "two.ark": archive("u").decode(), "text": "u a\n1\n", "path.sh": "A=b\n"}
    for name, text in {**files, "words.txt": WORDS_TXT}.items():
        (tmp_path / name).write_text(text)
    assert ids(read(tmp_path)) == ["one", "u"]


def test_an_nbest_list_is_detected(tmp_path):
    (tmp_path / "list").write_text('{"id": "u", "words": ["a"], "lm": -1, "start": [0], "end": [1]}\n')
    assert paths(*read(tmp_path / "list")) == [((("a", 0, 1),), 0, -1)]


def test_duplicates_are_named(decode):
    first, second = read(decode / "lat.1.gz", decode / "pre_lat.1.gz")
    assert isinstance(second, DuplicateLattice) and not isinstance(first, LatticeError)
    assert "lattice u1: duplicate id, first seen in" in str(second)


@pytest.mark.parametrize("spec", ["-", "ark:-", "ark,t:-", "ark,s,cs:", "ark:cat a.ark; rm a.ark |"])
def test_streams_can_be_read_twice(decode, tmp_path, monkeypatch, spec):
    (tmp_path / "a.ark").write_bytes(archive("a", "b"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(archive("a", "b"))))
    lattices = Lattices([spec], ReadOptions(WORDS))
    assert ids(lattices) == ids(lattices) == ["a", "b"]


def test_a_script_file_picks_lattices_and_runs_nothing(decode, tmp_path):
    (tmp_path / "a.ark").write_bytes(archive("a", "b"))
    second = len(archive("a")) + 2
    rows = f"y a.ark:{second}\nx a.ark:2\nwrong a.ark:4\ngone b.ark:2\nsly touch ran |\nz a.ark:2\n"
    (tmp_path / "lat.scp").write_text(rows)
    lattices = read("scp:lat.scp")
    assert ids(lattices) == ["y", "x", "!wrong", "!gone", "!sly", "z"]
    assert "lat.scp:5: lattice sly: is a command" in str(lattices[4])
    assert not (tmp_path / "ran").exists()


def test_a_file_named_like_a_pipe_is_only_read(decode, tmp_path):
    (tmp_path / "touch ran|").write_text(SLF)
    assert ids(read("touch ran|")) == ["touch ran|"]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nowhere", "nowhere: no such file"),
        ("ark:exit 3|", "ended with status 3"),
        ("ark:|cat", "put the | after"),
        ("ark,x:words.txt", "no option 'x'"),
        (".", "holds no lattices"),
    ],
)
def test_bad_specs_are_refused_at_once(decode, spec, message):
    with pytest.raises(InputError) as caught:
        Lattices([spec])
    assert message in str(caught.value)
