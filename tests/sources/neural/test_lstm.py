"""The LSTM: what it may see, that training and scoring see the same, and that training resumes."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lmrescore import InputError, Rescorer, load_model
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.model.config import Config
from lmrescore.model.train import prepare_training, train
from lmrescore.ngram.model import EOS
from lmrescore.scoring.perplexity import perplexity
from tests.search.helpers import (
    BEFORE,
    DEV,
    OTHER,
    TRAIN,
    assert_transcript_and_lattices_agree,
    conversation,
    made_up,
    one_path,
    segment,
    trained,
    trigram,
)

torch = pytest.importorskip("torch")

FEATURES = ["pause", "previous_stretch", "time_into_utterance", "time_since_other_word", "overlap"]
SMALL = {
    "kind": "lstm",
    "hidden": 16,
    "embedding": 8,
    "epochs": 1,
    "learning_rate": 0.03,
    "features": FEATURES,
}
SWITCHES = ("timing", "other_side", "across_segments")
IT = [("i", 10.4, 10.5), ("think", 10.5, 11.0), ("so", 11.3, 11.5), ("yeah", 13.2, 13.4)]


@cache
def model(off=None):
    return trained({"lstm": {**SMALL, **({off: False} if off else {})}})


def transcript(of, spoken):
    return next(
        transcripts(
            [spoken],
            PredictedVocabulary(of.lm, of.factor_vocabulary),
            of.sentences,
            of.sources["lstm"].memory,
        )
    )


def probabilities_of(off=None, before=BEFORE, it=IT, other=OTHER):
    """P of each word of `it`, and of its end."""
    spoken = transcript(model(off), conversation("call", [before, segment("it", it)], [other]))
    return model(off).sources["lstm"].probabilities(spoken.candidates)[0, -len(it) - 1 :]


def reworded(spoken, index, word):
    rows = list(spoken.words)
    rows[index] = (word, *rows[index][1:])
    return segment(spoken.id, rows)


@pytest.mark.parametrize("off", [None, *SWITCHES])
def test_a_transcript_and_its_lattices_score_alike(off):
    assert_transcript_and_lattices_agree(model(off), made_up("short", turns=10))


def test_it_learns_the_timing_that_the_corpus_was_made_with():
    with_timing, without = (perplexity(model(off), DEV) for off in (None, "timing"))
    assert with_timing.perplexity < 0.97 * min(without.perplexity, with_timing.baseline)


@pytest.mark.parametrize("off", [None, *SWITCHES])
def test_each_switch_hides_its_own_evidence_and_no_other(off):
    changed = {
        "timing": probabilities_of(off, it=[IT[0], ("think", 10.5, 11.2), *IT[2:]]),
        "other_side": probabilities_of(off, other=reworded(OTHER, 1, "well")),
        "across_segments": probabilities_of(off, before=reworded(BEFORE, 0, "so")),
    }
    for switch, probabilities in changed.items():
        assert np.allclose(probabilities, probabilities_of(off), atol=1e-7, rtol=0) == (switch == off), switch


def test_it_sees_nothing_that_has_not_ended():
    usual = probabilities_of()
    # "uh" is under way when "think" begins, and over when "so" does.
    overlapped = probabilities_of(other=reworded(OTHER, 2, "well"))
    assert np.array_equal(overlapped[:2], usual[:2]) and overlapped[2] != usual[2]
    longer = probabilities_of(it=[*IT[:2], ("so", 11.3, 12.4), IT[3]])
    assert np.array_equal(longer[:3], usual[:3]) and longer[3] != usual[3]


def test_words_and_the_end_sum_to_one_through_every_softmax_tail(monkeypatch):
    monkeypatch.setattr("lmrescore.sources.neural.network._SOFTMAX_CUTOFFS", (29, 32))
    tiered = trained({"lstm": SMALL})
    source, candidates = tiered.sources["lstm"], transcript(tiered, DEV[0]).candidates
    assert len(source.network.band_edges) == 4
    (words,) = source.distributions(candidates.moments)
    ends = source.probabilities(replace(candidates, word=np.full(len(candidates), EOS)))[0]
    np.testing.assert_allclose(words.sum(axis=1) + np.nan_to_num(ends), 1, atol=1e-5)
    spoken = np.flatnonzero(candidates.word != EOS)
    each = source.probabilities(candidates)[0, spoken]
    np.testing.assert_allclose(words[spoken, candidates.word[spoken]], each, rtol=1e-4)


def test_the_recurrence_is_torchs_lstm():
    from lmrescore.sources.neural.inputs import WordInputs

    network = model().sources["lstm"].network
    spoken = WordInputs.from_track(
        transcript(model(), DEV[0]).candidates.moments.side_context.own, model().factor_vocabulary, True
    )
    lengths = np.array([5, 0, len(spoken.word) - 12, 7])
    ours = network.read_runs(spoken, lengths, network.zero_states(4))[:, :16]
    theirs, order = torch.nn.LSTM(64, 16, bias=False), np.r_[0:32, 48:64, 32:48]
    theirs.weight_ih_l0.data, theirs.weight_hh_l0.data = (
        torch.eye(64)[order],
        network.state_to_gates.weight[order],
    )
    runs = [theirs(gates)[0] for gates in network.gate_inputs(spoken).split(lengths.tolist()) if len(gates)]
    np.testing.assert_allclose(ours, torch.cat(runs).detach(), atol=1e-5)


@pytest.mark.parametrize("streams", [1, 5])
def test_batches_give_each_word_once_and_the_states_that_scoring_gives(streams):
    from lmrescore.sources.neural.batches import LstmCorpus

    training = prepare_training(TRAIN[:3], DEV, Config.parse({}, "").settings, trigram())
    corpus = LstmCorpus.from_training(training, model().sources["lstm"].options)
    in_slot, seen, lost = np.full(corpus.max_slots(streams), -1), [], 0
    for batch in corpus.batches(streams, (0, 0)):
        table = np.concatenate([in_slot[batch.needed_slots], batch.words, [-1]])
        own, other, wanted = (
            table[batch.own_state],
            table[batch.other_state],
            corpus.moment_inputs.other_word[batch.words],
        )
        assert ((own == batch.words - 1) | (own == -1)).all() and ((other == wanted) | (other == -1)).all()
        lost += np.count_nonzero(own == -1) + np.count_nonzero(other != wanted)
        in_slot[batch.run_slots] = batch.words[batch.run_lengths.cumsum() - 1]
        seen += batch.words.tolist()
    assert sorted(seen) == list(range(len(corpus)))
    assert lost < 0.08 * len(corpus)


def test_stopped_training_resumes_to_the_same_weights(tmp_path, monkeypatch, caplog):
    from lmrescore.sources.neural import training

    def run(folder, **options):
        config = Config.parse({"sources": {"lstm": {**SMALL, "epochs": 2, **options}}}, "")
        return train(TRAIN[:2], DEV[:1], config, trigram(), folder).sources["lstm"].arrays

    def interrupted(self, *arguments):
        if self.step == 25:
            raise KeyboardInterrupt
        return learn(self, *arguments)

    unbroken, learn = run(None), training._LstmTrainer.train_step
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "CHECKPOINT_SECONDS", 0)
        patch.setattr(training._LstmTrainer, "train_step", interrupted)
        run(tmp_path)
    caplog.set_level("INFO", "lmrescore")
    resumed = run(tmp_path)
    assert "resuming at step 25" in caplog.text
    assert all(np.array_equal(unbroken[name], resumed[name]) for name in unbroken)
    assert [path.name.partition("-")[0] for path in tmp_path.iterdir()] == ["lstm"]
    run(tmp_path, search={"beam": 3})
    assert "Taking lstm from" in caplog.text
    assert not np.array_equal(run(tmp_path, seed=1)["words"], unbroken["words"])


def test_it_is_stored_whole_and_opens_without_torch(tmp_path):
    model().save(tmp_path / "model")
    assert perplexity(load_model(tmp_path / "model"), DEV[:1]) == perplexity(model(), DEV[:1])
    program = (
        "import sys, lmrescore, lmrescore.api.rescorer, lmrescore.cli.main as m; m.build_parser();"
        "lmrescore.Rescorer(sys.argv[1]); lmrescore.language_model;"
        "import lmrescore.sources.neural.huggingface;"
        "assert not {'torch', 'transformers'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "model"], check=True)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({**SMALL, "features": ["previous_word"]}, "previous_word is a word"),
        ({**SMALL, "search": {"beam": 0}}, "a beam above 0"),
        ({**SMALL, "hidden": 10**6}, "over the limit"),
        ({"kind": "mixture", "of": {"lstm": SMALL}}, "a factor of its own"),
    ],
)
def test_bad_options_are_named(source, cause):
    with pytest.raises(InputError, match=cause):
        Config.parse({"sources": {"it": source}}, "conf")


def test_normalised_rescoring_is_refused():
    with pytest.raises(InputError, match="--normalised"):
        Rescorer(model(), normalised=True).rescore([one_path(BEFORE)])
