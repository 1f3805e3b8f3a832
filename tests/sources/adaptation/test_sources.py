"""What every source of conversation memory must do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.api.rescorer import Rescorer
from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.conversation import Timeline
from lmrescore.model.model import load_model
from lmrescore.scoring.perplexity import word_scores
from lmrescore.sources.interpolated import Interpolated
from tests.search import helpers
from tests.sources.adaptation.helpers import SOURCES, model_of

CALL = helpers.made_up("memory", turns=14)
LOOKING_AHEAD = {"cache ahead", "topic ahead", "triggers ahead", "repetition ahead", "turns O"}
each_source = pytest.mark.parametrize("name", SOURCES)


def told(model, call):
    """The source, the support, and side A's transcript."""
    source, predicted_vocabulary = model.sources["it"], PredictedVocabulary(model.lm, model.factor_vocabulary)
    return (
        source,
        predicted_vocabulary,
        next(transcripts([call], predicted_vocabulary, model.sentences, source.memory)),
    )


def every_score(model, call):
    """Side A's onsets, and ln S of every word at each."""
    source, predicted_vocabulary, transcript = told(model, call)
    rows = np.flatnonzero(transcript.predicted)
    moments = transcript.candidates.moments.select(rows)
    return moments.onset, source.score_all(
        moments, predicted_vocabulary.probabilities(transcript.lm_state[rows])
    )


def respoken(call, after):
    """With other words in place of all that end after that time."""

    def changed(segment):
        swap = dict(zip(helpers.WORDS, helpers.WORDS[3:] + helpers.WORDS[:3]))
        rows = [(swap[word] if end > after else word, start, end) for word, start, end in segment.words]
        return replace(segment, words=Timeline.from_rows(rows))

    return helpers.conversation(call.id, *([changed(s) for s in side.segments] for side in call.sides))


@each_source
def test_a_transcript_and_its_lattices_score_alike(name):
    helpers.assert_transcript_and_lattices_agree(model_of(name), CALL)


@each_source
def test_only_sources_marked_so_see_words_that_have_not_ended(name):
    model = model_of(name)
    onsets, scores = every_score(model, CALL)
    unmoved = []
    for onset in onsets[::3]:
        other = every_score(model, respoken(CALL, onset))[1]
        unmoved.append(np.allclose(scores[onsets <= onset], other[onsets <= onset], atol=1e-5))
    assert all(unmoved) == model.sources["it"].causal == (name not in LOOKING_AHEAD)


@each_source
def test_p_n_sums_to_one_over_the_words_that_could_be_said(name):
    """Each word is put in the place of the side's last, and scored as perplexity scores it."""
    model, rows = model_of(name), list(CALL.sides[0].segments[-1].words)
    total = 0.0
    for word in helpers.WORDS:
        last = helpers.segment("last", [*rows[:-1], (word, *rows[-1][1:])])
        call = helpers.conversation("call", [*CALL.sides[0].segments[:-1], last], CALL.sides[1].segments)
        source, predicted_vocabulary, transcript = told(model, call)
        if name == "turns O":  # The oracle has heard the word, so what it heard is held fixed.
            moments = replace(
                transcript.candidates.moments, scene=told(model, CALL)[2].candidates.moments.side_context
            )
            transcript = replace(transcript, candidates=replace(transcript.candidates, moments=moments))
        total += np.exp(word_scores(transcript, predicted_vocabulary, {"it": source}, {"it": 0.8}).p_n[-1])
    assert total == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", [name for name in SOURCES if "repetition" not in name])
def test_each_component_sums_to_one_and_holds_the_candidates_probabilities(name):
    source, _, transcript = told(model_of(name), CALL)
    assert isinstance(source, Interpolated)
    candidates = transcript.candidates
    tables, words = np.array(list(source.distributions(candidates.moments))), candidates.word >= FIRST_WORD
    sums = tables.sum(axis=2)
    assert np.isnan(sums).mean() < 0.2
    np.testing.assert_allclose(sums[~np.isnan(sums)], 1, atol=1e-4)
    expected = tables[:, candidates.row, candidates.word]
    np.testing.assert_allclose(source.probabilities(candidates)[:, words], expected[:, words], rtol=1e-4)


@each_source
def test_a_saved_model_scores_the_same(name, tmp_path):
    model_of(name).save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert loaded.config == model_of(name).config
    np.testing.assert_array_equal(every_score(loaded, CALL)[1], every_score(model_of(name), CALL)[1])


@each_source
def test_a_lattice_with_no_context_or_no_words_is_scored(name):
    arcs = [[(0, 1, None, 0, 0)], [(0, 1, "unheard", 0, 0), (0, 1, "so", -1, 0), (0, 1, None, 90, 0)]]
    batch = [helpers.lattice(str(i), ours, [0, 0.3]) for i, ours in enumerate(arcs)]
    for result in Rescorer(model_of(name)).rescore(batch):
        assert np.isfinite(result.expansion.factors["it"]).all()


@cache
def exact_model():
    """Of the sources that take nothing of the sentence from the first pass."""
    names = [
        name for name, keys in SOURCES.items() if name not in LOOKING_AHEAD and "this_sentence" not in keys
    ]
    models = {name: model_of(name) for name in names}
    model = replace(models[names[0]], sources={name: model.sources["it"] for name, model in models.items()})
    return model.with_weights(dict.fromkeys(names, 1.0))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(helpers.random_lattices())
def test_every_path_of_a_lattice_scores_as_its_own_transcript(graph):
    expansion = helpers.rescored(graph, exact_model()).expansion
    for path in list(helpers.all_paths(expansion.lattice))[:8]:
        if rows := helpers.rows_of(expansion.lattice, path, helpers.OFFSET):
            expected = helpers.transcript_scores(exact_model(), helpers.around(rows))[1, 1:]
            found = [column[path].sum() for column in expansion.factors.values()]
            np.testing.assert_allclose(found, expected, atol=2e-4)
