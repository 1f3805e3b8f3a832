"""A clean file of each format that we store, and the uses that would meet a fault in one."""

import lzma
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
import pytest

import lmrescore
from lmrescore.analysis.describe import characteristic_words, overview
from lmrescore.analysis.profiles import profiles
from lmrescore.analysis.report import report
from lmrescore.corpus.formats.cuts import read_cuts
from lmrescore.corpus.load import CorpusLoader
from lmrescore.corpus.stream import stream_corpus
from lmrescore.io.archive import write_archive
from lmrescore.jobs.parts import is_whole, read_part
from lmrescore.lattice.lattice import Lattice, Timing, shared_symbols
from lmrescore.model.bucketing import features_of
from lmrescore.model.config import Config
from lmrescore.model.train import fit_sources, prepare_training, train
from lmrescore.prosody import store
from lmrescore.prosody.windows import Windows
from lmrescore.rescoring.runs.results import results_table
from lmrescore.tagging.dialog import dialog_of
from tests.search.helpers import BEFORE, DEV, OTHER, PAPER, conversation, made_up, one_path, trigram

STORED = Path(__file__).resolve().parents[1] / "promises/stored/0.1.0"
CALL = conversation("call", [BEFORE], [OTHER])
CHECKPOINTED = {"triggers": {}, "lstm": {"hidden": 4, "embedding": 4, "features": ["pause"]}}


def saved(write):
    """The bytes that `write(path)` leaves."""
    with TemporaryDirectory() as folder:
        write(Path(folder, "file"))
        return Path(folder, "file").read_bytes()


@cache
def every_source():
    """Those of the released model that need no audio."""
    with TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(lzma.decompress((STORED / "every-source.model.xz").read_bytes()))
        whole = lmrescore.load_model(Path(folder, "model"))
    heard = [name for name, source in whole.sources.items() if any(f.audio for f in features_of(source))]
    return whole.with_weights(dict.fromkeys(whole.sources, 0.5)).without(heard)


@cache
def models():
    """One for each source."""
    names = every_source().sources.keys()
    return [saved(every_source().without(names - {name}).save) for name in names]


def rescored(model, calls, **options):
    results = lmrescore.Rescorer(model, **options).rescore([one_path(BEFORE), one_path(OTHER)], calls)
    return [result.hypothesis.score for result in results]


def model(path):
    loaded = lmrescore.load_model(path)
    loaded = loaded.with_weights(dict.fromkeys(loaded.sources, 0.5))
    for name, source in loaded.sources.items():
        for profile in profiles(source):
            characteristic_words(name, profile, loaded.lexicon.words, 3)
    loaded = replace(loaded, lm=loaded.lm or trigram())
    return overview(loaded), lmrescore.perplexity(loaded, [CALL]), rescored(loaded, [CALL])


def data_in_use(path):
    """Times and words that are allowed, yet odd, go through training and through every source."""
    with TemporaryDirectory() as scratch:
        calls = list(stream_corpus(path, CorpusLoader(), Path(scratch)))
    trained = train(calls, calls, Config.parse({"sources": PAPER}, ""))
    return rescored(every_source(), calls), lmrescore.perplexity(every_source(), calls), trained.k


def context(path):
    return rescored(every_source(), [CALL], context=path)


@cache
def training():
    return prepare_training(
        [made_up("a", 8), made_up("b", 8)], DEV[:1], Config.parse({}, "").settings, trigram()
    )


def fitted_in(folder, kind):
    config = Config.parse({"sources": {"a": {"kind": kind, **CHECKPOINTED[kind]}}}, "")
    return fit_sources(replace(training(), checkpoints=Path(folder)), config)["a"]


@cache
def left_behind(kind):
    """The name and the bytes of a checkpoint. The LSTM's is from just before its last step."""
    from lmrescore.sources.neural import training as lstm_training

    found = {}

    def keep(path, *arguments):
        write_archive(path, *arguments)
        found[path.name] = path.read_bytes()

    with TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(lstm_training, "CHECKPOINT_SECONDS", 0)
        patch.setattr(lstm_training, "write_archive", keep)
        fitted_in(folder, kind)
        (checkpoint,) = found.items() or [(path.name, path.read_bytes()) for path in Path(folder).iterdir()]
    return checkpoint


def resumed(kind, path):
    folder = mkdtemp(dir=path.parent)
    path.rename(Path(folder, left_behind(kind)[0]))
    source = fitted_in(folder, kind)
    return [source.score(each.candidates).sum() for each in training().transcripts([CALL], source.memory)]


def finished_batch(path):
    """What passes the checksums is what was written."""
    if is_whole(path):
        (lattice,) = read_part(path, (Lattice, Timing, shared_symbols))
        assert lattice.word.tolist() == one_path(BEFORE).word.tolist()
    return list(read_part(path, (Lattice, Timing, shared_symbols)))


def tagger(path):
    return lmrescore.load_tagger(path).tag(dialog_of(CALL))


def tracks(path):
    windows, onsets = Windows(store._read(path)), np.array([0.5, 3.0, 1e3])
    return [feature(onsets).tolist() for feature in (windows.volume, windows.since_low_pitch)]


@cache
def calls():
    return read_cuts(STORED / "cuts.jsonl.gz")


def run_folder(path):
    for name in {"summary.json", "details.zip"} - {path.name}:
        path.with_name(name).write_bytes((STORED / "run" / name).read_bytes())
    return results_table([path.parent]).split()[-9:], len(report(path.parent, calls(), 0)) > 0
