#!/usr/bin/env python3
"""Pass a corpus through a noisy telephone channel, and write it as a Kaldi data directory.

Each side is resampled to 8 kHz and limited to 300 to 3,400 Hz. White noise in the same band is added, at a
ratio to the mean power of the side's segments. The noise is seeded by the side's id.

example:
  local/telephone_channel.py test.jsonl.gz --snr 10 --out exp/telephone/test
"""

from __future__ import annotations

import argparse
import zlib
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import Side
from lmrescore.corpus.load import load_corpus
from lmrescore.util.arrays import Floats

RATE = 8000
BAND = (300, 3400)
_FILTER_ORDER = 4
_PEAK = 0.9


def through_channel(side: Side, snr: float) -> Floats:
    """Return the side's samples up to the end of its last segment, as the channel would leave them."""
    assert side.audio is not None
    samples, rate = read_audio(side.audio)
    samples = samples[: round(max(segment.end for segment in side.segments) * rate)]
    band_pass = signal.butter(_FILTER_ORDER, BAND, "bandpass", fs=RATE, output="sos")
    speech = signal.sosfiltfilt(band_pass, signal.resample_poly(samples, RATE, rate))
    white = np.random.default_rng(zlib.crc32(side.id.encode())).standard_normal(len(speech))
    noise = signal.sosfiltfilt(band_pass, white)
    spoken = np.concatenate(
        [speech[round(each.start * RATE) : round(each.end * RATE)] for each in side.segments]
    )
    mixed = speech + noise * np.sqrt(np.mean(spoken**2) / np.mean(noise**2) / 10 ** (snr / 10))
    return mixed * _PEAK / np.abs(mixed).max()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cuts", help="conversations of one side each, with audio and references")
    parser.add_argument("--snr", type=float, default=10.0, metavar="DB")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    args = parser.parse_args()

    args.out.mkdir(parents=True, exist_ok=True)
    tables: dict[str, list[str]] = {"wav.scp": [], "segments": [], "text": []}
    for conversation in load_corpus(args.cuts):
        (side,) = conversation.sides
        path = (args.out / f"{conversation.id}.wav").resolve()
        soundfile.write(path, through_channel(side, args.snr), RATE)
        tables["wav.scp"].append(f"{conversation.id} {path}\n")
        for segment in side.segments:
            tables["segments"].append(f"{segment.id} {conversation.id} {segment.start} {segment.end}\n")
            tables["text"].append(f"{segment.id} {' '.join(segment.reference or ())}\n")
    for name, lines in tables.items():
        (args.out / name).write_text("".join(sorted(lines)), "utf-8")


if __name__ == "__main__":
    main()
