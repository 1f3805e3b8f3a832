"""Each example of the architecture page is one new file, which the commands then use."""

import json
import math
import re
import sys
from importlib import import_module

import pytest

from lmrescore import Rescorer, load_model, read_lattices
from lmrescore.context import feature
from lmrescore.corpus.formats.cuts import read_cuts, write_cuts
from lmrescore.corpus.formats.words import WORD_FORMATS, WordFormat
from lmrescore.lattice.formats import lattice_formats
from lmrescore.sources.registry import KINDS
from tests.search.helpers import DEV, TRAIN, assert_transcript_and_lattices_agree


@pytest.fixture
def add(repository, tmp_path, monkeypatch):
    """`add(path)` makes the example with that path a module of its package, as a new process would see it."""
    page, added = (repository / "docs/contributing/architecture.md").read_text(), []

    def add(path):
        folder, name = path.removesuffix(".py").rsplit("/", 1)
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / path).write_text(re.search(rf"```python\n(# {path}\n.*?)```", page, re.S)[1])
        package = import_module(folder.replace("/", "."))
        package.__path__.append(str(tmp_path / folder))
        added.append((package, name))
        forget()

    def forget():
        lattice_formats.cache_clear()
        feature._import_built_in.cache_clear()

    monkeypatch.setattr(feature, "_FEATURES", feature.all_features())
    monkeypatch.chdir(tmp_path)
    yield add
    for package, name in added:
        package.__path__.pop()
        sys.modules.pop(f"{package.__name__}.{name}", None)
    forget()


def train(cli, tmp_path, sources):
    write_cuts(TRAIN, "train.jsonl.gz")
    write_cuts(DEV, "dev.jsonl.gz")
    (tmp_path / "conf.yaml").write_text(json.dumps({"sources": sources}))
    cli("ngram", "train.jsonl.gz", "--out", "lm.arpa")
    options = "--dev", "dev.jsonl.gz", "--arpa", "lm.arpa", "--config", "conf.yaml"
    return cli("train", "train.jsonl.gz", *options, "--out", "model")


def test_a_feature(add, cli, tmp_path):
    assert "no feature named 'lengthening'" in train(cli, tmp_path, {"lengthening": {"weight": 1}}).err
    add("lmrescore/context/features/lengthening.py")
    assert train(cli, tmp_path, {"lengthening": {"weight": 1}}).status == 0
    assert_transcript_and_lattices_agree(load_model("model"), DEV[0])


def test_a_source(add, cli, tmp_path, monkeypatch):
    sources = {"again": {"kind": "stutter", "factor": 3, "weight": 1}}
    assert "no kind of source is named 'stutter'" in train(cli, tmp_path, sources).err
    add("lmrescore/sources/stutter.py")
    monkeypatch.setitem(KINDS, "stutter", "lmrescore.sources.stutter:Stutter")
    assert train(cli, tmp_path, sources).status == 0
    one, other = sorted(set(TRAIN[0].sides[0].words.text))[:2]
    entry = {"id": "u", "words": [one, one, other], "start": [0, 1, 2], "end": [1, 2, 3]}
    (tmp_path / "u.jsonl").write_text(json.dumps(entry))
    off, on = (Rescorer("model", weights={"again": k}).rescore(read_lattices("u.jsonl"))[0] for k in (0, 1))
    assert on.hypothesis.lm - off.hypothesis.lm == pytest.approx(math.log(3), abs=1e-5)


def test_a_format_of_timed_words(add, cli, tmp_path, monkeypatch):
    (tmp_path / "call.labels").write_text("0.5\t0.7\tso\n0.7\t1.1\tyes\n")
    command = "prepare", "audacity", "call.labels", "--out", "cuts.jsonl.gz"
    assert cli(*command).status == 2
    add("lmrescore/corpus/formats/words/audacity.py")
    monkeypatch.setitem(
        WORD_FORMATS, "audacity", WordFormat("Labels", "audacity", ("labels",), "call.labels")
    )
    assert cli(*command).status == 0
    assert list(read_cuts("cuts.jsonl.gz")[0].sides[0].words) == [("so", 0.5, 0.7), ("yes", 0.7, 1.1)]


def test_a_format_of_lattices(add, cli, tmp_path):
    (tmp_path / "u.txt").write_text("#chain so yes\n")
    assert cli("rescore", "u.txt", "--out", "out").status == 1
    add("lmrescore/lattice/formats/chain.py")
    assert cli("rescore", "u.txt", "--out", "out").status == 0
    assert (tmp_path / "out/text").read_text() == "u so yes\n"


def test_the_page_names_only_files_and_folders_that_exist(repository):
    page = (repository / "docs/contributing/architecture.md").read_text()
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", page))
    folders = [repository / "lmrescore", repository, repository / "tests/promises"]
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []
    layers = {f"{path.parent.name}/" for path in repository.glob("lmrescore/*/__init__.py")}
    assert layers <= named
