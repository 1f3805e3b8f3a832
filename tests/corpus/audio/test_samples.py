import shlex
import shutil
import struct

import numpy as np
import pytest

from lmrescore.corpus.audio.samples import EncodedAudio, read_audio
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError
from tests.prosody.helpers import voice, write

LEFT, RIGHT = voice(110, 1), voice(230, 1)


@pytest.mark.parametrize(
    ("name", "options", "tolerance"),
    [
        ("a b $(x).wav", {}, 1e-4),
        ("a.wav", {"subtype": "FLOAT"}, 1e-6),
        ("a.flac", {}, 1e-4),
        ("a.sph", {"format": "NIST", "subtype": "PCM_16", "endian": "BIG"}, 1e-4),
        ("a.sph", {"format": "NIST", "subtype": "ULAW"}, 0.003),
        ("a.mp3", {}, 0.02),
        ("a.ogg", {}, 0.02),
        ("misnamed.wav", {"format": "FLAC"}, 1e-4),
    ],
)
def test_each_format_gives_the_wanted_channel(tmp_path, name, options, tolerance):
    path = write(tmp_path / name, LEFT, RIGHT, **options)
    for channel, expected in enumerate((LEFT, RIGHT)):
        samples, rate = read_audio(Audio(path, channel))
        assert (rate, samples.dtype) == (8000, np.float32)
        assert np.abs(samples - expected).mean() < tolerance


@pytest.mark.parametrize("size", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_piped_wav_that_does_not_know_its_length(tmp_path, size):
    path = tmp_path / "a.wav"
    write(path, LEFT)
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", size)
    path.write_bytes(data)
    assert read_audio(Audio(str(path)))[0] == pytest.approx(LEFT, abs=1e-4)


def test_bad_files_are_named_with_the_cause(tmp_path):
    (tmp_path / "text.wav").write_text("no sound here")
    (tmp_path / "empty.wav").touch()
    write(tmp_path / "whole.flac", voice(110, 3))
    (tmp_path / "cut.flac").write_bytes((tmp_path / "whole.flac").read_bytes()[:9000])
    write(tmp_path / "nan.wav", np.full(800, np.nan), subtype="FLOAT")
    for name, channel, cause in [
        ("absent.wav", 0, "No such file"),
        ("text.wav", 0, "not audio"),
        ("empty.wav", 0, "not audio"),
        ("cut.flac", 0, "cut short"),
        ("nan.wav", 0, "NaN"),
        ("whole.flac", 1, "channel 2 is wanted"),
    ]:
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_audio(Audio(str(tmp_path / name), channel))


def test_a_command_runs_only_when_allowed(tmp_path):
    ran = tmp_path / "ran"
    command = f"touch {shlex.quote(str(ran))}; cat {shlex.quote(write(tmp_path / 'a.wav', LEFT, RIGHT))}"
    with pytest.raises(InputError, match="--allow-commands"):
        read_audio(Audio(command, 1, is_command=True))
    assert not ran.exists()
    samples, _ = read_audio(Audio(command, 1, is_command=True, may_run=True))
    assert samples == pytest.approx(RIGHT, abs=1e-4)


def test_a_failing_command_is_quoted():
    with pytest.raises(InputError, match=r"failed \(no such disk\)"):
        read_audio(Audio("echo no such disk >&2; exit 3", is_command=True, may_run=True))


def test_the_fingerprint_follows_content_and_channel_but_not_the_path(tmp_path):
    def fingerprint(name, channel, *sounds):
        return EncodedAudio.of(Audio(write(tmp_path / name, *sounds), channel)).fingerprint()

    first = fingerprint("a.wav", 0, LEFT, RIGHT)
    assert first == fingerprint("b.wav", 0, LEFT, RIGHT)
    assert first != fingerprint("a.wav", 1, LEFT, RIGHT)
    assert first != fingerprint("a.wav", 0, RIGHT, LEFT)


def shortened_sphere(path, samples):
    """Mono 16-bit samples in shorten's simplest form: blocks of 256, with no prediction."""

    def rice(value, width):
        return "0" * (value >> width) + "1" + format(value | 1 << width, "b")[-width:]

    def number(value):
        return rice(16, 2) + rice(value, 16)

    little_endian, block, quit, unpredicted = 5, 256, 4, 0
    bits = "".join(map(number, (little_endian, 1, block, 0, 0, 0)))
    for values in samples.reshape(-1, block).tolist():
        bits += rice(unpredicted, 2) + rice(12, 3)
        bits += "".join(rice(2 * value if value >= 0 else -2 * value - 1, 13) for value in values)
    bits += rice(quit, 2)
    bits += "0" * (-len(bits) % 32)
    header = (
        f"NIST_1A\n   1024\nchannel_count -i 1\nsample_count -i {len(samples)}\nsample_rate -i 8000\n"
        "sample_n_bytes -i 2\nsample_byte_format -s2 01\n"
        "sample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    )
    path.write_bytes(header.encode().ljust(1024) + b"ajkg\x02" + int(bits, 2).to_bytes(len(bits) // 8, "big"))
    return Audio(str(path))


SHORTS = np.round(LEFT[: 30 * 256] * 32768).astype(int)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_shorten_is_decoded_by_a_tool_at_hand(tmp_path):
    samples, rate = read_audio(shortened_sphere(tmp_path / "a.sph", SHORTS))
    assert rate == 8000
    assert np.array_equal(samples * 32768, SHORTS)


def test_shorten_goes_to_sph2pipe_or_else_gets_the_fix(tmp_path, monkeypatch):
    audio = shortened_sphere(tmp_path / "a b.sph", SHORTS)
    decoded = shlex.quote(write(tmp_path / "decoded.wav", RIGHT))
    script = f'#!/bin/sh\n[ "$1 $2 $3" = "-f wav -p" ] && [ -f "$4" ] && {shutil.which("cat")} {decoded}\n'
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="compressed with shorten; put sph2pipe on the PATH"):
        read_audio(audio)
    (tmp_path / "sph2pipe").write_text(script)
    (tmp_path / "sph2pipe").chmod(0o755)
    assert read_audio(audio)[0] == pytest.approx(RIGHT, abs=1e-4)
