import math

import numpy as np
import pytest

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.ngram.model import step
from lmrescore.scoring.perplexity import perplexity, word_scores
from lmrescore.sources.base import joint_memory
from tests.search.helpers import DEV, WORDS, conversation, paper_model, segment, trained

LEAD_IN = [("well", 1.0, 1.2), ("so", 1.2, 1.7)]


def last_word_scores(model, word):
    spoken = conversation(
        "call", [segment("a", [*LEAD_IN, (word, 1.7, 2.0)])], [segment("b", [("so", 0, 0.9)])]
    )
    predicted_vocabulary = PredictedVocabulary(model.lm, model.factor_vocabulary)
    transcript = next(
        transcripts([spoken], predicted_vocabulary, model.sentences, joint_memory(model.sources.values()))
    )
    scores = word_scores(transcript, predicted_vocabulary, model.sources, model.k)
    return scores.baseline[-1], scores.p_n[-1]


@pytest.mark.parametrize("factor_vocabulary", [100, 2])
def test_p_n_sums_to_one_over_the_predicted_words(factor_vocabulary):
    model = trained(
        {"duration_rate": {"weight": 1.0}, "time_into_utterance": {"weight": 0.5}}, lexicon=factor_vocabulary
    )
    baseline, p_n = np.exp([last_word_scores(model, word) for word in WORDS]).T
    assert (baseline.sum(), p_n.sum()) == pytest.approx((1, 1), abs=1e-6)
    assert np.abs(baseline - p_n).max() > 0.1


def test_weights_of_zero_give_the_baseline_exactly():
    model = paper_model()
    found = perplexity(model.with_weights(dict.fromkeys(model.sources, 0.0)), DEV)
    assert found.perplexity == found.baseline == pytest.approx(perplexity(model, DEV).baseline, rel=1e-6)
    assert (found.change, found.change_low, found.change_high) == (0, 0, 0)


def test_sentence_ends_and_unknown_words_are_not_predicted():
    model, lm = paper_model(), paper_model().lm
    found = perplexity(model, [conversation("call", [segment("a", [("so", 1, 2), ("unheard", 2, 3)])])])
    so, state = step(lm.tables, lm.start, lm.index["so"])
    end = step(lm.tables, step(lm.tables, state, lm.index["<unk>"])[1], lm.index["</s>"])[0]
    mass = sum(math.exp(step(lm.tables, lm.start, lm.index[word])[0]) for word in WORDS)
    assert (found.words, found.oov, found.sentences) == (1, 1, 1)
    assert found.baseline == pytest.approx(mass / math.exp(so), rel=1e-6)
    assert found.srilm_baseline == pytest.approx(math.exp(-(so + end) / 2))
