import base64
import json
from dataclasses import replace

import numpy as np
import pytest

from lmrescore.analysis.gains import gain
from lmrescore.analysis.report import report
from lmrescore.corpus.conversation import Audio
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.errors import InputError
from lmrescore.rescoring.runs.details import read_details
from lmrescore.util.bootstrap import paired_interval
from tests.analysis.helpers import MARKUP, choice, embedded, rescore, said, small_run
from tests.search.helpers import DEV, conversation


@pytest.mark.parametrize("options", [[], ["--mbr"]], ids=str)
def test_gains_that_can_be_counted_by_hand(tmp_path, options):
    (data,) = embedded(report(tmp_path, small_run(tmp_path, *options), 0))
    assert data["sources"] == [
        ["duration_rate", 10, None, -1, None],
        ["time_into_utterance", 10, None, 0, None],
    ]
    assert data["speakers"] == [["callA", 6, 3, 0, None], ["callB", 4, 1, -1, None]]
    assert dict(data["buckets"])["duration_rate"] == [
        ["silence", 4, None, 0, None],
        ["slow", 4, None, -1, None],
    ]
    ((_, rows),) = data["conversations"]
    assert rows[0][:-1] == ["corrected", "callA", 1, 1.8, "so i", "so uh", ["duration_rate"], "so uh", 1, 0]
    assert rows[-1] == ["missing", "callA", 21, 21.8, "", None, [], "so i", 2, 2, None]
    assert data["absent"] == 1


def test_the_run_keeps_its_references_so_the_report_needs_no_data(tmp_path, caplog):
    conversations = small_run(tmp_path)
    caplog.clear()
    assert embedded(report(tmp_path, [], 0)) == embedded(report(tmp_path, conversations, 0))
    assert not caplog.text


def test_the_page_gets_the_confidences_of_the_ctm(tmp_path):
    small_run(tmp_path, "--confidence")
    ctm = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    in_time_order = [float(row[5]) for row in sorted(ctm, key=lambda row: float(row[2]))]
    ((_, rows),) = embedded(report(tmp_path, [], 0))[0]["conversations"]
    assert [value / 100 for row in rows for value in row[-1] or ()] == pytest.approx(in_time_order, abs=0.006)
    assert min(in_time_order) < 0.9


def test_a_run_that_counted_characters_is_reported_in_characters(tmp_path, caplog):
    write_cuts([conversation("call", [said("it", 5, "你们 好")])], tmp_path / "call.jsonl")
    rescore(tmp_path, [choice("it", "们好吗", "你")], "--data", tmp_path / "call.jsonl", "--cer")
    (data,) = embedded(report(tmp_path, [], 0))
    assert data["speakers"] == [["callA", 3, 1, 0, None]]
    assert data["summary"]["cer"] and "counted again" not in caplog.text


def test_the_run_keeps_both_hypotheses_with_their_times(tmp_path):
    small_run(tmp_path)
    broken = {u.id: u for u in read_details(tmp_path).utterances}["broken"]
    assert list(broken.baseline) == [("so", 11.0, 11.6), ("i", 11.6, 11.8)]
    assert list(broken.rescored) == [("so", 11.0, 11.6), ("uh", 11.6, 11.8)]


def test_the_interval_is_close_to_the_bootstrap():
    random = np.random.default_rng(0)
    sizes = random.integers(1, 30, 300)
    changes = random.binomial(sizes, 0.03) - random.binomial(sizes, 0.06)
    drawn = paired_interval(0 * changes, changes, sizes)
    assert gain("", changes, sizes).margin == pytest.approx(50 * (drawn.high - drawn.low), rel=0.05)


def test_on_the_tiny_run_the_gains_agree_with_rescore(cli, tiny, tmp_path):
    data = ("--data", tiny.exp / "test.jsonl.gz")
    assert cli("report", tiny.exp / "timing", *data, "--out", tmp_path / "p", "--audio-hours", 0).status == 0
    (found,) = embedded((tmp_path / "p").read_text())
    wer = json.loads((tiny.exp / "timing/summary.json").read_text())["wer"]
    for rows in (found["speakers"], *(rows for _, rows in found["buckets"])):
        assert sum(row[3] for row in rows) == wer["system"]["errors"] - wer["baseline"]["errors"]

    name, _, _, change, _ = max(found["sources"], key=lambda row: abs(row[3]))
    without = ("--model", tiny.exp / "timing.model", "--weight", f"{name}=0", "--out", tmp_path)
    assert cli("rescore", tiny.corpus / "lattices/test", *data, *without).status == 0
    errors = json.loads((tmp_path / "summary.json").read_text())["wer"]["system"]["errors"]
    assert change == wer["system"]["errors"] - errors != 0


def with_audio(call, path):
    return replace(call, sides=(replace(call.sides[0], audio=Audio(str(path))), call.sides[1]))


def test_pitch_and_energy_are_where_the_sound_is(tmp_path):
    import soundfile

    (call,) = small_run(tmp_path)
    time = np.arange(3 * 8000) / 8000
    soundfile.write(tmp_path / "a.wav", 0.3 * np.sin(2 * np.pi * 200 * time) * (abs(time - 1.5) < 0.5), 8000)
    calls = [with_audio(call, tmp_path / "a.wav")]
    ((side, sound),) = embedded(report(tmp_path, calls, 1), "timelines")[0]["sounds"]
    assert (side, sound["hertz"]) == ("callA", [180, 220])
    for track in sound["pitch"], sound["energy"]:
        audible = track["start"] + track["step"] * np.flatnonzero(list(base64.b64decode(track["levels"])))
        assert audible[[0, -1]] == pytest.approx([1, 2], abs=0.04)
    assert embedded(report(tmp_path, calls, 0), "timelines")[0]["sounds"] == []


def test_missing_audio_is_named_and_the_page_is_still_written(tmp_path, caplog):
    (call,) = small_run(tmp_path)
    assert embedded(report(tmp_path, [with_audio(call, tmp_path / "gone.wav")], 1), "timelines")[0]["times"]
    assert "gone.wav" in caplog.text


def test_other_references_are_counted_again(tmp_path, caplog):
    (call,) = small_run(tmp_path)
    (data,) = embedded(report(tmp_path, [replace(call, sides=call.sides[1:])], 0))
    assert [data["summary"]["wer"][name]["wer"] for name in ("baseline", "system")] == [25, 0]
    assert "not those of the run" in caplog.text


def test_a_run_with_no_model_and_no_data_is_placed_and_scored_by_the_report(tmp_path):
    rescore(tmp_path, [choice("it", "i")])
    page = report(tmp_path, [conversation("call", [said("it", 5, "so uh")])], 0)
    (data,) = embedded(page)
    assert (data["summary"]["wer"]["system"]["wer"], data["sources"], data["buckets"]) == (50, [], [])
    assert embedded(page, "timelines")[0]["times"] == [[[500, 60, 0, 20], None, None, [500, 60, 0, 20]]]


def test_no_text_of_the_user_is_in_the_markup(tmp_path):
    page = report(tmp_path, small_run(tmp_path), 0)
    assert "onerror" not in page and "http" not in page.replace("http-equiv", "")
    assert embedded(page)[0]["conversations"][0][1][1][0] == MARKUP


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("details.zip", None, "has no details.zip"),
        ("details.zip", "PK", "damaged"),
        ("summary.json", "[]", "not the summary of a run"),
        ("text", "", "is a segment of --data"),
    ],
)
def test_a_bad_folder_or_other_data_is_refused(tmp_path, name, content, cause):
    small_run(tmp_path)
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        report(tmp_path, DEV, 0)
