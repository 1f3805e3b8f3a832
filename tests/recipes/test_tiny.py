"""The tiny recipe as a regression check. Its voice is synthetic, and its figures are no evidence."""

import json
from dataclasses import replace

import numpy as np
import pytest

from lmrescore import Rescorer, load_model, read_lattices
from lmrescore.corpus.conversation import references
from lmrescore.corpus.formats.cuts import read_cuts, write_cuts
from lmrescore.prosody.store import TrackStore
from lmrescore.scoring.wer import score, total

PROSODY = ("acoustic_rate", "volume", "pitch_height", "pitch_range")

# Errors on test, and the sum of the best paths' scores, at W = 10, P = 0 and every k = 0.5.
PINNED = {None: (259, -18937.708), "timing": (222, -18710.913), "paper": (201, -18034.298)}


@pytest.fixture(scope="module")
def lattices(tiny):
    return list(read_lattices(tiny.corpus / "lattices/test"))


@pytest.fixture(scope="module")
def cuts(tiny):
    return read_cuts(tiny.exp / "test.jsonl.gz")


def outcome(tiny, name, lattices, cuts, k=0.5):
    model = name and load_model(tiny.exp / f"{name}.model")
    weights = name and dict.fromkeys(model.sources, k)
    rescorer = Rescorer(model, arpa=tiny.exp / "3gram.arpa", lm_weight=10, word_penalty=0, weights=weights)
    best = [result.hypothesis for result in rescorer.rescore(lattices, cuts)]
    errors = total(score(references(cuts), {h.id: h.words for h in best}).values()).errors
    return errors, sum(h.score for h in best)


def is_pinned(name, found):
    """Audio codecs and Praat round differently between machines, which moves a few frames across an edge."""
    errors, path_scores = PINNED[name]
    slack = (1, 1.0) if name == "paper" else (0, 0.005)
    return abs(found[0] - errors) <= slack[0] and abs(found[1] - path_scores) <= slack[1]


@pytest.mark.parametrize("name", PINNED)
def test_errors_and_path_scores_are_pinned(tiny, lattices, cuts, name):
    found = outcome(tiny, name, lattices, cuts)
    assert is_pinned(name, found), found


@pytest.mark.parametrize("name", ["timing", "paper"])
def test_the_pins_notice_factors_switched_off(tiny, lattices, cuts, name):
    found = outcome(tiny, name, lattices, cuts, k=0)
    assert is_pinned(None, found)
    assert not is_pinned(name, found)


@pytest.mark.parametrize("name", ["timing", "paper"])
def test_the_pins_notice_shifted_times(tiny, lattices, cuts, name):
    def later(side):
        return replace(
            side, segments=tuple(replace(s, start=s.start + 0.1, end=s.end + 0.1) for s in side.segments)
        )

    shifted = [replace(c, sides=(later(c.sides[0]), c.sides[1])) for c in cuts]
    assert not is_pinned(name, outcome(tiny, name, lattices, shifted))


@pytest.mark.parametrize("track", ["pitch", "intensity"])
def test_the_pins_notice_flattened_tracks(tiny, lattices, cuts, track, monkeypatch):
    real = TrackStore.tracks

    def flattened(store, audio):
        tracks = real(store, audio)
        frames = getattr(tracks, track)
        return replace(tracks, **{track: replace(frames, values=np.full_like(frames.values, 100))})

    monkeypatch.setattr(TrackStore, "tracks", flattened)
    assert not is_pinned("paper", outcome(tiny, "paper", lattices, cuts))


def test_each_prosodic_feature_changes_some_arcs_score(tiny, lattices, cuts):
    results = Rescorer(tiny.exp / "paper.model").rescore(lattices[:20], cuts)
    for name in PROSODY:
        assert any(np.any(r.weights.factors[name] * r.expansion.factors[name]) for r in results), name


def test_the_recipe_prints_its_table_and_keeps_its_conversations_apart(tiny):
    for name in ("timing", "paper"):
        summary = json.loads((tiny.exp / name / "summary.json").read_text())
        row = [line.split() for line in tiny.printed.splitlines() if line.startswith(f"{name} ")][-1]
        assert (int(row[2]), row[7]) == (
            summary["wer"]["system"]["errors"],
            f"{summary['perplexity']['perplexity']:.2f}",
        )
        assert summary["perplexity"]["change_high"] < 0
        assert summary["wer"]["change"]["high"] < 0
    assert "synthetic" in tiny.printed
    calls = [c.id for part in ("train", "dev", "test") for c in read_cuts(tiny.exp / f"{part}.jsonl.gz")]
    assert len(calls) == len(set(calls))


def test_no_reference_reaches_the_output(tiny, cuts, cli, tmp_path):
    write_cuts([c.without_references() for c in cuts], tmp_path / "bare.jsonl.gz")
    lattices, model = tiny.corpus / "lattices/test", tiny.exp / "paper.model"
    done = cli(
        "rescore",
        lattices,
        "--model",
        model,
        "--data",
        tmp_path / "bare.jsonl.gz",
        "--out",
        tmp_path,
        "--jobs",
        2,
    )
    assert (done.status, done.out) == (0, "")
    for name in ("text", "ctm"):
        assert (tmp_path / name).read_text() == (tiny.exp / "paper" / name).read_text()
