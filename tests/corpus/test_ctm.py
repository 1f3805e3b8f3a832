import pytest

from lmrescore.corpus.ctm import read_context
from lmrescore.corpus.formats.words.ctm import read_ctm
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from tests.corpus.helpers import write

BOTH = {"segments": "a1 c-A 10 12\nb1 c-B 11 13\n", "reco2file_and_channel": "c-A c A\nc-B c B\n"}
HI, YO = [("hi", 10.5, 11.0)], [("yo", 11.25, 11.5)]


def context(folder, ctm, **files):
    write(folder, ctm=ctm, **files)
    found = read_context(folder / "ctm", load_corpus(folder))
    return {id: {side: list(words) for side, words in sides.items()} for id, sides in found.items()}


def test_nist_rows(tmp_path):
    text = (
        ";; a comment\nc A 10.5 0.5 hi 0.75\nc B * * <ALT_BEGIN>\nc B 11.25 0.25 yo NA lex\n"
        "c B * * <ALT>\nc B 11.25 0.25 oh\nc B * * <ALT_END>\nc B 12 1 <eps>\n"
    )
    assert context(tmp_path, text, **BOTH) == {"c": {"c-A": HI, "c-B": YO}}
    first, second, *rest = read_ctm(tmp_path / "ctm")
    assert first == ("c", "A", 10.5, 0.5, "hi", 0.75, 2, "", "")
    assert (second.start, second.word, len(rest)) == (None, "<ALT_BEGIN>", 5)


@pytest.mark.parametrize(
    ("a", "b"), [("c A", "c B"), ("c a", "c b"), ("c 1", "c 2"), ("c 0", "c 1"), ("c-A 1", "c-B 1")]
)
def test_keys_of_recordings(tmp_path, a, b):
    ctm = f"{a} 10.5 0.5 hi\n{b} 11.25 0.25 yo\n"
    assert context(tmp_path, ctm, **BOTH) == {"c": {"c-A": HI, "c-B": YO}}
    one_job = context(tmp_path, ctm, segments="b1 c-B 11 13\n")
    assert one_job == {"c": {"c-A": HI, "c-B": YO}}


def test_utterance_times_are_within_the_segment(tmp_path, caplog):
    ctm = "a1 1 0.5 0.5 hi\nb1 1 0.25 0.25 yo\nb9 1 0 1 lost\n"
    assert context(tmp_path, ctm, **BOTH) == {"c": {"c-A": HI, "c-B": YO}}
    assert "such as b9" in caplog.text


@pytest.mark.parametrize("key", ["c A", "c-far 1"])
def test_speakers_on_one_channel_get_the_words_of_their_segments(tmp_path, key):
    files = {"segments": "u c-far 10 11\nv c-far 11 13\n", "utt2spk": "u ann\nv bo\n"}
    ctm = f"{key} 10.5 0.5 hi\n{key} 11.25 0.25 yo\n"
    found = context(tmp_path, ctm, reco2file_and_channel="c-far c A\n", **files)
    assert found == {"c": {"c-far-ann": HI, "c-far-bo": YO}}


def test_a_recording_with_a_like_name_is_not_another_side(tmp_path):
    found = context(tmp_path, "talk1 1 10.5 0.5 hi\ntalk2 1 0 1 no\n", segments="u talk1 10 12\n")
    assert found == {"talk1": {"talk1": HI}}


@pytest.mark.parametrize(
    ("ctm", "message"),
    [
        ("c A 1 hi\n", "ctm:1: 4 fields"),
        ("c A nan 1 hi\n", "ctm:1: the start is 'nan'"),
        ("c A 1 -1 hi\n", "ctm:1: the duration is -1"),
        ("c A * * hi\n", "ctm:1: 'hi' has no time"),
        ("other A 1 1 hi\n", "other is no recording or utterance"),
    ],
)
def test_faulty_files(tmp_path, ctm, message):
    with pytest.raises(InputError, match=message):
        context(tmp_path, ctm, **BOTH)
