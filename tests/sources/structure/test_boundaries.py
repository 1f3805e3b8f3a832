"""The sources `boundaries` and `pivot`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.datasets.switchboard.disfluency_times import add_parts
from lmrescore.corpus.datasets.switchboard.swda_times import add_acts
from lmrescore.errors import InputError
from lmrescore.model.config import Config
from lmrescore.model.model import load_model
from lmrescore.model.train import train
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import BOS, EOS
from lmrescore.scoring.perplexity import perplexity
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, pause_buckets
from lmrescore.sources.structure.hidden_sum import WordPrefixTree
from lmrescore.sources.structure.sentence_parts import pauses_before
from tests.search import helpers
from tests.sources.structure.helpers import call, corpus

KINDS = ("boundaries", "pivot")
DEV, TEST = [call("sw4000")[0]], [call(f"sw{number}")[0] for number in (4001, 4002)]


def config(**options):
    return Config.parse({"sources": {"it": options}}, "test")


@cache
def trained(**options):
    conversations = corpus(2000, 8)[0]
    lm = estimate([s.reference for c in conversations for side in c.sides for s in side.segments], 3)
    return train(conversations, DEV, config(**options), lm)


def first_side(model, spoken):
    predicted_vocabulary = PredictedVocabulary(model.lm, model.factor_vocabulary)
    return next(
        transcripts([spoken], predicted_vocabulary, model.sentences, model.sources["it"].memory)
    ).candidates


@pytest.mark.parametrize("kind", KINDS)
def test_it_predicts_unlabelled_calls_better_and_more_so_with_pauses(kind):
    with_pauses, without = (perplexity(trained(kind=kind, pauses=pauses), TEST) for pauses in (True, False))
    assert with_pauses.change_high < 0
    assert with_pauses.perplexity < without.perplexity


@pytest.mark.parametrize("options", [{}, {"window": 2}, {"window": 5, "pauses": False}])
@pytest.mark.parametrize("kind", KINDS)
def test_transcript_and_lattices_agree(kind, options):
    helpers.assert_transcript_and_lattices_agree(trained(kind=kind, **options), call("sw4003", turns=8)[0])


@settings(max_examples=10)
@given(helpers.random_lattices())
def test_every_path_of_a_lattice_scores_as_its_transcript(graph):
    words = ("<eps>", "uh", "yeah", "and", "we", "i", "like", "have", "cats", "unheard")
    graph, model = replace(graph, symbols=helpers.Symbols(words)), trained(kind="pivot")
    expansion = helpers.rescored(graph, model).expansion
    for path in helpers.all_paths(expansion.lattice):
        if rows := helpers.rows_of(expansion.lattice, path, helpers.OFFSET):
            expected = helpers.transcript_scores(model, helpers.around(rows))[1, 1]
            assert expansion.factors["it"][path].sum() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_s_times_the_plain_trigram_is_a_distribution(kind):
    model = trained(kind=kind)
    source, candidates = model.sources["it"], first_side(model, TEST[0])
    log_s = source.score_all(candidates.moments, None)
    np.testing.assert_allclose(log_s[candidates.row, candidates.word], source.score(candidates), atol=1e-4)
    plain = source.plain_lm.distributions(source.plain_states(candidates.moments))[
        :, source.trigram_ids[FIRST_WORD:]
    ]
    priors, which = source.window_priors(candidates.moments)
    unknown = source.hidden.distributions(priors)[which, 0]
    np.testing.assert_allclose((plain * np.exp(log_s[:, FIRST_WORD:])).sum(axis=1) + unknown, 1, rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_window_that_reaches_the_first_word_is_the_exact_sum(kind):
    model, spoken = trained(kind=kind, window=40), call("sw4004", turns=4)[0]
    source, candidates, side = model.sources["it"], first_side(model, spoken), spoken.sides[0]
    said = candidates.word != EOS
    words = source.trigram_ids[candidates.word[said]]
    plain = source.plain_lm.probabilities(source.plain_states(candidates.moments)[said], words)
    pauses = np.append(IGNORED_PAUSE, pause_buckets(pauses_before(side)))
    exact = WordPrefixTree.from_strings(
        np.append(BOS, words), pauses, np.array([len(pauses)])
    ).log_probabilities(source.hidden)
    assert source.score(candidates).sum() + np.log(plain).sum() == pytest.approx(exact[0])


def test_it_sees_neither_labels_nor_what_comes_later():
    model, spoken = trained(kind="pivot"), corpus(3000, 2)[0][0]
    first = spoken.sides[0].segments[0]
    cut_short = helpers.conversation("other", [helpers.segment("s", list(first.words)[:-1])])
    whole, short = (
        first_side(model, c).moments.select(slice(len(first.words) - 1)) for c in (spoken, cut_short)
    )
    np.testing.assert_array_equal(*(model.sources["it"].score_all(m, None) for m in (whole, short)))


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz", "witten-bell"])
def test_one_labelled_turn_is_enough_to_train_on(smoothing):
    given = Config.parse({"ngram": {"smoothing": smoothing}, "sources": {"it": {"kind": "pivot"}}}, "test")
    spoken, units = call("sw2000", turns=1)
    calls = {spoken.id: units}
    model = train([*add_parts(add_acts([spoken], calls), calls), *DEV], TEST, given)
    source, candidates = model.sources["it"], first_side(model, TEST[0])
    assert np.isfinite(source.score_all(candidates.moments, None)).all()
    assert len(source.score(candidates.block(0, 0))) == 0


def test_the_model_file_keeps_it(tmp_path):
    model = trained(kind="pivot")
    model.save(tmp_path / "model")
    assert perplexity(load_model(tmp_path / "model"), TEST) == perplexity(model, TEST)


@pytest.mark.parametrize("kind", KINDS)
def test_without_labels_it_is_left_out(kind, caplog):
    assert not train(TEST, DEV, config(kind=kind)).sources
    assert "prepare swbd --swda" in caplog.text


@pytest.mark.parametrize(("key", "value"), [("window", 1), ("window", 10**9), ("own_share", 1.5)])
def test_bad_options_are_named(key, value):
    with pytest.raises(InputError, match=f"sources: it: {key} is {value}"):
        config(kind="pivot", **{key: value})
