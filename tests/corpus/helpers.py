"""Small corpora for the readers' tests."""

import numpy as np
import soundfile

from lmrescore.corpus.formats.cuts import read_cuts


def write(folder, **files):
    """Files by name, in which `__` stands for a dot."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("__", ".")).write_text(text, encoding="utf-8")
    return folder


def write_tones(path, *channels, seconds=6.0, rate=8000):
    """Each channel has a tone in its (start, end) span, and faint noise elsewhere."""
    time = np.arange(round(seconds * rate)) / rate
    samples = np.random.default_rng(0).normal(0, 1e-3, (len(time), len(channels)))
    for index, (start, end) in enumerate(channels):
        samples[:, index] += 0.3 * np.sin(2 * np.pi * 200 * time) * ((start <= time) & (time < end))
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, rate, format="NIST" if path.suffix == ".sph" else None)
    return path


def sides(conversations):
    return {side.id: side for conversation in conversations for side in conversation.sides}


def segments(conversations):
    return {segment.id: segment for side in sides(conversations).values() for segment in side.segments}


def contents(conversations):
    """All but the audio, in a form that compares by value."""
    return {
        s.id: (
            c.id,
            side.id,
            side.channel,
            s.start,
            s.end,
            s.reference,
            list(s.words),
            list(s.sounds),
            labels,
        )
        for c in conversations
        for side in c.sides
        for s in side.segments
        for labels in [{name: list(tier) for name, tier in s.labels.items()}]
    }


def prepared(cli, out, *arguments):
    outcome = cli("prepare", *arguments, "--no-validation", "--out", out / "cuts.jsonl.gz")
    assert outcome.status == 0, outcome.err
    return read_cuts(out / "cuts.jsonl.gz")


def refusal(cli, out, *arguments):
    outcome = cli("prepare", *arguments, "--out", out / "refused.jsonl.gz")
    assert outcome.status == 1
    assert not list(out.glob("*refused*"))
    return outcome.err.splitlines()[-1]
