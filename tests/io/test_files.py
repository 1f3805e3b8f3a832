import bz2
import gzip
import lzma
import random
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.io.archive import read_archive, write_archive
from lmrescore.io.files import open_binary, read_lines, read_rows, read_text, write_text, writing

TEXT = "a café\n\nb\tc\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        gzip.compress(TEXT.encode(), mtime=0),
        bz2.compress(TEXT.encode()),
        lzma.compress(TEXT.encode()),
    ],
    ids=["bom", "utf16", "crlf", "gzip", "bzip2", "xz"],
)
def test_saved_forms_give_the_same_rows(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    assert list(read_rows(tmp_path / "file")) == [(1, ["a", "café"]), (3, ["b", "c"])]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a\nдым\n".encode("cp1251"), ":2: byte 0xe4 is not UTF-8"),
        (gzip.compress(b"a" * 99)[:-9], "cut short"),
    ],
    ids=["code page", "cut"],
)
def test_unreadable_text_is_named(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file")


@given(st.lists(st.sampled_from(["a b", "é", "\n", "\n", "\r\n", "\n\ufeff", " ", "x" * 99]), max_size=30))
def test_streamed_lines_are_those_of_the_whole_text(tmp_path, monkeypatch, parts):
    monkeypatch.setattr("lmrescore.io.files._BLOCK", 4)
    for data in ("".join(parts).encode(), gzip.compress("".join(parts).encode("utf-16"))):
        (tmp_path / "file").write_bytes(data)
        whole = enumerate(read_text(tmp_path / "file").split("\n"), 1)
        assert list(read_lines(tmp_path / "file")) == [(n, line) for n, line in whole if line.strip()]


def test_a_bad_byte_far_into_a_file_has_its_line(tmp_path):
    (tmp_path / "file").write_bytes(b"a\n" * 200_000 + "дж\n".encode("cp1251"))
    with pytest.raises(InputError, match=":200001: byte 0xe4"):
        list(read_lines(tmp_path / "file"))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "out.gz", "old")
    with pytest.raises(KeyError), writing(tmp_path / "out.gz") as stream:
        stream.write(b"new")
        raise KeyError
    assert [path.name for path in tmp_path.iterdir()] == ["out.gz"]
    assert read_text(tmp_path / "out.gz") == "old"


def test_archives_know_their_kind_and_version(tmp_path):
    write_archive(tmp_path / "a", "model", 2, {"size": 3}, {"x/y": np.arange(3)})
    header, arrays = read_archive(tmp_path / "a", "model", 2)
    assert (header["size"], arrays["x/y"].tolist()) == (3, [0, 1, 2])
    with pytest.raises(InputError, match="upgrade lmrescore"):
        read_archive(tmp_path / "a", "model", 1)
    with pytest.raises(InputError, match="holds 'lmrescore model'"):
        read_archive(tmp_path / "a", "tracks", 2)


def test_all_that_zlib_can_unpack_of_a_cut_gzip_file_comes_before_its_error(tmp_path):
    text = bytes(random.Random(0).choices(b"abcd", k=200_000))
    cut = gzip.compress(text)[:30_000]
    (tmp_path / "cut.gz").write_bytes(cut)
    pieces = []
    with pytest.raises(InputError, match="cut short"), open_binary(tmp_path / "cut.gz") as stream:
        pieces.append(stream.read(100))
        while piece := stream.read1(1 << 19):
            pieces.append(piece)
    assert b"".join(pieces) == zlib.decompressobj(wbits=31).decompress(cut)
