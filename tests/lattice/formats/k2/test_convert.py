"""FSAs to word lattices: against lattices written here, and against every path of real k2's."""

import numpy as np
import pytest

from lmrescore.errors import InputError
from lmrescore.lattice.formats.k2.arrays import arc_rows, split_fsas
from lmrescore.lattice.formats.k2.convert import FsaConverter
from lmrescore.lattice.formats.k2.file import read_k2
from lmrescore.lattice.formats.k2.torch_file import Ragged
from lmrescore.lattice.lattice import LatticeError, Symbols
from lmrescore.lattice.options import ReadOptions
from tests.lattice.formats.k2 import graphs as k2_graphs
from tests.lattice.formats.k2.graphs import timed_paths

WORDS = Symbols(("<eps>", "the", "cat", "i", "#0", "!SIL"))
PIECES = Symbols(("<blk>", "▁the", "▁c", "at", "▁i"))
LETTERS = Symbols(("<blk>", "|", *"thecai"))
PHONES = Symbols(("<blk>", "SIL", "DH", "AH", "K", "AE", "T", "AY"))
LEXICON = "!SIL SIL\nthe DH AH #1\ncat K AE T\ncat K AH T\ni AY\nunused K\n"


def fsa_of(rows, **attributes):
    """From rows of (source, destination, label, words, score)."""
    src, dst, label, words, score = zip(*rows)
    splits = np.cumsum([0, *map(len, words)])
    aux_labels = Ragged(splits, np.array([id for ids in words for id in ids], np.int32))
    arcs = arc_rows(np.array(src), np.array(dst), np.array(label), np.array(score))
    (fsa,) = split_fsas({"arcs": arcs, "aux_labels": aux_labels, **attributes}, "test")
    return fsa


def path_of(text, table, **attributes):
    """One frame for each `token:word:word`. `-` is the blank, and `$` the final arc."""
    ids = {"-": 0, "$": -1, **{name: id for id, name in enumerate(table.words)}}
    frames = [frame.split(":") for frame in text.split()]
    rows = [
        (i, i + 1, ids[token], [WORDS.words.index(word) for word in words], -1.0)
        for i, (token, *words) in enumerate(frames)
    ]
    return fsa_of(rows, **attributes)


def only_path(lattice):
    (path,) = timed_paths(lattice)
    return list(path)


@pytest.mark.parametrize(
    "text",
    [
        "- ▁the:the ▁the - - ▁c:cat - at at - $",
        "- ▁the:the ▁the - - ▁c - at:cat at - $",
        "- ▁the ▁the - - ▁c:the:cat - at at - $",
        "- ▁the ▁the - - ▁c:the - at at - $:cat",
        "- ▁the ▁the -:#0 -:the ▁c - at at -:cat $",
    ],
)
def test_a_word_spans_its_tokens_wherever_its_label_is(text):
    lattice = FsaConverter(WORDS, 0.1, PIECES).lattice(path_of(text, PIECES), "u")
    assert lattice.aligned
    assert only_path(lattice) == [("the", 0.1, 0.3), ("cat", 0.5, 0.9)]
    assert lattice.time.tolist() == [0, 0.1, 0.3, 0.5, 0.9, 1.0, 1.0]
    assert lattice.acoustic.tolist() == [-1, -2, -2, -4, -1, -1]
    under = lattice.alignment
    covered = [under.values[under.offsets[row] : under.offsets[row + 1]].tolist() for row in under.row]
    assert covered == [[0], [1, 2], [3, 4], [5, 6, 7, 8], [9], [10]]


@pytest.mark.parametrize("with_lexicon", [False, True])
def test_a_separator_is_no_part_of_a_word(tmp_path, with_lexicon):
    lexicon = tmp_path / "lexicon.txt"
    lexicon.write_text("the t h e |\ncat c a t |\n")
    converter = FsaConverter(WORDS, 0.1, LETTERS, lexicon if with_lexicon else None)
    lattice = converter.lattice(path_of("| t h - e - |:the | - c c a t:cat $", LETTERS), "u")
    assert only_path(lattice) == [("the", 0.1, 0.5), ("cat", 0.9, 1.3)]


def test_a_lexicon_shares_out_phones_and_leaves_silence_between(tmp_path):
    (tmp_path / "lexicon.txt").write_text(LEXICON)
    converter = FsaConverter(WORDS, 0.1, PHONES, tmp_path / "lexicon.txt")
    lattice = converter.lattice(path_of("SIL DH AH AH K:the AH T:cat SIL SIL AY:i SIL:!SIL $", PHONES), "u")
    assert only_path(lattice) == [("the", 0.1, 0.4), ("cat", 0.4, 0.7), ("i", 0.9, 1.0), ("!SIL", 1.0, 1.1)]


def test_a_repeated_piece_is_two_words_in_a_transducer_and_where_icefall_marks_it():
    twice = [("i", 0.0, 0.1), ("i", 0.1, 0.2)]
    converter = FsaConverter(WORDS, 0.1, PIECES)
    assert only_path(converter.lattice(path_of("▁i ▁i -:i -:i $", PIECES), "u")) == twice
    marked = path_of("▁i ▁i ▁i:i $:i", PIECES, tokens=np.array([4, 0, 4, -1]))
    assert only_path(converter.lattice(marked, "u")) == [("i", 0.0, 0.2), ("i", 0.2, 0.3)]


def test_with_no_tokens_a_label_is_taken_for_the_start_and_the_user_is_told(caplog):
    lattice = FsaConverter(WORDS, 0.1).lattice(path_of("- DH:the AH - K:cat AE T - $", PHONES), "u")
    assert only_path(lattice) == [("the", 0.1, 0.3), ("cat", 0.4, 0.7)]
    assert "taken to be on its first token" in caplog.text


@pytest.mark.parametrize(
    ("text", "tokens", "shift", "cause"),
    [
        ("DH AH:the K:cat AE T $", None, 0.1, "cannot be shared out"),
        ("DH AH K:the:cat AE T $", None, 0.1, "cannot be shared out"),
        ("DH:the AH K AE T $:cat", None, 0.1, "cannot be shared out"),
        ("DH:the AH K:cat AY T $", PHONES, 0.1, "cannot be shared out"),
        ("DH:the AH K:cat AE T $", None, None, "give the frame shift"),
    ],
)
def test_times_that_cannot_be_known_are_not_claimed(tmp_path, caplog, text, tokens, shift, cause):
    (tmp_path / "lexicon.txt").write_text(LEXICON)
    converter = FsaConverter(WORDS, shift, tokens, tokens and tmp_path / "lexicon.txt")
    lattice = converter.lattice(path_of(text, PHONES), "u")
    assert not lattice.aligned
    assert [word for word, _, _ in only_path(lattice)] == ["the", "cat"]
    assert lattice.acoustic.sum() == -6
    assert cause in caplog.text


def test_one_path_that_cannot_be_shared_out_is_not_dropped():
    rows = [(0, 1, 1, [1], -1), (0, 1, 3, [2], 0), (1, 2, -1, [], 0)]
    lattice = FsaConverter(WORDS, 0.1, PIECES).lattice(fsa_of(rows), "u")
    assert not lattice.aligned
    assert len(timed_paths(lattice)) == 2


def test_of_two_alignments_of_a_word_those_stay_that_some_lm_weight_prefers():
    def arcs_for(scores, lm_scores):
        rows = [(0, 1, 2, [2], 0), (1, 2, 0, [], scores[0]), (1, 2, 3, [], scores[1]), (2, 3, 3, [], 0)]
        fsa = fsa_of([*rows, (3, 4, -1, [], 0)], lm_scores=np.array([0, *lm_scores, 0, 0], np.float32))
        lattice = FsaConverter(WORDS, 0.1, PIECES).lattice(fsa, "u")
        return sorted(zip(lattice.acoustic[lattice.word > 0], lattice.lm[lattice.word > 0]))

    assert arcs_for([-3, -5], [-1, -2]) == [(-2, -1)]
    assert arcs_for([-5, -3], [-2, -1]) == [(-2, -1)]
    assert arcs_for([-5, -4], [-1, -2]) == [(-4, -1), (-2, -2)]


def test_a_word_acceptor_has_times_only_if_it_says_so():
    rows = [(0, 1, 1, [1], -1), (1, 2, 0, [], -1), (2, 3, 2, [2], -1), (3, 4, -1, [-1], 0)]
    converter = FsaConverter(WORDS, 0.04)
    assert not converter.lattice(fsa_of(rows), "u").aligned
    times = np.array([0.5, 0.7, 1.0, 1.25, 1.25])
    lattice = converter.lattice(fsa_of(rows, start_time=times[:-1], end_time=times[1:]), "u")
    assert lattice.aligned
    assert only_path(lattice) == [("the", 0.5, 0.7), ("cat", 1.0, 1.25)]
    error = converter.lattice(fsa_of(rows, start_time=times[:-1], end_time=times[1:] - 0.1), "u")
    assert "give each pause an epsilon arc" in str(error)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, 1, 1, [9], 0), (1, 2, -1, [], 0)], "word id 9"),
        ([(0, 1, 7, [1], 0), (1, 2, -1, [], 0)], "token id 7"),
        ([(0, 1, -2, [1], 0), (1, 2, -1, [], 0)], "token id -2"),
        ([(0, 1, 2, [1], 0)], "no final state"),
        ([(0, 0, 2, [1], 0), (0, 1, -1, [], 0)], "cycle"),
        ([(0, 1, 2, [1], np.nan), (1, 2, -1, [], 0)], "NaN"),
        ([(0, -3, 2, [1], 0), (1, 2, -1, [], 0)], "out of range"),
        ([(0, 2**31 - 1, -1, [1], 0)], "out of range"),
    ],
)
def test_a_bad_lattice_is_named_with_its_cause(rows, cause):
    error = FsaConverter(WORDS, 0.1, PIECES).lattice(fsa_of(rows), "u7")
    assert isinstance(error, LatticeError)
    assert "u7" in str(error)
    assert cause in str(error)


@pytest.mark.parametrize(
    ("text", "tokens", "cause"),
    [
        ("the DH AH\ncat 1.0 K AE T\n", PHONES, r"lexicon.txt:2: '1.0' is not in the token table"),
        ("the\n", PHONES, "has no tokens"),
        ("THE DH AH\n", PHONES, "no word of the word table"),
        (LEXICON, None, "give tokens.txt too"),
    ],
)
def test_a_bad_lexicon_is_refused(tmp_path, text, tokens, cause):
    (tmp_path / "lexicon.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        FsaConverter(WORDS, 0.1, tokens, tmp_path / "lexicon.txt")


@pytest.mark.k2
@pytest.mark.parametrize("keeps_tokens", [True, False])
@pytest.mark.parametrize(
    ("kind", "files"),
    [
        ("pieces", ["tokens"]),
        ("pieces", ["tokens", "lexicon"]),
        ("letters", ["tokens"]),
        ("letters", ["tokens", "lexicon"]),
        ("phones", ["tokens", "lexicon"]),
    ],
)
def test_every_timed_path_of_a_determinised_graph_keeps_its_best_score(tmp_path, kind, files, keeps_tokens):
    import torch

    language = k2_graphs.language(kind, tmp_path)
    random = np.random.default_rng(1)
    compared = 0
    for _ in range(8):
        frames = k2_graphs.spoken(language, random.choice(k2_graphs.WORDS[1:-1], 2), random)
        fsa = k2_graphs.decode(language, [frames], random, beam=2.5)
        expected = {weight: k2_graphs.timed_frame_paths(language, fsa[0], weight) for weight in (0.3, 1, 8)}
        if not keeps_tokens:
            del fsa.tokens
        torch.save(fsa.as_dict(), tmp_path / "u.pt")
        options = ReadOptions(frame_shift=k2_graphs.SHIFT, **language.files(*files))
        (lattice,) = read_k2(tmp_path / "u.pt", options)
        assert lattice.aligned
        for weight, paths in expected.items():
            assert timed_paths(lattice, weight) == pytest.approx(paths, abs=1e-3)
        compared += len(expected[1])
    assert compared > 40
