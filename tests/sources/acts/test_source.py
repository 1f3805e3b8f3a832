from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.conversation import Timeline
from lmrescore.errors import InputError
from lmrescore.model.config import Config
from lmrescore.model.model import load_model
from lmrescore.model.train import train
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import EOS
from lmrescore.scoring.perplexity import perplexity
from lmrescore.sources.acts import source as module
from lmrescore.sources.acts.beliefs import (
    NEW_UNIT,
    ONE_WORD,
    TWO_OR_MORE_WORDS,
    mixture_of_lms,
    mixture_of_posteriors,
    unit_mixture_beliefs,
)
from lmrescore.sources.acts.source import FORMS
from lmrescore.tagging.loglinear import softmax
from tests.search.helpers import assert_transcript_and_lattices_agree, conversation, segment
from tests.tagging.helpers import calls, dialogs


def trained(conversations, forms):
    config = Config.parse({"sources": {form: {"kind": "acts", "form": form} for form in forms}}, "test")
    lm = estimate([s.reference for c in conversations for side in c.sides for s in side.segments], 3)
    return train(conversations, calls("dev"), config, lm)


@cache
def model():
    return trained(calls("train"), FORMS)


def changed(call, change):
    return replace(call, sides=tuple(replace(s, segments=tuple(map(change, s.segments))) for s in call.sides))


def unlabelled(call):
    return changed(call, lambda s: replace(s, labels={}))


def transcript(call):
    predicted_vocabulary = PredictedVocabulary(model().lm, model().factor_vocabulary)
    return next(
        transcripts([call], predicted_vocabulary, model().sentences, module.Acts.memory)
    ), predicted_vocabulary


def test_perplexity_falls_and_reads_no_labels_of_the_scored_calls():
    found = perplexity(model(), calls("test"))
    assert found.look_ahead < found.perplexity < 0.98 * found.baseline
    assert perplexity(model(), map(unlabelled, calls("test"))) == found


def test_a_transcript_and_its_lattices_score_alike():
    assert_transcript_and_lattices_agree(model(), calls("test")[0])


@pytest.mark.parametrize("form", FORMS)
def test_one_word_scores_as_it_does_among_all(form):
    (spoken, predicted_vocabulary), source = transcript(calls("test")[0]), model().sources[form]
    every = source.score_all(spoken.candidates.moments, predicted_vocabulary.probabilities(spoken.lm_state))
    own = every[np.arange(len(every)), spoken.candidates.word]
    np.testing.assert_allclose(own, source.score(spoken.candidates), atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_the_mixture_sums_to_1(form, monkeypatch):
    """With the end of the sentence, whose probability is here set to what the words must leave."""
    monkeypatch.setattr(module, "_NEGLIGIBLE_WEIGHT", 1e-300)
    like, moments = model().sources[form], transcript(calls("test")[0])[0].candidates.moments
    ends = np.full_like(like.arrays["sentence_ends"], 0.25)
    source = module.Acts(like.options, like.factor_vocabulary, {**like.arrays, "sentence_ends": ends})
    words = np.delete(source.distributions(source.components(moments), len(moments)), EOS, axis=1).sum(axis=1)
    within = moments.sentence_word(1) == moments.word(1)
    within[0] = False
    np.testing.assert_allclose(words + 0.25 * within, 1, atol=1e-4)


def test_the_causal_form_sees_only_words_that_have_ended():
    call = calls("test")[0]
    whole, predicted_vocabulary = transcript(call)
    source, onsets = model().sources["causal"], whole.candidates.moments.onset

    def distribution(spoken, row):
        moments = spoken.candidates.moments.select(np.array([row]))
        return source.score_all(moments, predicted_vocabulary.probabilities(spoken.lm_state[[row]]))

    for row in np.flatnonzero(whole.predicted)[::17]:

        def garbled(s, now=onsets[row]):
            rows = ((word if end <= now else "so", start, end) for word, start, end in s.words)
            return replace(s, words=Timeline.from_rows(rows))

        np.testing.assert_array_equal(
            distribution(transcript(changed(call, garbled))[0], row), distribution(whole, row)
        )


@pytest.mark.parametrize(("question_ends", "expected"), [(2.0, "ny"), (2.6, None)])
def test_a_question_calls_for_an_answer_once_it_has_been_heard(question_ends, expected):
    asked = [("i", 0.5, 0.6), ("have", 0.6, 0.9), ("do", 1.8, question_ends)]
    call = conversation("c", [segment("a", [("yeah", 2.5, 2.5)])], [segment("b", asked)])
    source, moments = model().sources["causal"], transcript(call)[0].candidates.moments
    belief = source.beliefs(moments.side_context)(moments.onset[:1])[0]
    assert (belief[NEW_UNIT, source.acts.index("ny")] > 0.5) == (expected == "ny")
    assert not belief[[ONE_WORD, TWO_OR_MORE_WORDS]].any(), "a word of no length was heard at its own onset"


@pytest.mark.parametrize("weigh", [mixture_of_lms, mixture_of_posteriors])
def test_word_by_word_the_beliefs_multiply_to_the_mixture_over_the_unit(weigh):
    source = model().sources["mixture-of-lms"]
    unit = next(u for u in dialogs("test")[0].utterances if len(u.words) == 5)
    posteriors = np.random.default_rng(0).dirichlet(np.ones(len(source.acts)), 1)
    likelihoods, scores = source.lms.log_likelihoods([unit.words]), source.lms.token_scores([unit.words])[0]
    belief = unit_mixture_beliefs([unit], weigh(posteriors, likelihoods), source.lms)(
        np.append(unit.times.start, 999)
    )
    weights = belief[
        np.arange(6),
        [NEW_UNIT, ONE_WORD, TWO_OR_MORE_WORDS, TWO_OR_MORE_WORDS, TWO_OR_MORE_WORDS, TWO_OR_MORE_WORDS],
    ]
    expected = softmax(np.log(posteriors) - likelihoods * (weigh is mixture_of_posteriors)) * np.exp(
        likelihoods
    )
    assert np.prod((weights * np.exp(scores)).sum(axis=1)) == pytest.approx(expected.sum(), rel=1e-9, abs=0)


def test_it_survives_its_file(tmp_path):
    model().save(tmp_path / "model")
    assert perplexity(load_model(tmp_path / "model"), calls("test")) == perplexity(model(), calls("test"))


def test_without_labels_training_leaves_it_out(caplog):
    assert not trained([unlabelled(call) for call in calls("train")], ["causal"]).sources
    assert "no dialog acts" in caplog.text


def test_no_config_can_name_the_oracle():
    with pytest.raises(InputError, match="no form is named 'oracle'"):
        Config.parse({"sources": {"acts": {"kind": "acts", "form": "oracle"}}}, "test")
