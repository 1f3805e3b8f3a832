import re

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.model.config import Config
from lmrescore.model.train import train
from lmrescore.scoring.perplexity import perplexity
from lmrescore.studies.trials import TrialRunner, perplexity_of
from lmrescore.studies.ward_vega.study import WardVegaStudy
from lmrescore.util import bootstrap
from tests.search.helpers import DEV, PAPER, TRAIN, conversation, made_up, segment

TEST = [made_up("test")]
INTERVAL = re.compile(r"-?\d+\.\d+ \(-?\d+\.\d+ to -?\d+\.\d+\)")


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr(bootstrap, "RESAMPLES", 40)


@pytest.fixture(scope="module")
def runner():
    return TrialRunner(TRAIN[:4], DEV, TEST)


def rows(printed, label):
    found = [line.split("|")[2:-1] for line in printed.splitlines() if line.startswith(f"| {label} |")]
    assert found, label
    return [[cell.strip() for cell in row] for row in found]


def files(tmp_path, test=TEST):
    for name, part in (("train", TRAIN[:2]), ("dev", DEV[:1]), ("test", test)):
        write_cuts(part, tmp_path / f"{name}.jsonl")
    return tmp_path / "train.jsonl", "--dev", tmp_path / "dev.jsonl", "--test", tmp_path / "test.jsonl"


@pytest.mark.parametrize(
    ("sources", "smoothing", "settings"),
    [
        (PAPER, "kneser-ney", {}),
        (PAPER, "katz", {}),
        (PAPER, "katz", {"utterance_pause": 0.3}),
        ({"duration_rate": {"kind": "bucket_mixture", "weight": 1}}, "katz", {}),
        ({"duration_rate": {"kind": "bucket_mixture", "weight": 1}}, "kneser-ney", {}),
        ({"percent_into_utterance": {}}, "kneser-ney", {}),
    ],
)
def test_the_figures_are_those_of_train_and_perplexity(runner, sources, smoothing, settings):
    """One runner serves every case, so what it keeps from one must not spoil the next."""
    config = Config.parse({"ngram": {"smoothing": smoothing}, "sources": sources, **settings}, "test")
    model = train(runner.train, DEV, config)
    expected, trial = perplexity(model, TEST), runner.trial(sources, smoothing, **settings)
    assert trial.model.k == model.k and any(model.k.values())
    assert perplexity_of(trial.test.baseline) == pytest.approx(expected.baseline, rel=1e-7)
    assert perplexity_of(trial.test.p_n) == pytest.approx(expected.look_ahead or expected.perplexity, 1e-12)
    if expected.look_ahead is None:
        changes = (expected.change, expected.change_high, expected.change_low)
        assert trial.test.benefit() == pytest.approx([-expected.baseline * c / 100 for c in changes])


def test_dev_chooses_and_test_is_not_read():
    study = WardVegaStudy(TrialRunner(TRAIN[:4], DEV, test=()))
    on_dev = [
        perplexity(train(TRAIN[:4], DEV, Config.parse({"sources": sources}, "test")), DEV).perplexity
        for sources in study.variants("duration_rate")
    ]
    assert len(set(on_dev)) == 4
    assert study.chosen_on_dev("duration_rate") == study.variants("duration_rate")[on_dev.index(min(on_dev))]


def test_without_audio_or_liwc_their_rows_are_not_measured(cli, tmp_path):
    done = cli("study", "ward-vega", *files(tmp_path))
    assert done.status == 0, done.err
    for label in ("volume", "time_since_own_low_pitch", "the eight", "LIWC time", "LIWC posemo"):
        assert all("not measured" in row for row in rows(done.out, label))
        assert not any(INTERVAL.search(cell) for row in rows(done.out, label) for cell in row)
    *theirs, _, katz, _, kneser_ney = rows(done.out, "all but middling")[0]
    assert theirs == ["0.99", "2.771"]
    assert INTERVAL.fullmatch(katz) and float(kneser_ney.split()[0]) > 0


def test_with_audio_and_classes_every_row_is_measured(cli, tiny, tmp_path):
    names = ("time", "number", "percept", "article", "money", "posemo", "negemo")
    classes = tmp_path / "classes.txt"
    classes.write_text("".join(f"{letter}* {name}\n" for letter, name in zip("twsabyo", names)))
    train, dev, test = (tiny.exp / f"{part}.jsonl.gz" for part in ("train", "dev", "test"))
    done = cli("study", "ward-vega", train, "--dev", dev, "--test", test, "--classes", classes)
    assert done.status == 0, done.err
    assert "not measured" not in done.out
    assert all(map(INTERVAL.fullmatch, rows(done.out, "the eight")[0][1:]))


def test_test_cuts_of_unknown_words_are_refused(cli, tmp_path):
    foreign = conversation("call", [segment("a", [("bonjour", 0, 1)])])
    done = cli("study", "ward-vega", *files(tmp_path, [foreign]))
    assert done.status == 1
    assert "knows none of the test words" in done.err
