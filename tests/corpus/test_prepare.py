import json
import math

import pytest

from lmrescore.corpus.conversation import Audio
from tests.corpus.helpers import prepared, refusal, segments, sides, write, write_tones

ROWS = [("A", "Hello,", 0.5, 1.0), ("A", "Zoë.", 1.0, 1.5), ("B", "Yes?", 2.0, 2.5), ("A", "Bye", 4.0, 4.5)]
EXPECTED = {
    "call-A-0001": [("hello", 0.5, 1.0), ("zoë", 1.0, 1.5)],
    "call-A-0002": [("bye", 4.0, 4.5)],
    "call-B-0001": [("yes", 2.0, 2.5)],
}
OBJECTS = [dict(zip(("speaker", "word", "start", "end"), row)) for row in ROWS]


def lines(form, rows=ROWS):
    return "".join(form.format(*row, row[3] - row[2]) + "\n" for row in rows)


def words(conversations):
    return {id: list(segment.words) for id, segment in segments(conversations).items()}


def whisper(*groups):
    return json.dumps({"segments": [{"start": 0, "end": 5, "words": group} for group in groups]})


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ("ctm", lines("call {0} {2} {4} {1} 0.9")),
        ("json", json.dumps(OBJECTS, indent=1)),
        ("json", json.dumps({"words": OBJECTS[::-1]})),
        ("json", json.dumps(ROWS)),
        ("json", "\n".join(map(json.dumps, OBJECTS))),
        ("csv", "speaker,word,start,end\n" + lines('{0},"{1}",{2},{3}') + "Total,,,9.5\n"),
        ("csv", lines("{0}\t{1}\t{2}\t{3}")),
        ("csv", "My call\n\nStart (s); End (s);Word;Speaker\n" + lines("{2};{3};{1};{0}").replace(".", ",")),
        ("csv", "speaker|word|start|duration\n" + lines("{0}|{1}|0:00:0{2}|{4}")),
        ("whisper", whisper(OBJECTS[:3], OBJECTS[3:])),
        ("whisper", json.dumps({"text": "", "words": OBJECTS})),
    ],
)
def test_every_form_gives_the_same_conversation(cli, tmp_path, form, text):
    assert words(prepared(cli, tmp_path, form, write(tmp_path, call__txt=text) / "call.txt")) == EXPECTED


@pytest.mark.parametrize(("layout", "encoding"), [("long_textgrid", "utf-8"), ("short_textgrid", "utf-16")])
def test_textgrids_as_the_montreal_aligner_writes_them(cli, tmp_path, layout, encoding):
    textgrid = pytest.importorskip("praatio.textgrid")
    grid = textgrid.Textgrid()
    for speaker in "AB":
        entries = [(start, end, word) for who, word, start, end in ROWS if who == speaker]
        grid.addTier(textgrid.IntervalTier(f"{speaker} - words", [*entries, (5, 6, "sil")], 0, 6))
        grid.addTier(textgrid.IntervalTier(f"{speaker} - phones", [(0, 1, "HH")], 0, 6))
    path = write(tmp_path / "aligned") / "call.TextGrid"
    grid.save(str(path), layout, includeBlankSpaces=True)
    text = path.read_text("utf-8")
    path.write_text(text, encoding)
    assert words(prepared(cli, tmp_path, "textgrid", path.parent)) == EXPECTED
    path.write_text(text[: len(text) // 2], encoding)
    assert "damaged TextGrid" in refusal(cli, tmp_path, "textgrid", path)


def test_whisper_keeps_its_segments_joins_pieces_and_times_numbers(cli, tmp_path):
    first = [{"word": " 3", "start": 0, "end": 0.5}, {"word": ",000", "start": 0.5, "end": 1}]
    second = [
        {"word": " In", "start": 1, "end": 1.5},
        {"word": " 2020"},
        {"word": " too", "start": 2, "end": 3},
    ]
    write(tmp_path, talk__json=whisper(first, second))
    assert words(prepared(cli, tmp_path, "whisper", tmp_path)) == {
        "talk-A-0001": [("3,000", 0, 1)],
        "talk-A-0002": [("in", 1, 1.5), ("2020", 1.5, 2), ("too", 2, 3)],
    }


def test_a_file_for_each_side(cli, tmp_path):
    for speaker in "AB":
        own = [{"text": word, "timestamp": [start, end]} for who, word, start, end in ROWS if who == speaker]
        write(tmp_path, **{f"call_{speaker}.json": json.dumps({"chunks": own})})
        write_tones(tmp_path / f"call_{speaker}.wav", (0, 1))
    found = prepared(cli, tmp_path, "whisper", tmp_path, "--audio", tmp_path)
    assert words(found) == EXPECTED
    assert sides(found)["call-B"].audio == Audio(str(tmp_path / "call_B.wav"))


def test_many_speakers_are_found_on_their_own_channels(cli, tmp_path):
    write(tmp_path, **{"my meeting.csv": "Ann Lee,hi,0,1\nbo,yo,2,3\ncy,hey,4,5\n"})
    write_tones(tmp_path / "wav" / "my meeting.flac", (4, 5), (0, 1), (2, 3))
    found = sides(prepared(cli, tmp_path, "csv", tmp_path, "--audio", tmp_path / "wav"))
    assert {id: side.audio.channel for id, side in found.items()} == {
        "my_meeting-Ann_Lee": 1,
        "my_meeting-bo": 2,
        "my_meeting-cy": 0,
    }
    mixed = write_tones(tmp_path / "mixed.wav", (0, 5))
    found = sides(prepared(cli, tmp_path, "csv", tmp_path, "--audio", mixed))
    assert {side.audio for side in found.values()} == {Audio(str(mixed))}


def test_pauses_sounds_and_phrases(cli, tmp_path):
    write(tmp_path, c__csv="A,[laughs],0,1\nA,New York,1,2\nA,so,2.3,2.3\nA,[door slams],3,4\n")
    assert len(segments(prepared(cli, tmp_path, "csv", tmp_path))) == 1
    first, second = segments(prepared(cli, tmp_path, "csv", tmp_path, "--pause", "0.3")).values()
    assert list(first.words) == [("new", 1, 1.5), ("york", 1.5, 2)]
    assert (first.sounds.text, second.sounds.text) == (("laughter",), ("noise",))
    assert second.end > second.start


def test_a_first_pass_fills_the_segments_of_a_data_directory(cli, tmp_path):
    files = {"segments": "u1 c-A 0 2\nu2 c-A 2 4\nu3 c-A 4 5\n", "reco2file_and_channel": "c-A c A\n"}
    data = write(tmp_path / "data", text="u1 HELLO\n", wav__scp="c-A make audio |\n", **files)
    write(tmp_path, one__ctm="c A 0.5 1 HALO\nc A 1.9 1 again\n", two__ctm="c B 1 1 yes\n")
    found = prepared(cli, tmp_path, "ctm", tmp_path, "--data", data)
    assert words(found) == {
        "u1": [("halo", 0.5, 1.5)],
        "u2": [("again", 1.9, 2.9)],
        "u3": [],
        "c-B-0001": [("yes", 1, 2)],
    }
    assert [s.reference for s in segments(found).values()] == [("HELLO",), None, None, None]
    assert sides(found)["c-A"].audio == Audio("make audio", is_command=True)


@pytest.mark.parametrize("origin", [0.0, 3.0])
def test_lhotse_supervisions_with_alignments_on_either_clock(cli, tmp_path, origin):
    lhotse = pytest.importorskip("lhotse")
    item = lhotse.supervision.AlignmentItem
    alignment = {"word": [item("", origin, 0.5), item("HI", origin + 0.5, 0.5)]}
    supervision = lhotse.SupervisionSegment("u", "r", 3.0, 2.0, channel=1, text="HI", alignment=alignment)
    wav = write_tones(tmp_path / "r.wav", (0, 1), (3, 5))
    lhotse.SupervisionSet.from_segments([supervision]).to_file(tmp_path / "s.jsonl.gz")
    lhotse.RecordingSet.from_recordings([lhotse.Recording.from_file(wav)]).to_file(tmp_path / "r.json")
    found = prepared(cli, tmp_path, "lhotse", tmp_path / "s.jsonl.gz", tmp_path / "r.json")
    assert words(found) == {"u": [("hi", 3.5, 4.0)]}
    assert sides(found)["r-B"].audio == Audio(str(wav), 1)
    assert "only recordings" in refusal(cli, tmp_path, "lhotse", tmp_path / "r.json")


@pytest.mark.parametrize(
    ("form", "text", "message"),
    [
        ("csv", "who,what\nA,hi\n", "c.txt:1: no header"),
        ("csv", "speaker,word,start,end\nA,hi,0,5,1,5\n", "c.txt:2: 6 cells"),
        ("csv", "speaker,word,start,end\nA,hi,,1\n", "c.txt:2: 'hi' has no start"),
        ("csv", "speaker,word,start,end\n", "no words"),
        ("csv", "A,a,0,300\nA,b,300,500\nA,c,500,900\n", "give times in seconds"),
        ("csv", "A,a b,0,3\nA,b c,3,5\nA,c d,5,9\n", "lmrescore align"),
        ("json", '[{"word": "hi", "start": 1}]', "c.txt:row 1: no end"),
        ("json", '[{"word": "hi", "start": 2, "end": 1}]', "row 1: 'hi' runs from 2 to 1"),
        ("json", '[\n{"word": ', "c.txt:2: not JSON"),
        ("json", '{"name": "call"}', "no list of words"),
        ("whisper", '{"text": "hi", "segments": [{"text": "hi"}]}', "--word_timestamps True"),
        ("whisper", "[1]", "not Whisper's JSON"),
        ("textgrid", "hello", "not a TextGrid"),
        ("ctm", "c A -1 2 hi\n", "c.txt:1: 'hi' starts before 0"),
        ("lhotse", '{"id": "x"}', "not a Lhotse cut"),
    ],
)
def test_refusals(cli, tmp_path, form, text, message):
    assert message in refusal(cli, tmp_path, form, write(tmp_path, c__txt=text) / "c.txt")


def test_spokenwoz_goes_from_its_own_files_to_a_perplexity(cli, tmp_path, shared, repository):
    calls = shared("speech") / "spokenwoz"
    texts = sorted(calls.glob("text/*.json"))
    found = []
    for name, files in (("train", texts[:4]), ("dev", texts[4:5]), ("test", texts[5:])):
        found += prepared(cli, tmp_path / name, "json", *files, "--audio", calls / "audio")
    assert sum(len(side.words) for side in sides(found).values()) == 1295
    assert [side.audio.channel for side in sides(found).values()] == [0, 1] * 6
    train, dev, test = (tmp_path / name / "cuts.jsonl.gz" for name in ("train", "dev", "test"))
    assert cli("prosody", train).status == 0
    trained = cli(
        "train", train, "--dev", dev, "--config", repository / "conf/paper.yaml", "--out", tmp_path / "m"
    )
    assert trained.status == 0, trained.err
    result = json.loads(cli("perplexity", tmp_path / "m", test, "--json").out)
    assert result["words"] + result["oov"] == sum(len(side.words) for side in found[-1].sides)
    assert 1 < result["baseline"] < math.inf
    assert 1 < result["perplexity"] < math.inf
