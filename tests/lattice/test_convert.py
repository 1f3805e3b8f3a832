import pytest

from tests.lattice.helpers import WORDS_TXT, paths, read

ARCHIVE = "u\n0 1 1 0.5,2,2_1_1\n0 1 3 1,1,8_7_7\n1 2 0 0,4,4_3\n2 3 2 0.25,8,6_5\n3 1,0,\n\n"
EXPECTED = [
    ((("a", 0, 0.09), ("b", 0.15, 0.21)), -14, -1.75),
    ((("c", 0, 0.09), ("b", 0.15, 0.21)), -13, -2.25),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table").write_text(WORDS_TXT)
    (tmp_path / "in").write_text(ARCHIVE)


def test_a_tour_of_all_formats_changes_nothing(cli, tmp_path):
    (tmp_path / "table").rename("in.words.txt")
    source = ["in", "--frame-shift", "0.03"]
    for out in ("lat.1.gz", "a.pt", "slf/", "ark,t:text", "b.pt", "lat.ark", "all.slf"):
        result = cli("convert", *source, "--out", out)
        assert result.status == 0 and result.err.endswith("Done 1, failed for 0\n")
        assert paths(*read(out)) == EXPECTED
        source = [out]


def test_standard_output_holds_only_lattices(cli):
    result = cli("convert", "in", "--words", "table", "--out", "-", "--format", "slf")
    assert result.out.startswith("VERSION=1.0\nUTTERANCE=u\n") and "Done" not in result.out


def test_a_bad_lattice_shows_in_the_status_and_the_rest_are_written(cli, tmp_path):
    (tmp_path / "in").write_text("bad\n0 1 1\n\n" + ARCHIVE)
    result = cli("convert", "in", "--words", "table", "--out", "slf/")
    assert result.status == 1 and "in: lattice bad: has no final state" in result.err
    assert result.err.endswith("Done 1, failed for 1\n")
    assert [lattice.id for lattice in read("slf")] == ["u"]


def test_with_nothing_to_write_the_old_output_stays(cli, tmp_path):
    result = cli("convert", "table", "--out", "ark:in")
    assert result.status == 1 and "Done 0, failed for 1" in result.err
    assert (tmp_path / "in").read_text() == ARCHIVE
