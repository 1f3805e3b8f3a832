import json
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.acoustic.subtitles import as_srt, as_turns_json, as_webvtt, turns
from lmrescore.corpus.conversation import Timeline

CALL = {
    "A": Timeline.from_rows(
        [("so", 0.5, 0.7), ("r&d", 0.8, 1.9), ("right", 2.6, 2.9), ("<unk>", 3661.0, 3661.25)]
    ),
    "B": Timeline.from_rows([("yeah", 0.72, 0.9), ("okay", 2.0, 2.4)]),
}


def test_a_turn_ends_at_a_long_pause_or_at_a_shorter_one_that_another_speaker_takes():
    found = [(turn.speaker, turn.text) for turn in turns(CALL)]
    assert found == [("A", "so r&d"), ("B", "yeah okay"), ("A", "right"), ("A", "<unk>")]
    assert [turn.text for turn in turns({"A": CALL["A"]})] == ["so r&d right", "<unk>"]


def test_the_three_formats():
    assert as_srt(CALL).startswith("1\n00:00:00,500 --> 00:00:01,900\nA: so r&d\n\n2\n")
    assert as_webvtt(CALL).endswith("\n\n01:01:01.000 --> 01:01:02.000\n<v A>&lt;unk&gt;\n\n")
    assert as_srt({"B": CALL["B"]}) == "1\n00:00:00,720 --> 00:00:02,400\nyeah okay\n\n"
    assert json.loads(as_turns_json(CALL))["turns"][2] == {
        "speaker": "A",
        "start": 2.6,
        "end": 2.9,
        "text": "right",
        "words": [{"word": "right", "start": 2.6, "end": 2.9}],
    }
    assert (as_srt({}), as_webvtt({})) == ("", "WEBVTT\n\n")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_ffmpeg_reads_the_same_cues_from_both_kinds_of_subtitles(tmp_path):
    speakers = {"B": CALL["B"].select([0]), "A": CALL["A"].select([0, 1, 2])}
    for name, text in (("a.srt", as_srt(speakers)), ("a.vtt", as_webvtt(speakers))):
        (tmp_path / name).write_text(text)
        command = ["ffmpeg", "-v", "error", "-i", tmp_path / name, "-f", "srt", "-"]
        converted = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        assert "00:00:00,720 --> 00:00:01,720" in converted and "so r&d right" in converted


@given(
    st.lists(
        st.tuples(st.text("ab", min_size=1, max_size=12), st.sampled_from([0, 0.1, 0.5, 2])), max_size=60
    )
)
def test_cues_are_short_in_order_and_keep_every_word(words_and_pauses):
    rows = []
    for word, pause in words_and_pauses:
        start = (rows[-1][2] if rows else 0) + pause
        rows.append((word, start, start + 0.25))
    cues = [block.split("\n") for block in as_srt({"A": Timeline.from_rows(rows)}).split("\n\n")[:-1]]
    lines = [line for cue in cues for line in cue[2:]]
    assert " ".join(lines).split() == [word for word, _ in words_and_pauses]
    assert all(len(line) <= 42 for line in lines)
    stamps = [stamp for cue in cues for stamp in cue[1].split(" --> ")]
    assert stamps == sorted(stamps)
