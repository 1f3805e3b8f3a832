"""A corpus that is streamed is the corpus that is read whole."""

import random

import pytest

from lmrescore.corpus import stream
from lmrescore.corpus.fingerprint import contents
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.corpus.load import CorpusLoader, load_corpus
from lmrescore.errors import InputError
from tests.search.helpers import TRAIN


@pytest.fixture
def streamed(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(stream, "SMALL_BYTES", 0)
    monkeypatch.setattr(stream, "_ROWS_AT_ONCE", 5)
    return lambda path: list(stream.stream_corpus(path, CorpusLoader(), tmp_path_factory.mktemp("scratch")))


def data_dir(folder, names):
    sides = [
        (f"r{n}{channel}", f"call{n}", channel) for n in range(5) for channel in "01" if n or channel == "1"
    ]
    utterances = [(f"{side}-{i}", side, i) for side, _, _ in sides for i in range(3)]
    tables = {
        "segments": [f"{key} {side} {i} {i + 1}" for key, side, i in utterances],
        "utt2spk": [f"{key} speaker{i % 2}" for key, _, i in utterances],
        "text": [f"{key} word {i}" for key, _, i in utterances[1:]] + ["stray words"],
        "wav.scp": [f"{side} {side}.wav" for side, _, _ in sides] + ["unused u.wav"],
        "reco2file_and_channel": [" ".join(side) for side in sides],
        "utt2dur": [f"{key} {i + 1}" for key, _, i in utterances],
    }
    for name in names:
        random.Random(name).shuffle(tables[name])
        (folder / name).write_text("\n".join(tables[name]))
    return folder


@pytest.mark.parametrize(
    "names",
    [
        "segments utt2spk text wav.scp reco2file_and_channel",
        "segments",
        "utt2spk text utt2dur",
        "wav.scp",
        "text",
    ],
)
def test_a_data_directory_in_any_order(tmp_path, streamed, caplog, names):
    whole = list(contents(load_corpus(data_dir(tmp_path, names.split()))))
    warned = caplog.messages
    assert list(contents(streamed(tmp_path))) == whole
    assert caplog.messages == 2 * warned


def test_a_repeated_row_is_named_by_its_line(tmp_path, streamed):
    with open(data_dir(tmp_path, ["segments", "utt2spk"]) / "utt2spk", "a") as table:
        table.write("\nr10-0 again")
    with pytest.raises(InputError, match="utt2spk:28: r10-0 comes twice"):
        streamed(tmp_path)


def test_cuts_whose_sides_lie_far_apart(tmp_path, streamed):
    write_cuts(TRAIN, path := tmp_path / "cuts.jsonl")
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[::2] + lines[1::2]))
    assert list(contents(streamed(path))) == list(contents(TRAIN))
