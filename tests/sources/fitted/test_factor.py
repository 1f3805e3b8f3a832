from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.simulated_timing import SimulatedRecogniser
from lmrescore.context.transcript import transcripts
from lmrescore.lattice.lattice import Timing
from lmrescore.model.config import Settings
from lmrescore.model.train import prepare_training
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.sample import Sampler
from lmrescore.scoring.perplexity import perplexity
from lmrescore.sources.fitted.negative_samples import negative_samples
from lmrescore.sources.fitted.network import choose_knots, ramps
from tests.scoring.test_perplexity import last_word_scores
from tests.search.helpers import (
    DEV,
    TRAIN,
    WORDS,
    assert_transcript_and_lattices_agree,
    conversation,
    segment,
    trained,
    transcript_scores,
    trigram,
)

pytest.importorskip("torch")

FEATURES = ["previous_word", "other_word", "previous_stretch", "second_stretch", "pause", "running_rate"]
FITTED = {"kind": "fitted", "features": FEATURES, "hidden": [16], "rank": 4, "trust": True, "weight": 1.0}
DURATION = {"kind": "density", "features": ["previous_word"], "hidden": [16]}


@cache
def model():
    return trained({"timing": FITTED, "duration": DURATION, "pause": {**DURATION, "of": "pause"}})


def test_timing_is_learnt_and_shuffled_timing_is_not():
    found, control = (
        perplexity(model(), DEV),
        perplexity(trained({"timing": {**FITTED, "shuffled": True}}), DEV),
    )
    assert found.change_high < -5
    assert control.change > found.change / 3
    assert found.gap_rms < 0.2
    assert found.look_ahead is None  # Durations have no perplexity.


def test_seeing_calls_alone_keeps_each_word_with_its_own_features():
    assert perplexity(trained({"timing": {**FITTED, "alone": 1}}), DEV).change_high < -5


def test_p_n_sums_to_one():
    causal = trained({"timing": FITTED})
    assert sum(np.exp(last_word_scores(causal, word)[1]) for word in WORDS) == pytest.approx(1, abs=1e-5)


def test_a_transcript_and_its_lattices_agree():
    assert_transcript_and_lattices_agree(model(), DEV[0])


def duration_factor(word, seconds):
    return transcript_scores(model(), conversation("call", [segment("a", [(word, 1, 1 + seconds)])]))[0, 2]


def test_a_duration_factor_is_a_ratio_of_densities():
    assert duration_factor("think", 0.85) > 1 > -1 > duration_factor("so", 0.85)
    arrays = model().sources["duration"].arrays
    ratios = np.exp([duration_factor("think", seconds) for seconds in [*(arrays["edges"] - 0.001), 5]])
    assert ratios @ arrays["prior"] == pytest.approx(1, abs=1e-5)


def test_every_class_of_a_feature_has_its_own_input():
    values = np.repeat(np.arange(4, dtype=np.float32), 1000)[:, None]
    assert len(np.unique(ramps(values, choose_knots(values)), axis=0)) == 4


def test_negative_samples_follow_the_ngram_exactly():
    lm = trigram()
    states = np.arange(0, len(lm.tables.lower), 7, dtype=np.int32)
    expected = distributions(lm, states)
    expected[:, :3] = 0
    words, scores = Sampler(lm, 0).draw(states, 20000)
    np.testing.assert_allclose(np.exp(scores), np.take_along_axis(expected, words, 1), rtol=1e-5)
    drawn = [np.bincount(row, minlength=len(lm.words)) / 20000 for row in words]
    np.testing.assert_allclose(drawn, expected / expected.sum(axis=1, keepdims=True), atol=0.015)


def test_negative_samples_come_from_an_ngram_that_has_not_seen_the_conversation():
    alone = conversation("alone", [segment("a", [("zebra", i, i + 1) for i in range(200)])])
    training = prepare_training([alone, *TRAIN], DEV, Settings(), None)
    assert (
        np.mean(negative_samples(training).word[:200, 1:] == training.factor_vocabulary.index["zebra"]) < 0.05
    )


def test_each_corpus_is_judged_by_an_ngram_of_its_own():
    zoo = [
        conversation(f"zoo{n}", [segment("a", [("zebra", i, i + 1) for i in range(50)])]) for n in range(2)
    ]
    training = prepare_training(TRAIN, DEV, Settings(), None, other_corpora=[zoo])
    is_zebra = negative_samples(training).word[:, 1:] == training.factor_vocabulary.index["zebra"]
    assert is_zebra[-100:].mean() > 0.8
    assert is_zebra[:-100].mean() < 0.01


def test_a_density_of_several_timings_is_a_ratio_to_each_timings_own_prior():
    options = {**DURATION, "features": ["recogniser_timing"], "timings": ["aligned", "transducer"]}
    several = trained({"duration": options})
    source = several.sources["duration"]
    assert np.abs(source.arrays["prior"] - source.arrays["prior/transducer"]).sum() > 0.1
    recogniser = SimulatedRecogniser(Timing.TRANSDUCER, several.factor_vocabulary, np.random.default_rng(0))
    vocabulary = PredictedVocabulary(several.lm, several.factor_vocabulary)
    candidates = next(transcripts(DEV, vocabulary, several.sentences, source.memory, recogniser)).candidates
    onsets = candidates.moments.onset
    ratios = [
        np.exp(source.score(replace(candidates, end=onsets + seconds))[0])
        for seconds in [*(source.arrays["edges"] - 0.001), 5]
    ]
    assert ratios @ source.arrays["prior/transducer"] == pytest.approx(1, abs=1e-5)


def test_a_time_prior_charges_an_unusual_duration_and_nothing_on_average():
    prior = trained({"usual": {"kind": "time_prior"}})

    def factor(seconds):
        return transcript_scores(prior, conversation("call", [segment("a", [("so", 1, 1 + seconds)])]))[0, 1]

    assert factor(0.02) < -3 < 0 < factor(0.2)
    words = len(DEV[0].sides[0].words)
    assert transcript_scores(prior, DEV[0])[:, 1].sum() / words == pytest.approx(0, abs=0.15)
