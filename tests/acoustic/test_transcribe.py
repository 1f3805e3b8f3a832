"""The command is driven from audio files to transcripts, with a random model and with wav2vec2."""

import json
import shutil
import subprocess
from itertools import groupby

import numpy as np
import pytest
import soundfile

from lmrescore.acoustic.model import AcousticModel
from lmrescore.corpus.load import load_corpus

RATE = 16000
WAV2VEC2 = "facebook/wav2vec2-base-960h"


def noise(seconds, seed):
    return np.random.default_rng(seed).normal(0, 0.1, round(seconds * RATE))


def texts(folder):
    return {line.split()[0]: line.split()[1:] for line in (folder / "text").read_text().splitlines()}


@pytest.fixture
def transcribe(cli, random_model, tmp_path):
    """Run the command on the random model. `scored` lists the length in seconds of each segment scored."""
    (tmp_path / "audio").mkdir()
    for seed, name in enumerate(("one", "take two")):
        soundfile.write(tmp_path / "audio" / f"{name}.wav", noise(1 + seed, seed), RATE)

    def run(*arguments, model=random_model):
        run.scored = []
        real_scores = AcousticModel.scores

        def counted(self, waveform, frame_shift):
            run.scored.append(len(waveform.samples) / waveform.rate)
            return real_scores(self, waveform, frame_shift)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(AcousticModel, "scores", counted)
            return cli("transcribe", *arguments, "--acoustic-model", model, "--out", tmp_path / "out")

    return run


def test_the_result_is_that_of_rescore_on_the_kept_scores(cli, transcribe, tmp_path):
    out = tmp_path / "out"
    assert transcribe(tmp_path / "audio", "--confidence").status == 0
    options = (
        "--tokens",
        out / "scores/tokens.json",
        "--frame-shift",
        0.04,
        "--data",
        out / "segments.jsonl.gz",
    )
    assert cli("rescore", out / "scores", *options, "--confidence", "--out", tmp_path / "again").status == 0
    assert (out / "ctm").read_text() == (tmp_path / "again/ctm").read_text()
    assert texts(out).keys() == {"one", "take_two"} and texts(out)["take_two"]
    turns = json.loads((out / "transcripts/take_two.json").read_text())["turns"]
    words = [word for turn in turns for word in turn["words"]]
    assert [word["word"] for word in words] == texts(out)["take_two"]
    assert all(0 <= word["start"] < word["end"] <= 2 and 0 <= word["confidence"] <= 1 for word in words)


def test_only_missing_scores_and_changed_audio_are_computed_again(transcribe, tmp_path):
    transcribe(tmp_path / "audio")
    first = texts(tmp_path / "out")
    assert transcribe.scored == [1, 2]
    assert transcribe(tmp_path / "audio", "--word-penalty", 2).status == 0 and transcribe.scored == []
    (tmp_path / "out/scores/take_two.npy").unlink()
    transcribe(tmp_path / "audio")
    assert transcribe.scored == [2] and texts(tmp_path / "out") == first
    soundfile.write(tmp_path / "audio/one.wav", noise(1, seed=9), RATE)
    transcribe(tmp_path / "audio/one.wav")
    assert transcribe.scored == [1] and texts(tmp_path / "out").keys() == {"one"}


def test_two_jobs_give_the_same_scores(transcribe, tmp_path):
    transcribe(tmp_path / "audio")
    expected = np.load(tmp_path / "out/scores/one.npy")
    shutil.rmtree(tmp_path / "out")
    assert transcribe(tmp_path / "audio", "--jobs", 2).status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out/scores/one.npy"), expected)


def test_another_model_does_not_replace_the_kept_scores(transcribe, random_model, tmp_path):
    transcribe(tmp_path / "audio")
    other = shutil.copytree(random_model, tmp_path / "other")
    assert transcribe(tmp_path / "audio", model=other).status == 0 and transcribe.scored == []
    (other / "config.json").write_text((other / "config.json").read_text() + "\n")
    outcome = transcribe(tmp_path / "audio", model=other)
    assert outcome.status == 1 and "another acoustic model" in outcome.err
    assert (tmp_path / "out/scores/one.npy").exists()


def test_a_bad_file_is_named_and_the_others_finish(transcribe, tmp_path):
    (tmp_path / "audio/notes.wav").write_text("not audio")
    soundfile.write(tmp_path / "audio/empty.wav", np.zeros(0), RATE)
    outcome = transcribe(tmp_path / "audio")
    assert (
        outcome.status == 1
        and "notes.wav: not audio" in outcome.err
        and "empty.wav: has no samples" in outcome.err
    )
    assert texts(tmp_path / "out").keys() == {"one", "take_two"}


def test_mistakes_in_the_options_are_found_before_any_scoring(transcribe, tmp_path):
    assert "nothing to transcribe" in transcribe().err
    assert "missing.arpa" in transcribe(tmp_path / "audio", "--arpa", tmp_path / "missing.arpa").err
    assert "cannot be loaded" in transcribe(tmp_path / "audio", model=tmp_path / "audio").err
    soundfile.write(tmp_path / "one.flac", noise(1, 0), RATE)
    assert "has the same name" in transcribe(tmp_path / "audio", tmp_path / "one.flac").err
    assert not (tmp_path / "out").exists()


def test_channels_that_hold_the_same_sound_are_one_speaker(transcribe, tmp_path):
    soundfile.write(tmp_path / "stereo.wav", np.outer(noise(1, 0), [1.5, -0.5]), RATE, "FLOAT")
    assert "mixed down" in transcribe(tmp_path / "stereo.wav", tmp_path / "audio/one.wav").err
    stereo, mono = (np.load(tmp_path / f"out/scores/{name}.npy") for name in ("stereo", "one"))
    np.testing.assert_allclose(stereo, mono, atol=0.1)


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    (folder / "segments").write_text("first take_two 0 0.5\nsecond take_two 1.0 2.0\n")
    (folder / "utt2spk").write_text("first s\nsecond s\n")
    (folder / "text").write_text("first a\nsecond b c\n")
    return folder


def test_a_data_directory_gives_the_segments_and_a_wer(transcribe, data, tmp_path):
    assert "has no audio" in transcribe("--data", data).err
    outcome = transcribe(tmp_path / "audio", "--data", data)
    assert outcome.status == 0 and "%WER" in outcome.out and transcribe.scored == [0.5, 1.0]
    assert "one.wav: --data has no recording" in outcome.err
    expected = texts(tmp_path / "out")

    shutil.copy(tmp_path / "audio/take two.wav", tmp_path / "moved.wav")
    (data / "wav.scp").write_text(f"take_two {tmp_path / 'moved.wav'}\n")
    assert transcribe(data).status == 0 and transcribe.scored == [] and texts(tmp_path / "out") == expected
    (data / "segments").write_text("first take_two 0 0.6\nsecond take_two 1.0 9.0\n")
    outcome = transcribe(data)
    assert (
        outcome.status == 1
        and "lasts 2.00 s, but segment second" in outcome.err
        and transcribe.scored == [0.6]
    )


def test_a_segment_id_cannot_write_outside_the_folder(transcribe, data, tmp_path):
    for name in ("segments", "utt2spk", "text"):
        (data / name).write_text((data / name).read_text().replace("first", "../../first"))
    assert "cannot name a file" in transcribe(tmp_path / "audio", "--data", data).err
    assert not list(tmp_path.rglob("*.npy"))


def test_silence_gives_empty_transcripts(transcribe, tmp_path):
    pytest.importorskip("silero_vad")
    soundfile.write(tmp_path / "silent.wav", np.zeros((RATE, 2)), RATE)
    outcome = transcribe(tmp_path / "silent.wav", "--channels", "separate", "--formats", "vtt")
    assert outcome.status == 0 and "no speech was found" in outcome.err and texts(tmp_path / "out") == {}
    assert [file.read_text() for file in (tmp_path / "out/transcripts").iterdir()] == ["WEBVTT\n\n"]


@pytest.mark.skipif(not shutil.which("flite"), reason="needs flite")
def test_wav2vec2_transcribes_a_synthetic_call_turn_by_turn(cli, tmp_path):
    pytest.importorskip("transformers")
    pytest.importorskip("silero_vad")
    script = [("A", 0.5, "how was the weather"), ("B", 2.5, "it was very cold"), ("A", 4.5, "i am sorry")]
    call = np.zeros((7 * RATE, 2))
    for speaker, start, sentence in script:
        subprocess.run(["flite", "-voice", "rms", "-t", sentence, "-o", tmp_path / "said.wav"], check=True)
        said, _ = soundfile.read(tmp_path / "said.wav")
        call[round(start * RATE) :][: len(said), "AB".index(speaker)] = said
    soundfile.write(tmp_path / "call.flac", call, RATE)

    out = tmp_path / "out"
    assert cli("transcribe", tmp_path / "call.flac", "--acoustic-model", WAV2VEC2, "--out", out).status == 0
    turns = json.loads((out / "transcripts/call.json").read_text())["turns"]
    assert [(turn["speaker"], turn["text"]) for turn in turns] == [(who, what) for who, _, what in script]
    assert all(0 < turn["start"] - start < 0.5 for turn, (_, start, _) in zip(turns, script))

    tokens = json.loads((out / "scores/tokens.json").read_text())
    (conversation,) = load_corpus(out / "segments.jsonl.gz")
    (segment,) = conversation.sides[1].segments
    best = [tokens[column] for column, _ in groupby(np.load(out / f"scores/{segment.id}.npy").argmax(axis=1))]
    assert "".join(best).replace("<blank>", "").strip("|") == "IT|WAS|VERY|COLD"
