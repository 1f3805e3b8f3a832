"""The two studies of the LSTM, against the commands that they stand for."""

import json

import pytest

pytest.importorskip("torch")

SMALL = "hidden: 8, embedding: 8, epochs: 1, learning_rate: 0.05, features: [pause]"
LSTM = "sources: {lstm: {kind: lstm, " + SMALL + ", %s}, %s}"


def rows_of(done):
    assert done.status == 0, done.err
    return [line[2:-2].split(" | ") for line in done.out.splitlines()[2:]]


def test_the_tables_have_the_figures_of_the_plain_commands(tiny, cli, tmp_path):
    train, dev, test = (tiny.exp / f"{part}.jsonl.gz" for part in ("train", "dev", "test"))
    dev_lattices, test_lattices = (tiny.corpus / "lattices" / part for part in ("dev", "test"))
    training, arpa = (train, "--dev", dev, "--checkpoints", tmp_path / "kept"), tiny.exp / "3gram.arpa"
    whole, alone, factors, model = (tmp_path / name for name in ("whole.yaml", "alone.yaml", "s.yaml", "m"))
    whole.write_text(LSTM % ("", ""))
    alone.write_text(LSTM % ("other_side: false", ""))
    factors.write_text("sources: {duration_rate: {}}")
    done = cli(
        *("study", "neural", *training, "--test", test, "--config", whole, "--factors", factors),
        *("--full", train, "--arpa", arpa, "--dev-lattices", dev_lattices, "--test-lattices", test_lattices),
        *("--switches", "timing"),
    )
    rows = {label: cells for label, *cells in rows_of(done)}

    def perplexity(config):
        assert "Taking lstm from" in cli("train", *training, "--config", config, "--out", model).err
        return json.loads(cli("perplexity", model, test, "--json").out)["perplexity"]

    assert rows["The other side, to the LSTM"][0] == f"{perplexity(alone):.2f} to {perplexity(whole):.2f}"
    assert not any(rows["The other side, to the LSTM"][2:])

    def train_in_full(*parts, lm=arpa):
        whole.write_text(LSTM % parts)
        cli("train", *training, "--arpa", lm, "--config", whole, "--out", model)

    rescoring = (test_lattices, "--data", test, "--model", model)

    def wer(*options):
        printed = cli("rescore", *rescoring, *options, "--out", tmp_path / "out").out
        return next(line for line in printed.splitlines() if line.startswith("%WER")).split()[1]

    # The study's tuning starts from weights of 1.
    train_in_full("timing: false, weight: 1", "duration_rate: {weight: 1}")
    cli("tune", dev_lattices, "--data", dev, "--model", model, "--out", model)
    before, after = rows["S factors, to the LSTM without timing"][2].split(" to ")
    assert before != after == wer()

    # Beside the trigram, interpolation gives so small an LSTM no weight, and every search would agree.
    cli("ngram", train, "--order", 1, "--out", tmp_path / "1gram.arpa")
    train_in_full("weight: 1", "", lm=tmp_path / "1gram.arpa")
    plot = tmp_path / "search.png"
    searches = rows_of(cli("study", "search", *rescoring, "--beams", 3, "--lists", 1, 20, "--plot", plot))
    _, beam, one, many = (cells[3] for cells in searches)
    assert (one, beam, many) == (wer("--neural-nbest", 1), wer("--neural-beam", 3), wer("--neural-nbest", 20))
    assert one != many
    assert plot.read_bytes().startswith(b"\x89PNG")
