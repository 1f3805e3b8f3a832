"""Every way of rescoring gives the same result, and none of them sees a reference."""

import json
import random
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import lmrescore
from lmrescore import Rescorer, read_lattices
from lmrescore.corpus.conversation import references
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.write import lattice_writer
from lmrescore.model.config import Config
from lmrescore.model.train import train
from lmrescore.ngram.estimate import estimate
from lmrescore.sources.registry import KINDS
from tests.jobs.plugins import Arbitrary
from tests.search.helpers import lattice
from tests.sources.structure.helpers import corpus

TRAIN = corpus(2000, 8)[0]
DEV = corpus(3000, 3)[0]
SENTENCES = [segment.reference for call in TRAIN for side in call.sides for segment in side.segments]
SYMBOLS = Symbols(("<eps>", *sorted({word for sentence in SENTENCES for word in sentence})))

_NETWORK = {"features": ["previous_word", "pause", "other_word", "running_rate"], "hidden": [8], "epochs": 1}
LOOKING_AHEAD = {
    "density": {**_NETWORK, "kind": "density"},
    "counted": {"feature": "percent_into_utterance"},
    "topic": {"kind": "topic", "look_ahead": True},
    "cache": {"kind": "cache", "look_ahead": True, "confidence": True},
}
THE_OTHERS = {
    "acts": {},
    "boundaries": {"window": 2},
    "bucket_mixture": {"feature": "time_since_other_end"},
    "clusters": {},
    "fitted": _NETWORK,
    "lstm": {"hidden": 8, "embedding": 4, "epochs": 1},
    "mixture": {"of": {"cache": {"kind": "cache"}}},
    "pivot": {"window": 2},
    "plugin": {"name": "agreeable", "path": __file__, "dev_words": 20},
    "repetition": {"look_ahead": True, "examples": 500, "epochs": 1},
    "repetition_control": {"examples": 500, "epochs": 1},
    "time_prior": {"of": "duration"},
    "triggers": {"look_ahead": True},
    "turn_clusters": {},
    "word_bonus": {"per_letter": True},
}


@lmrescore.language_model("agreeable")
class Agreeable(Arbitrary):
    """It depends on every earlier word that it is shown, and gets them as a Hugging Face LM does."""

    def __init__(self, path):
        self.salt = ""


@cache
def model(every_kind=False):
    """A model whose weights are given, so that none is fitted to 0."""
    others = {kind: {**options, "kind": kind} for kind, options in THE_OTHERS.items() if every_kind}
    sources = {name: {**options, "weight": 0.5} for name, options in {**LOOKING_AHEAD, **others}.items()}
    return train(
        TRAIN, DEV[:1], Config.parse({"sources": sources, "beam": 6}, "test"), estimate(SENTENCES, 3)
    )


def confusion_network(segment):
    """Each true word has a competitor, and the acoustic scores only lean towards the truth."""
    rng = random.Random(segment.id)
    times = [0.0]
    arcs = []
    for word, start, end in segment.words:
        state = len(times) - 1
        times += [round(start - segment.start, 2), round(end - segment.start, 2)]
        arcs.append((state, state + 1, None, 0, 0))
        for each in (word, rng.choice(SYMBOLS.words[1:])):
            arcs.append((state + 1, state + 2, each, 40 * rng.gauss(each == word, 1) - 200, 0))
    return lattice(segment.id, arcs, times, SYMBOLS)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The dev calls, with the two sides in different archives, as Kaldi's jobs leave them."""
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    write_cuts(DEV, "cuts.jsonl.gz")
    Path("words.txt").write_text("".join(f"{word} {label}\n" for label, word in enumerate(SYMBOLS.words)))
    for job in (0, 1):
        with lattice_writer(f"lat/lat.{job + 1}.gz", SYMBOLS) as write:
            for segment in (segment for call in DEV for segment in call.sides[job].segments):
                write(confusion_network(segment))


def kaldi_text(hypotheses):
    return "".join(sorted(" ".join((each.id, *each.words)) + "\n" for each in hypotheses))


def written(folder):
    return {name: Path(folder, name).read_text() for name in ("text", "baseline.txt", "ctm", "nbest.jsonl")}


def test_the_api_the_command_two_jobs_and_tuning_decode_alike(files, cli):
    assert not any(source.causal for source in model().sources.values())
    model().save("untuned")
    for jobs in (1, 2):
        tuning = ["tune", "lat", "--data", "cuts.jsonl.gz", "--model", "untuned", "--jobs"]
        assert cli(*tuning, jobs, "--out", f"model{jobs}").status == 0
        rescoring = [
            "rescore",
            "lat",
            "--data",
            "cuts.jsonl.gz",
            "--model",
            "model1",
            "--nbest",
            "1",
            "--jobs",
        ]
        assert cli(*rescoring, jobs, "--out", f"out{jobs}").status == 0
    assert Path("model1").read_bytes() == Path("model2").read_bytes()
    assert written("out1") == written("out2")

    tuned = Rescorer("untuned").tune(read_lattices("lat"), "cuts.jsonl.gz")
    assert tuned.model.rescoring == lmrescore.load_model("model1").rescoring
    assert any(tuned.weights.factors.values())
    results = Rescorer(tuned.model).rescore(read_lattices("lat"), "cuts.jsonl.gz")
    best = [result.hypothesis for result in results]
    baseline = [result.baseline for result in results]
    assert kaldi_text(best) == written("out1")["text"] != kaldi_text(baseline)
    assert kaldi_text(baseline) == written("out1")["baseline.txt"]
    scores = [json.loads(line)["score"] for line in written("out1")["nbest.jsonl"].splitlines()]
    assert scores == pytest.approx([each.score for each in best], abs=1e-4)

    assert lmrescore.wer(references(DEV), best).counts == tuned.fitted.system
    assert lmrescore.wer("cuts.jsonl.gz", baseline).counts == tuned.fitted.baseline
    printed = cli("wer", "cuts.jsonl.gz", "out1").out
    assert f"{lmrescore.wer('cuts.jsonl.gz', 'out1')}\n" == printed


def test_mbr_confidences_and_sweeps_are_the_commands(files, cli):
    model().save("model")
    options = [
        "--data",
        "cuts.jsonl.gz",
        "--model",
        "model",
        "--sweep-weights",
        "5,40",
        "--sweep-penalties",
        "0,3",
    ]
    for mbr, flag in ((False, "--confidence"), (True, "--mbr")):
        assert cli("rescore", "lat", *options, flag, "--out", "out").status == 0
        results = Rescorer("model").rescore(read_lattices("lat"), "cuts.jsonl.gz", mbr=mbr, confidence=True)
        assert kaldi_text(result.hypothesis for result in results) == Path("out/text").read_text()
        in_ctm = sorted(float(line.split()[5]) for line in Path("out/ctm").read_text().splitlines())
        ours = sorted(value for result in results for value in result.hypothesis.confidence)
        assert in_ctm == pytest.approx(ours, abs=1e-3)
        sweeps = [(result.hypothesis, result.sweep([5, 40], [0, 3], mbr=mbr)) for result in results]
        texts = {
            point: kaldi_text(replace(best, words=at[point]) for best, at in sweeps) for point in sweeps[0][1]
        }
        assert texts == {
            (w, p): Path(f"out/sweep/{w}_{p}.0.txt").read_text() for w in (5, 40) for p in (0, 3)
        }
        assert texts[5, 0] != texts[40, 3]


def test_no_source_sees_a_reference_through_the_command_or_the_api(files, cli):
    trained = model(every_kind=True)
    assert {each.kind for each in trained.config.sources.values()} == KINDS.keys() - {"huggingface"}
    trained.save("model")
    call = DEV[0]
    assert all(segment.labels and segment.reference for side in call.sides for segment in side.segments)
    with lattice_writer("call.ark", SYMBOLS) as write:
        for segment in (segment for side in call.sides for segment in side.segments):
            write(confusion_network(segment))

    by_api = {}
    for name, conversation in (("whole", call), ("bare", call.without_references())):
        write_cuts([conversation], f"{name}.jsonl")
        done = cli(
            "rescore", "call.ark", "--data", f"{name}.jsonl", "--model", "model", "--nbest", 3, "--out", name
        )
        assert done.status == 0
        by_api[name] = Rescorer("model").rescore(read_lattices("call.ark"), [conversation])
    assert written("whole") == written("bare")
    assert [each.hypothesis for each in by_api["whole"]] == [each.hypothesis for each in by_api["bare"]]
    for name in trained.sources:
        assert any(each.expansion.factors[name].any() for each in by_api["bare"]), f"{name} scored nothing"


def test_every_source_scores_a_lattice_alike_in_a_batch_and_by_itself(files):
    lattices = [confusion_network(segment) for side in DEV[0].sides for segment in side.segments]
    rescorer = Rescorer(model(every_kind=True))
    together = rescorer.rescore(lattices, [DEV[0]])
    for position in (1, 7, len(lattices) - 1):
        (alone,) = rescorer.rescore([lattices[position]])
        for name, column in together[position].expansion.factors.items():
            assert alone.expansion.factors[name] == pytest.approx(column, abs=1e-4), name
