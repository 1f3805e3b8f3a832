import gzip
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.lattice.formats.kaldi import archive as kaldi
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from tests.lattice.helpers import WORDS, WORDS_TXT, paths, read_string

COMPACT = "u \n0\t1\t1\t0.5,2,2_1_1\n1\t2\t0\t0,4,4_3\n2\t3\t2\t0.25,8,6_5\n3\t1,0,\n\n"
PLAIN = "u \n0 4 2 1 0.5,2\n4 5 1 0\n5 1 1 0\n1 6 4 0 0,4\n6 2 3 0\n2 7 6 2 0.25,8\n7 3 5 0\n3 1,0\n\n"
EXPECTED = [((("a", 0, 0.03), ("b", 0.05, 0.07)), -14, -1.75)]


def binary(key="u", cost="f"):
    """`COMPACT`, packed field by field as OpenFst does."""

    def weight(graph, acoustic, *ids):
        return struct.pack(f"<2{cost}{1 + len(ids)}i", graph, acoustic, len(ids), *ids)

    def state(label, target, arc_weight):
        never = weight(float("inf"), float("inf"))
        return never + struct.pack("<qii", 1, label, label) + arc_weight + struct.pack("<i", target)

    arc_type = b"compactlattice44" if cost == "f" else b"compactlattice84"
    header = struct.pack("<ii6si16siiQqqq", 2125659606, 6, b"vector", 16, arc_type, 2, 0, 3, 0, 4, 0)
    states = state(1, 1, weight(0.5, 2, 2, 1, 1)) + state(0, 2, weight(0, 4, 4, 3))
    states += state(2, 3, weight(0.25, 8, 6, 5)) + weight(1, 0) + struct.pack("<q", 0)
    return f"{key} ".encode() + header + states


def read(folder, content, **options):
    return read_string(folder, content, "lat.1.gz", **{"words": WORDS, **options})


def transition_ids(lattice):
    ids = lattice.alignment
    return [ids.values[ids.offsets[row] : ids.offsets[row + 1]].tolist() for row in ids.row]


@pytest.mark.parametrize(
    "content",
    [
        COMPACT,
        PLAIN,
        binary(),
        binary(cost="d"),
        gzip.compress(binary()),
        COMPACT.rstrip(),
        "\ufeff" + COMPACT.replace("\n", "\r\n"),
        COMPACT.encode("utf-16"),
        COMPACT.replace("3\t1,0,", "3 1,0,\n0 9 3 1,1,1\n9 Infinity,Infinity,"),
        COMPACT.replace("1\t2\t0", "1\t2\t4"),
        COMPACT.replace("1\t2\t0", "1\t2\t6"),
    ],
    ids=range(11),
)
def test_forms_of_one_lattice(tmp_path, content):
    (lattice,) = read(tmp_path, content)
    assert (lattice.id, lattice.aligned, paths(lattice)) == ("u", True, EXPECTED)
    assert transition_ids(lattice) == [[2, 1, 1], [4, 3], [6, 5], []]


def spelt(text, column):
    """What `utils/int2sym.pl -f COLUMN words.txt` prints."""
    rows = [line.split() for line in text.splitlines()]
    for row in rows:
        if len(row) >= column:
            row[column - 1] = WORDS.words[int(row[column - 1])]
    return "".join("".join(f"{field} " for field in row) + "\n" for row in rows)


@pytest.mark.parametrize("words", [None, WORDS])
@pytest.mark.parametrize(
    "content",
    [spelt(COMPACT, 3), spelt(PLAIN, 4), spelt(COMPACT.replace("1\t2\t0", "1\t2\t4"), 3).encode("utf-16")],
    ids=range(3),
)
def test_words_in_place_of_ids_need_no_table(tmp_path, content, words):
    (lattice,) = read_string(tmp_path, content, "text", words=words)
    assert (lattice.id, lattice.aligned, paths(lattice)) == ("u", True, EXPECTED)
    assert transition_ids(lattice) == [[2, 1, 1], [4, 3], [6, 5], []]


@pytest.mark.parametrize("word", ["2", "1,000", "10\u00a0000", "\u00e9t\u00e9"])
def test_a_spelt_word_is_never_taken_for_an_id(tmp_path, word):
    (lattice,) = read(tmp_path, spelt(COMPACT, 3).replace(" a ", f" {word} "))
    assert [word for word, _, _ in paths(lattice)[0][0]] == [word, "b"]


def test_spelt_lattices_are_written_with_the_ids_of_the_table_that_is_given(tmp_path, cli):
    (tmp_path / "in.txt").write_text(spelt(COMPACT.replace("0\t1\t1", "0\t1\t3"), 3))
    (tmp_path / "words").write_text(WORDS_TXT)
    assert "--words" in cli("convert", tmp_path / "in.txt", "--out", "ark,t:-").err
    done = cli("convert", tmp_path / "in.txt", "--words", tmp_path / "words", "--out", "ark,t:-")
    assert "0\t1\t3\t0.5,2.0,2_1_1\n" in done.out


@pytest.mark.parametrize("content", [COMPACT, spelt(COMPACT, 3)], ids=["ids", "words"])
def test_a_lattice_without_its_key_keeps_its_first_arc(tmp_path, content):
    (lattice,) = read_string(tmp_path, content.partition("\n")[2], "s01.txt", words=WORDS)
    assert (lattice.id, paths(lattice)) == ("s01", EXPECTED)


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_lattices_may_straddle_reads(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(kaldi, "_CHUNK", chunk)
    archive = binary("one") + COMPACT.encode() + binary("three") + PLAIN.replace("u", "four").encode()
    found = {lattice.id: paths(lattice) for lattice in read(tmp_path, archive)}
    assert found == dict.fromkeys(["one", "u", "three", "four"], EXPECTED)


@pytest.mark.parametrize(
    ("arcs", "aligned"),
    [
        ("0 1 1 0,0,2_1_1\n1 2 2 0,0,4_3\n2", True),
        ("0 1 1 0,0,1_1_2\n1 2 2 0,0,1_1_2\n2", True),
        ("0 1 1 0,0,1_1\n1 2 2 0,0,1_1\n2", True),
        ("0 1 1 0,0,2_1_1\n1 2 2 0,0,1_4_3\n2", False),
        ("0 1 1 0,0,2_1\n1 2 2 0,0,1_1_4\n2", False),
        ("0 1 1 0,0,\n1 2 2 0,0,2_1_4_3\n2", False),
        ("0 1 1 0,0,2_1\n1 0,0,4_3", False),
        ("0 1 2 1 1,1\n1 2 1 0 0,1\n2 3 4 2 1,1\n3 4 3 0 0,1\n4", False),
    ],
)
def test_word_alignment_is_judged_unless_stated(tmp_path, arcs, aligned):
    assert read(tmp_path, f"u\n{arcs}\n\n")[0].aligned is aligned
    assert read(tmp_path, f"u\n{arcs}\n\n", aligned=not aligned)[0].aligned is not aligned


def test_a_ctm_from_a_lattice_that_is_not_word_aligned_comes_with_a_warning(tmp_path, cli):
    (tmp_path / "words.txt").write_text(WORDS_TXT)
    (tmp_path / "lat.1").write_text(f"{COMPACT}v\n0 1 1 0,0,2_1\n1 0,0,4_3\n\n")
    done = cli("rescore", tmp_path / "lat.1", "--out", tmp_path / "out")
    assert done.status == 0 and "1 lattices, such as v, are not word-aligned" in done.err
    assert json.loads((tmp_path / "out/summary.json").read_text())["not_word_aligned"] == 1


def test_a_silence_without_weight_does_not_join_the_word_before(tmp_path):
    (lattice,) = read(tmp_path, PLAIN.replace(" 0,4", ""))
    assert paths(lattice)[0][0] == EXPECTED[0][0]


def test_a_lattice_in_doubt_follows_its_archive(tmp_path):
    doubtful, unaligned = "doubt\n0 1 1 0,0,4_3_2_1\n1\n\n", "no\n0 1 1 0,0,2_1\n1 0,0,4_3\n\n"
    assert [x.aligned for x in read(tmp_path, unaligned + doubtful + COMPACT)] == [False, False, True]
    assert [x.aligned for x in read(tmp_path, COMPACT + unaligned + doubtful)] == [True, False, True]


def test_a_lattice_with_a_weight_on_every_frame_is_joined_at_words(tmp_path):
    (lattice,) = read(tmp_path, "u\n0 1 2 1 1,1\n1 2 1 0 0,2\n2 3 4 2 1,4\n3 4 3 0 0,8\n4\n")
    assert paths(lattice) == [((("a", 0, 0.02), ("b", 0.02, 0.04)), -15, -2)]


@pytest.mark.parametrize(
    ("arcs", "cause"),
    [
        ("", "is empty"),
        ("0 1 1 0,0,1\n", "no final state"),
        ("0 1 1 0,0,1\n1 0 2 0,0,1\n1\n", "cycle"),
        ("0 1 1 1 0,0\n1 2 1 0\n2 1 1 0\n2\n", "cycle"),
        ("0 1 1 nan,0,1\n1\n", "NaN or infinite"),
        ("0 1 1 Infinity,0,1\n1\n", "NaN or infinite"),
        ("0 1 77 0,0,1\n1\n", "word id 77 is not in the word table"),
        ("0 1 hello 0,0,1\n1\n", "'0 1 hello 0,0,1' is not"),
        ("0 1 1 0.5\n1\n", "'0 1 1 0.5' is not"),
        ("0 1 1 0,0,1__1\n1\n", "is not"),
        ("0 99999999999 1\n1\n", "is not"),
        ("0 2000000000 1\n2000000000\n", "out of range"),
    ],
)
@pytest.mark.parametrize("before", ["", COMPACT.replace("u", "first")], ids=["first", "between"])
def test_a_bad_lattice_is_named_and_the_rest_are_read(tmp_path, arcs, cause, before):
    *_, error, after = read(tmp_path, f"{before}bad \n{arcs}\n{COMPACT}")
    assert isinstance(error, LatticeError) and error.id == "bad" and cause in str(error)
    assert paths(after) == EXPECTED


def test_an_id_that_the_table_skips_is_named(tmp_path):
    (error,) = read(tmp_path, binary(), words=Symbols(("<eps>", "a", "", "c")))
    assert "lattice u: word id 2 is not" in str(error)


def test_every_cut_of_a_binary_archive_is_noticed(tmp_path):
    for size in range(1, len(binary())):
        good, error = read(tmp_path, binary("first") + binary()[:size])
        assert paths(good) == EXPECTED and "cut short" in str(error)


def test_a_cut_gzip_file_gives_the_lattices_before_the_cut(tmp_path):
    packed = gzip.compress(b"".join(binary(f"u{number}") for number in range(200)))
    *good, error = read(tmp_path, packed[: len(packed) // 2])
    assert len(good) > 10 and all(paths(lattice) == EXPECTED for lattice in good)
    assert "cut short" in str(error)


@given(st.sampled_from([binary(), COMPACT.encode(), PLAIN.encode()]), st.data())
def test_damage_gives_lattices_or_errors_and_nothing_else(tmp_path, content, data):
    at = data.draw(st.integers(0, len(content) - 1))
    patch = data.draw(st.sampled_from([b"\xff\xff\xff\x7f", b"\xff" * 4, b"\x01", b"9", b"\n", b","]))
    results = read(tmp_path, content[:at] + patch + content[at + len(patch) :])
    assert results and all(isinstance(result, (Lattice, LatticeError)) for result in results)
