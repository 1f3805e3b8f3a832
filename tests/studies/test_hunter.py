import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.model.config import Config
from lmrescore.model.train import train
from lmrescore.scoring.perplexity import perplexity
from lmrescore.util import bootstrap
from tests.search.helpers import made_up


def test_the_study_prints_every_table_with_the_figures_of_train_and_perplexity(cli, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(bootstrap, "RESAMPLES", 40)
    parts = {
        "train": [made_up(f"train{i}", 8) for i in range(3)],
        "dev": [made_up("d", 8)],
        "test": [made_up("t", 8)],
    }
    for name, part in parts.items():
        write_cuts(part, tmp_path / f"{name}.jsonl")
    files = tmp_path / "train.jsonl", "--dev", tmp_path / "dev.jsonl", "--test", tmp_path / "test.jsonl"
    done = cli("study", "hunter", *files)
    assert done.status == 0, done.err
    assert done.out.count("###") == 7
    assert "nan" not in done.out
    assert done.out.count("| repetition | ") == 3  # It is in "Beyond Hunter", and beside each of two caches.

    cache = {"kind": "cache", "this_sentence": True, "size": 10, "weight": 1}
    model = train(parts["train"], parts["dev"], Config.parse({"sources": {"cache": cache}}, "test"))
    found = perplexity(model, parts["test"])
    reduction = f"{-found.change:.2f} ({-found.change_high:.2f} to {-found.change_low:.2f})"
    assert f"| F: 10 words | 6.1 | {found.perplexity:.2f} | {reduction} |" in done.out
