import json

import pytest

CONFIG = """
sources:
  duration_rate: {}
  timing: {kind: fitted, features: [pause, previous_word], hidden: [8], rank: 4, epochs: 1}
  duration: {kind: density, features: [], hidden: [8], epochs: 1}
"""


def test_the_table_has_the_figures_of_train_and_perplexity(tiny, cli, tmp_path):
    pytest.importorskip("torch")
    train, dev, test = (tiny.exp / f"{part}.jsonl.gz" for part in ("train", "dev", "test"))
    (tmp_path / "all.yaml").write_text(CONFIG)
    lattices = tiny.corpus / "lattices"
    done = cli(
        *("study", "worth", train, "--dev", dev, "--test", test, "--config", tmp_path / "all.yaml"),
        *("--group", "pauses=pause", "--full", train, "--arpa", tiny.exp / "3gram.arpa"),
        *("--dev-lattices", lattices / "dev", "--test-lattices", lattices / "test"),
    )
    assert done.status == 0, done.err
    rows = {cells[0]: cells[1:] for cells in (line[2:-2].split(" | ") for line in done.out.splitlines())}
    assert rows["`duration`"][:2] == ["", ""]  # It looks ahead, so it has WER and no perplexity.
    assert all(rows["`duration`"][2:] + rows["`timing`: pauses"])
    assert len([label for label in rows if label.startswith("control")]) == 2

    cli("train", train, "--dev", dev, "--config", tmp_path / "all.yaml", "--out", tmp_path / "model")
    change = json.loads(cli("perplexity", tmp_path / "model", test, "--json").out)["change"]
    assert rows["all together"][0].startswith(f"{change:+.1f} (")
