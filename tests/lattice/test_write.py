from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import LatticeError
from lmrescore.lattice.write import lattice_writer
from tests.lattice.helpers import AWKWARD, WORDS, lattices, paths, read, read_string

ARCHIVE = "u \n0\t1\t1\t0.5,2.0,2_1_1\n1\t2\t2\t0.25,8.0,6_5\n2\t1.0,0.0,\n\n"
SLF = "I=0 t=0\nI=1 t=0.5\nJ=0 S=0 E=1 W=new a=-1\n"


def write(spec, *items, **options):
    with lattice_writer(spec, **options) as write_one:
        for lattice in items:
            write_one(lattice)


@pytest.fixture
def lattice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return read_string(tmp_path, ARCHIVE, words=WORDS)[0]


@pytest.mark.parametrize("name", ["lat.1.gz", "lat.txt", "u.slf", "u.pt"])
@settings(max_examples=30)
@given(original=lattices())
def test_every_format_keeps_words_times_and_scores(tmp_path, name, original):
    write(tmp_path / name, original)
    (again,) = read(tmp_path / name)
    assert (again.id, again.aligned, paths(again)) == ("u", True, paths(original))


@pytest.mark.parametrize("name", ["lat.1.gz", "u.slf", "u.pt"])
def test_unaligned_lattices_stay_so(tmp_path, name):
    (unaligned,) = read_string(tmp_path, SLF)
    write(tmp_path / name, replace(unaligned, aligned=False))
    assert not read(tmp_path / name)[0].aligned


@pytest.mark.parametrize("text", [ARCHIVE, ARCHIVE.replace("1.0,0.0,", "1.0,0.0,5_5")])
def test_transition_ids_are_kept(lattice, tmp_path, text):
    write("ark:binary", *read_string(tmp_path, text, words=WORDS))
    write("ark,t:text", *read("binary"))
    assert (tmp_path / "text").read_text() == text


def test_expanded_arcs_share_their_transition_ids(lattice):
    origin, src, dst = np.array([[0, 0, 1, 1, 2], [0, 0, 1, 2, 3], [1, 2, 3, 3, 4]], np.int32)
    write("lat.ark", lattice.with_arcs(origin, src, dst, lattice.time[[0, 1, 1, 2, 3]]))
    (again,) = read("lat.ark")
    assert paths(again) == paths(lattice) * 2
    assert again.alignment.values.tolist() == [2, 1, 1, 2, 1, 1, 6, 5, 6, 5]


@pytest.mark.parametrize("options", ["ark,scp", "ark,t,scp"])
def test_script_files(lattice, tmp_path, options):
    write(f"{options}:lat.ark,lat.scp", lattice, replace(lattice, id="v"))
    assert (tmp_path / "lat.scp").read_text().startswith("u lat.ark:2\nv lat.ark:")
    assert {item.id: paths(item) for item in read("scp:lat.scp")} == dict.fromkeys("uv", paths(lattice))


def test_pipes(lattice):
    write("ark:| gzip -c > lat.1.gz", lattice)
    assert paths(*read("lat.1.gz", words=WORDS)) == paths(lattice)
    with pytest.raises(InputError, match="status 3"):
        write("ark:| cat > /dev/null; exit 3", lattice)


def test_a_frame_shift_goes_with_the_archive_and_is_renewed(lattice, tmp_path):
    write("lat.ark", *read("u", words=WORDS, frame_shift=0.03))
    assert read("lat.ark")[0].time[-1] == 0.15
    write("lat.ark", lattice)
    assert read("lat.ark")[0].time[-1] == 0.05


def test_words_outside_the_table(lattice, tmp_path):
    (other,) = read_string(tmp_path, SLF, "v")
    write("lat.ark", lattice, other)
    assert [item.word[0] for item in read("lat.ark")] == [1, len(WORDS.words)]
    with pytest.raises(LatticeError, match="lattice v: the word 'new' is not in the word table"):
        write("lat.ark", other, words=AWKWARD)
    with pytest.raises(InputError, match="give one with --words"):
        write("ark:-", other)


def test_ids_stay_inside_the_folder(lattice, tmp_path):
    ids = ["../up", "a b", "$(x)", "%2E"]
    write("out/", *(replace(lattice, id=id) for id in ids))
    assert sorted(item.id for item in read("out")) == sorted(ids)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "u"]


def test_a_failure_leaves_nothing(lattice, tmp_path):
    with pytest.raises(KeyboardInterrupt), lattice_writer("ark,scp:lat.ark,lat.scp") as write_one:
        write_one(lattice)
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["u"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [("out", "tells no format"), ("scp:a", "needs its archive"), ("ark,scp:a.gz,b", "plain file")],
)
def test_bad_specs(lattice, spec, message):
    with pytest.raises(InputError, match=message):
        write(spec, lattice)
