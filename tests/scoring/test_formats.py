"""Each tool's files as that tool writes them, and files that must not pass for Kaldi text."""

import json

import pytest

from lmrescore.errors import InputError
from lmrescore.scoring.summary import score_files
from lmrescore.scoring.transcripts import read_hypothesis, read_reference

GOOD_DAY = "a1 GOOD DAY\na2 HELLO\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="file"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def texts(transcript):
    return {entry.id: entry.text for entry in transcript.entries}


def manifest(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def mlf(*lines):
    return "\n".join(["#!MLF!#", *lines, ""])


HYPOTHESES = {
    "mlf": mlf('"*/a1.rec"', "0 100 COULD -5.1", "100 300 DAY -8", ".", '"*/a2.rec"', "HELLO", "."),
    "mlf with marks, alternatives and whole paths": mlf(
        *('"/exp/rec/a1.rec"', "0 0 !ENTER", "0 9 sil", "9 20 COULD", "20 30 DAY", "30 30 </s>"),
        *("///", "0 30 OTHER", "."),
        *("#!MLF!#", '"/exp/rec/a2.rec"', "0 HELLO", "."),
    ),
    "mlf of phones and words": mlf(
        *(
            '"*/a1.rec"',
            "0 1 sil -1.0 SENT-START",
            "1 2 k -2.0 COULD -3.5",
            "2 3 d -2.0",
            "3 4 d -1 DAY",
            ".",
        ),
        *('"*/a2.rec"', "0 1 h -1.0 HELLO", "1 2 ow -1.0", "."),
    ),
    "pocketsphinx": "COULD DAY (test/a1 -2154)\nHELLO (test/a2 -96)\n",
    "sphinx3": "COULD(2) <sil> DAY (a1)\n++BREATH++ HELLO (a2)\n",
    "hypseg": (
        "a1 S 0 T -90 A -80 L -10 0 -5 0 <s> 9 -9 -4 COULD(2) 20 -9 -6 DAY 30 -1 0 </s> 40\n"
        "a2 S 0 T -9 A -8 L -1 0 -5 0 [NOISE] 9 -3 -1 HELLO 20\n"
    ),
    "icefall": (
        "a1:\tref=['GOOD', 'DAY']\na1:\thyp=['COULD', 'DAY']\na1:\ttimestamp_hyp=[0.040, 0.400]\n"
        "a2:\tref=['HELLO']\na2:\thyp=['HELLO']\n"
    ),
    "icefall with plain text": "a1:\tref=GOOD DAY\na1:\thyp=COULD DAY\na2:\tref=HELLO\na2:\thyp=HELLO\n",
    "nemo": manifest(
        {"audio_filepath": "/d/a1.wav", "text": "GOOD DAY", "pred_text": "COULD DAY"},
        {"audio_filepath": "/d/a2.wav", "text": "HELLO", "pred_text": "HELLO", "offset": 0.0},
    ),
    "nemo with append_pred": manifest(
        {"audio_filepath": "a1.flac", "text": "GOOD DAY", "pred_text_large": "COULD DAY"},
        {"audio_filepath": "a2.flac", "text": "HELLO", "pred_text_large": "HELLO"},
    ),
    "table": "utt_id\ttext\na1\tCOULD DAY\na2\tHELLO\n",
}
REFERENCES = {
    "kaldi": GOOD_DAY,
    "sphinx": "<s> GOOD DAY </s> (a1)\n<s> HELLO </s> (a2)\n",
    "mlf": mlf('"*/a1.lab"', "GOOD", "DAY", ".", '"*/a2.lab"', "HELLO", "."),
    "nemo": HYPOTHESES["nemo"],
    "icefall": HYPOTHESES["icefall"],
}


@pytest.mark.parametrize("hypothesis", HYPOTHESES)
def test_every_hypothesis_is_scored_against_every_reference(file, hypothesis):
    for name, reference in REFERENCES.items():
        (system,) = score_files(file(reference, "ref"), [file(HYPOTHESES[hypothesis], "hyp")]).systems
        assert system.counts.kaldi_line() == "%WER 33.33 [ 1 / 3, 0 ins, 0 del, 1 sub ]", name
        assert not system.missing and not system.unmatched


def test_htks_quotes_escapes_and_numbers(file):
    labels = [r"\'EM", '"\'TIS"', "'CAUSE", r"0 5 \344\275\240 -1.5", "5 9 10 -2.0", "42", "'7'", "'.'"]
    assert texts(read_reference(file(mlf('"*/u.1.lab"', *labels, ".")))) == {
        "u.1": "'EM 'TIS 'CAUSE 你 10 42 7 ."
    }


def test_icefalls_lists_are_read_as_python_prints_them(file):
    words = ["IT'S", 'A"B', "C\\D", "10\u00a0000", "[NOISE]", "你"]
    recogs = file(f"ref={words}\nhyp=[]\nref=['A']\nhyp=['B']\n")
    assert texts(read_reference(recogs)) == {"1": " ".join(words), "2": "A"}
    assert texts(read_hypothesis(recogs)) == {"1": "", "2": "B"}


def test_segments_of_one_recording_are_told_apart_by_their_offsets(file):
    lines = [{"audio_filepath": "a.wav", "offset": at, "text": word} for at, word in ((2, "x"), (4.5, "y"))]
    predicted = [{**line, "offset": float(line["offset"]), "pred_text": "y"} for line in reversed(lines)]
    (system,) = score_files(file(manifest(*lines), "ref"), [file(manifest(*predicted), "hyp")]).systems
    assert [(segment.id, segment.counts.errors) for segment in system.segments] == [
        ("a.wav@2", 1),
        ("a.wav@4.5", 0),
    ]


def test_paths_match_by_as_many_folders_as_agree(file):
    reference = file(mlf('"/lab/ann/1.lab"', "A", ".", '"/lab/bob/1.lab"', "B", "."), "ref")
    (system,) = score_files(reference, [file("B (rec/bob/1 -5)\nC (rec/cy/1 -5)\n")]).systems
    assert [segment.counts.errors for segment in system.segments] == [1, 0]
    assert (system.missing, system.unmatched) == (["/lab/ann/1"], ["rec/cy/1"])
    with pytest.raises(InputError, match="1 could be /lab/ann/1 or /lab/bob/1"):
        score_files(reference, [file("1 B\n")])


@pytest.mark.parametrize("hypothesis", ["u-0 a\nu-0-1 c\n", "u-0 1 0.1 0.1 a\nu-0-1 1 0.1 0.1 c\n"])
def test_a_cuts_id_stands_for_its_supervision(file, hypothesis):
    def cut(id, supervision, text):
        spoken = {
            "id": supervision,
            "recording_id": id,
            "start": 0,
            "duration": 1,
            "channel": 0,
            "text": text,
        }
        return {
            "id": id,
            "start": 0,
            "duration": 1,
            "channel": 0,
            "supervisions": [spoken],
            "type": "MonoCut",
        }

    cuts = file(manifest(cut("u-0", "u", "a"), cut("u-0-1", "u-0", "b")), "cuts")
    (system,) = score_files(cuts, [file(hypothesis)]).systems
    assert {segment.id: segment.counts.errors for segment in system.segments} == {"u": 0, "u-0": 1}


REFUSED = {
    "WebVTT": "WEBVTT\n\n00:01.000 --> 00:02.000\nhello\n",
    "SubRip": "1\n00:00:01,000 --> 00:00:02,000\nhello\n",
    "XML": '<?xml version="1.0"?>\n<Trans>hello</Trans>\n',
    "TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n',
    "RTTM": "SPEAKER a1 1 0.5 1.0 <NA> <NA> ann <NA> <NA>\n",
    "HTK lattice": "VERSION=1.0\nN=2 L=1\n",
    "Kaldi lattice": "a1\n0 1 5 1.5,2.5,1_1\n1\n",
    "ARPA": "\\data\\\nngram 1=2\n",
    "CSV": "id,text\na1,GOOD DAY\n",
    "separated by commas": "a1,GOOD DAY\na2,HELLO\n",
    "header": "start\tend\ttext\n0\t900\thello\n",
    "label file": "0 3600000 ice\n3600000 8200000 cream\n",
    "without its first line": '"*/a1.lab"\nONE\n.\n',
    "report of errors": "%WER = 2.5\nErrors: 1 insertions\n",
    "is JSON": '{\n "text": "hello"\n}\n',
    "no hypotheses": "\n",
    "ends within the labels of a1": mlf('"*/a1.rec"', "ONE"),
    "have not ended": mlf('"*/a1.rec"', "ONE", '"*/a2.rec"', "TWO", "."),
    "points to a folder": mlf('"*" -> "/db/labs"'),
    "stands for many files": mlf('"*/one.*.lab"', "one", "."),
    "several words on a line": mlf('"*/a1.lab"', "GOOD DAY", "."),
    "fewer levels": mlf('"*/a1.rec"', "0 1 g GOOD", ".", '"*/a2.rec"', "0 1 HELLO", "."),
    "whole hypseg": "a1 S 0 T -9 A -8 L -1 0 -5 0 GOOD 9 -3\n",
    "whole list": "a1:\tref=['A']\na1:\thyp=['GOOD', 'DA\n",
    "several predictions": manifest({"audio_filepath": "a1", "pred_text_a": "", "pred_text_b": ""}),
    "`pred_text` is missing": manifest({"audio_filepath": "a1", "pred_text": ""}, {"audio_filepath": "a2"}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_other_and_faulty_files_are_refused_with_the_cause(file, cause):
    with pytest.raises(InputError) as refusal:
        read_hypothesis(file(REFUSED[cause], "hyp"))
    assert cause in str(refusal.value).rpartition("/hyp")[2]


def test_a_name_that_ends_in_text_overrides_a_wrong_guess(file):
    assert texts(read_reference(file("a,1 yes\n", "odd.text"))) == {"a,1": "yes"}


def test_sentences_without_ids_are_named(file, caplog):
    score_files(file("hello there\ngood day\n", "ref"), [file("hello here\ngood day\n", "hyp")])
    assert "must begin with an id, and these look like words: hello, good" in caplog.text


@pytest.mark.parametrize("space", ["\u00a0", "\u3000", "\u2028", "\x0c"], ids=ascii)
@pytest.mark.parametrize("line", ["u1 oui 10{}000\n", "oui 10{}000 (u1)\n", "oui 10{}000 (u1 -7)\n"])
def test_only_spaces_and_tabs_separate_words(file, line, space):
    reference = file(line.format(space), "ref")
    report = score_files(reference, [reference, file("u1 oui 10 000\n")], glm=file(";;\nA => B\n", "glm"))
    plain = score_files(reference, [reference, file("u1 oui 10 000\n")])
    for systems in (report.systems, plain.systems):
        assert [(system.counts.errors, system.counts.words) for system in systems] == [(0, 2), (2, 2)]
