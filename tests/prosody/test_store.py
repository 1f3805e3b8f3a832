import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from lmrescore.corpus.audio.samples import EncodedAudio
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError
from lmrescore.prosody.store import TrackStore
from lmrescore.prosody.tracks import SETTINGS
from tests.prosody.helpers import data_directory, voice, write


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("LMRESCORE_CACHE", str(tmp_path / "cache"))
    return TrackStore()


def test_stored_tracks_equal_fresh_ones_even_after_a_move(tmp_path, store):
    fresh = store.tracks(Audio(write(tmp_path / "a.wav", voice(110, 1))))
    moved = Audio(str(shutil.move(tmp_path / "a.wav", tmp_path / "b.wav")))
    assert not store.add(moved)
    stored = store.tracks(moved)
    assert stored.duration == fresh.duration == 1
    for ours, theirs in ((stored.pitch, fresh.pitch), (stored.intensity, fresh.intensity)):
        assert (ours.start, ours.reach) == (theirs.start, theirs.reach)
        assert np.array_equal(ours.values, theirs.values)


@pytest.fixture
def stamped(monkeypatch):
    """Audio gets a stamp as soon as it is written."""
    monkeypatch.setattr("lmrescore.prosody.store._SETTLING_TIME", -1)


def test_unchanged_audio_is_not_read_again(tmp_path, store, stamped, monkeypatch):
    def read(audio):
        reads.append(audio)
        return real(audio)

    real = EncodedAudio.of
    reads = []
    monkeypatch.setattr(EncodedAudio, "of", read)
    audio = Audio(write(tmp_path / "a.wav", voice(110, 1)))
    fresh = store.tracks(audio)
    assert np.array_equal(store.tracks(audio).pitch.values, fresh.pitch.values)
    assert len(reads) == 1

    (stamp,) = (tmp_path / "cache/track-stamps").rglob("*.json")
    stamp.write_text('{"key": "../../elsewhere"}')
    assert not store.add(audio)
    shutil.rmtree(store.folder)
    assert store.add(audio)
    assert len(reads) == 3


def test_audio_that_has_only_just_changed_gets_no_stamp(tmp_path, store, monkeypatch):
    monkeypatch.setattr("lmrescore.prosody.store._SETTLING_TIME", 3600)
    store.add(Audio(write(tmp_path / "a.wav", voice(110, 1))))
    assert not (tmp_path / "cache/track-stamps").exists()


def test_changed_audio_or_settings_are_analysed_again(tmp_path, store, stamped, monkeypatch):
    audio = Audio(write(tmp_path / "a.wav", voice(110, 1)))
    store.add(audio)
    before = os.stat(audio.source)
    write(audio.source, voice(220, 1))
    os.utime(audio.source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert store.tracks(audio).pitch.values[80] == pytest.approx(220, abs=1)
    monkeypatch.setitem(SETTINGS["pitch"], "pitch_ceiling", 150.0)
    assert store.tracks(audio).pitch.values.max() < 150


def test_a_damaged_entry_is_made_again(tmp_path, store, caplog):
    audio = Audio(write(tmp_path / "a.wav", voice(110, 1)))
    store.add(audio)
    (entry,) = store.folder.rglob("*.zip")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:500])
    assert store.add(audio)
    assert entry.read_bytes() == whole
    assert "damaged" in caplog.text


def test_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LMRESCORE_CACHE", str(tmp_path))
    assert TrackStore().folder == tmp_path / "tracks"
    monkeypatch.delenv("LMRESCORE_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert TrackStore().folder == tmp_path / ".cache/lmrescore/tracks"


def test_an_unusable_store_or_sample_rate_gets_the_fix(tmp_path, store, monkeypatch):
    path = write(tmp_path / "a.wav", voice(110, 1))
    monkeypatch.setenv("LMRESCORE_CACHE", path)
    with pytest.raises(InputError, match="LMRESCORE_CACHE"):
        TrackStore().add(Audio(path))
    with pytest.raises(InputError, match="too few for speech"):
        store.add(Audio(write(tmp_path / "slow.wav", voice(110, 1), rate=100)))


def test_the_command_names_a_bad_side_and_finishes_the_rest(cli, tmp_path, store):
    recordings = {f"r{pitch}": write(tmp_path / f"{pitch}.wav", voice(pitch, 1)) for pitch in (100, 120, 140)}
    (tmp_path / "120.wav").write_text("no sound")
    data = data_directory(tmp_path / "data", recordings)
    first = cli("prosody", data, "--jobs", 2)
    assert (first.status, first.out) == (1, "Done 2 sides (0 already stored), failed for 1\n")
    assert "120.wav: not audio" in first.err
    write(tmp_path / "120.wav", voice(120, 1))
    second = cli("prosody", data)
    assert (second.status, second.out) == (0, "Done 3 sides (2 already stored), failed for 0\n")


def test_the_command_carries_on_after_a_kill(cli, tmp_path, store):
    """The third side's command kills the run that started it, the first time."""
    for pitch in (100, 120, 140):
        write(tmp_path / f"{pitch}.wav", voice(pitch, 1))
    fatal = f"cd '{tmp_path}'; if mkdir once; then kill -9 $PPID; fi; cat 140.wav |"
    data = data_directory(
        tmp_path / "data", {"a": tmp_path / "100.wav", "b": tmp_path / "120.wav", "c": fatal}
    )
    arguments = ["prosody", data]
    refused = cli(*arguments)
    assert refused.status == 1
    assert "--allow-commands" in refused.err
    assert not (tmp_path / "once").exists()
    assert (
        subprocess.run([sys.executable, "-m", "lmrescore", *arguments, "--allow-commands"]).returncode == -9
    )
    assert cli(*arguments, "--allow-commands").out == "Done 3 sides (2 already stored), failed for 0\n"
