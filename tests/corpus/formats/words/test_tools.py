"""The timed words of other people's recognisers and aligners."""

import json

import pytest

from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.words import WordFileOptions
from tests.corpus.formats.words import samples
from tests.corpus.formats.words.samples import SAMPLES, WORDS
from tests.corpus.helpers import prepared, refusal, segments, sides, write, write_tones

OPTIONS = WordFileOptions(sample_rate=samples.SAMPLE_RATE, frame_shift=samples.FRAME_SHIFT)


def spoken(conversations):
    return {id: " ".join(side.words.text) for id, side in sides(conversations).items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_tools_file_is_read_under_its_own_name_and_its_general_one(tmp_path, caplog, name):
    own_format, text = SAMPLES[name]
    formats = [own_format]
    if text.startswith("{"):
        formats.append("json")
    if name.endswith("csv"):
        formats.append("csv")
    for format_name in formats:
        path = write(tmp_path, talk=text) / "talk"
        (call,) = read_timed_words(format_name, [path], options=OPTIONS)
        (side,) = call.sides
        assert (call.id, list(side.words)) == ("talk", WORDS)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("name", ["vosk", "whisper.cpp-tokens", "nemo"])
def test_a_recognisers_own_segments_are_kept(tmp_path, name):
    format_name, text = SAMPLES[name]
    found = read_timed_words(format_name, [write(tmp_path, talk=text) / "talk"])
    assert [segment.reference for segment in segments(found).values()] == [("the", "café"), ("yes",)]


def test_whisper_cpp_may_split_a_character_between_tokens(tmp_path):
    text = samples.WHISPER_CPP_TOKENS.encode()
    split = text.replace(b'" caf"', b'" caf\xc3"').replace('"é"'.encode(), b'"\xa9"')
    (tmp_path / "talk.json").write_bytes(split)
    assert list(read_timed_words("whisper", [tmp_path])[0].sides[0].words) == WORDS


def test_whisper_cpp_names_speakers_on_stereo_audio(tmp_path):
    rows = [("0", " hi"), ("?", " there"), ("1", " yes")]
    entries = [
        {"offsets": {"from": 500 * index, "to": 500 * index + 400}, "text": text, "speaker": speaker}
        for index, (speaker, text) in enumerate(rows)
    ]
    write(tmp_path, talk__json=json.dumps({"transcription": entries}))
    assert spoken(read_timed_words("whisper", [tmp_path])) == {"talk-0": "hi there", "talk-1": "yes"}


@pytest.mark.parametrize(
    ("format_name", "text"),
    [
        ("maus", samples.MAUS_PARTITUR + "SPK: 0 S1\nSPK: 1 S1\nSPK: 2 S2\n"),
        (
            "ctm",
            "talk A .5 .2 the 1 lex S1\ntalk A .7 .4 café\ntalk A 1.5 .5 yes 1 lex S2\n"
            "talk A 2 1 cough 1 non-lex S2",
        ),
        ("mfa", samples.MFA_CSV.replace("yes,words,ann", "yes,words,S2").replace("ann", "S1")),
        ("csv", "Participant ID,word,start,end\nS1,the,.5,.7\n,café,.7,1.1\nS2,yes,1.5,2\n"),
        ("csv", "tier,text,tmin,tmax\nS1,the,.5,.7\nS1,café,.7,1.1\nS2,yes,1.5,2\n"),
    ],
)
def test_columns_and_tiers_say_who_spoke(tmp_path, format_name, text):
    found = read_timed_words(format_name, [write(tmp_path, talk=text) / "talk"])
    assert spoken(found) == {"talk-S1": "the café", "talk-S2": "yes"}


def test_an_unknown_column_of_speakers_is_pointed_out_and_can_be_named(cli, tmp_path):
    write(tmp_path, c__csv="Sprecher,Wort,start,end\nx,a,0,1\nx,b,1,2\ny,c,2,3\ny,d,3,4\n")
    word = ("csv", tmp_path / "c.csv", "--column", "word=Wort")
    assert (
        "pass --column speaker=Sprecher"
        in cli("prepare", *word, "--no-validation", "--out", tmp_path / "cuts").err
    )
    assert spoken(prepared(cli, tmp_path, *word, "--column", "speaker=sprecher")) == {
        "c-x": "a b",
        "c-y": "c d",
    }
    assert "did you mean 'Sprecher'" in refusal(cli, tmp_path, *word, "--column", "speaker=Sprcher")


def test_the_aligners_other_files_are_passed_over(tmp_path):
    write(tmp_path / "mfa", talk__csv=samples.MFA_CSV, alignment_analysis__csv="file,begin,end\n")
    assert spoken(read_timed_words("mfa", [tmp_path / "mfa"])) == {"talk-ann": "the café yes"}
    write(tmp_path / "nfa/ctm/words", talk__ctm=samples.NEMO_CTM)
    write(tmp_path / "nfa/ctm/tokens", talk__ctm="talk 1 0 0.5 <b>\n")
    assert spoken(read_timed_words("ctm", [tmp_path / "nfa"])) == {"talk-1": "the café yes"}


def test_the_rate_of_webmaus_csv_comes_from_the_audio_beside_it(tmp_path):
    write(tmp_path, talk__csv=samples.MAUS_CSV)
    write_tones(tmp_path / "talk.wav", (0, 1), rate=samples.SAMPLE_RATE)
    assert list(read_timed_words("maus", [tmp_path])[0].sides[0].words) == WORDS


@pytest.mark.parametrize(
    ("format_name", "text", "message"),
    [
        ("vosk", '{"text": "hi there"}', "SetWords(True)"),
        (
            "whisper",
            '{"transcription": [{"offsets": {"from": 0, "to": 900}, "text": " a b"}]}',
            "--max-len 1",
        ),
        ("nemo", '{"audio_filepath": "a.wav", "pred_text": "hi"}', "timestamps=True"),
        ("nemo", samples.NEMO_FRAMES, "--frame-shift"),
        ("nemo", samples.NEMO + samples.NEMO_FRAMES, "has the same name"),
        ("maus", samples.MAUS_CSV, "--sample-rate"),
        ("maus", "MAU: 0 499 -1 <p:>\nMAU: 500 99 0 D\n", "phones but no words"),
        ("maus", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("csv", "word,phone,start,end\nthe,DH,0,1\nthe,AH,1,2\n", "a row for each phone"),
    ],
)
def test_a_file_without_word_times_gets_its_own_tools_fix(cli, tmp_path, format_name, text, message):
    assert message in refusal(cli, tmp_path, format_name, write(tmp_path, talk=text) / "talk")
