"""The sources of conversation memory against their definitions, written out word by word."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from lmrescore.context.history import Memory
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.side import SpeakerTrack, side_contexts
from lmrescore.context.transcript import transcripts
from lmrescore.errors import InputError
from lmrescore.model.config import Config, Settings
from lmrescore.model.train import prepare_training, train
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.interpolation import em_weights
from lmrescore.ngram.model import EOS, walk
from lmrescore.scoring.perplexity import perplexity
from lmrescore.sources.adaptation import kmeans, repetition, trigger_pairs
from lmrescore.sources.adaptation.history import ConversationHistory
from lmrescore.sources.adaptation.repetition_evidence import HALF_LIVES, RepetitionEvidence
from lmrescore.util import bootstrap
from tests.search import helpers
from tests.sources.adaptation.helpers import model_of


def said(name, start, text):
    """Words of a quarter of a second each."""
    return helpers.segment(
        name, [(w, start + i / 4, start + (i + 1) / 4) for i, w in enumerate(text.split())]
    )


TALK = helpers.conversation(
    "talk",
    [
        said("a1", 0, "well so"),
        said("a2", 9, "i think"),
        said("a3", 12, "i think so uh i"),
        said("a4", 20, "so"),
    ],
    [said("b1", 3, "yeah yeah"), said("b2", 6, "uh"), said("b3", 12.4, "uh-huh"), said("b4", 16, "th-")],
)
LAST_OF_A3 = 10


def transcript_of(model, call, memory):
    return next(
        transcripts([call], PredictedVocabulary(model.lm, model.factor_vocabulary), model.sentences, memory)
    )


def cached(posteriors=None, **keys):
    """The caches before the last word of segment a3."""
    model = helpers.trained({"it": {"kind": "cache", "weight": 1, **keys}})
    source = model.sources["it"]
    moments = transcript_of(model, TALK, source.memory).candidates.moments.select(np.array([LAST_OF_A3]))
    if posteriors:
        other = SpeakerTrack("B", replace(TALK.sides[1].words, confidence=np.array(posteriors)))
        moments = replace(
            moments,
            scene=side_contexts([moments.side_context.own, other], model.factor_vocabulary, 1.2)["talkA"],
        )
    return [
        {w: p for w, p in zip(model.factor_vocabulary.words, row[0]) if p}
        for row in source.distributions(moments)
    ]


def shares(text, weights=None):
    counts, words = Counter(), text.split()
    for word, weight in zip(words, weights or [1] * len(words)):
        counts[word] += weight
    return pytest.approx({word: count / sum(counts.values()) for word, count in counts.items()})


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({"this_sentence": True}, "well so yeah yeah uh i think i think uh-huh so uh"),
        ({"this_sentence": True, "size": 4}, "think uh-huh so uh"),
        ({"this_sentence": True, "size": 1}, "uh"),
        ({"this_sentence": True, "window": "turn"}, "yeah yeah uh i think i think uh-huh so uh"),
        ({"this_sentence": True, "window": "sentence"}, "i think i think uh-huh so uh"),
        ({}, "well so yeah yeah uh i think uh-huh so uh"),
        ({"recent": 0, "sides": "own"}, "well so i think"),
        ({"look_ahead": True, "size": 3}, "uh-huh so uh th- so"),
    ],
)
def test_a_cache_holds_the_words_of_its_window(keys, held):
    assert cached(**keys) == [shares(held)]


def test_a_cache_decays_keeps_sides_apart_and_heeds_confidence():
    assert cached(size=4, half_life=1) == [shares("think uh-huh so uh", [1, 2, 4, 8])]
    assert cached(sides="apart") == [shares("well so i think so uh"), shares("yeah yeah uh uh-huh")]
    posteriors = [0.1, 0.2, 0.5, 1, 1]
    assert cached(posteriors, sides="other", confidence=True) == [shares("yeah uh uh-huh", [0.3, 0.5, 1])]
    assert cached(posteriors, sides="other") == [shares("yeah yeah uh uh-huh")]


def test_a_word_of_no_length_is_not_used_at_its_own_onset():
    call = helpers.conversation("call", [helpers.segment("a", [("so", 0, 1), ("uh", 1, 1), ("i", 1.5, 2)])])
    side_context = transcript_of(model_of("cache"), call, Memory()).candidates.moments.side_context
    assert ConversationHistory.from_context(side_context).count_ended_by(np.array([1, 1.5])).tolist() == [
        1,
        2,
    ]


def test_repetition_counts_words_bigrams_and_trigrams_by_side_and_age():
    model, options = model_of("cache"), repetition.RepetitionOptions(this_sentence=True)
    call = helpers.conversation(
        "call",
        [said("a1", 0, "i think so uh so"), said("a2", 9, "well i think so")],
        [said("b1", 4, "uh think so")],
    )
    moments = transcript_of(model, call, Memory(words=2)).candidates.moments
    history = ConversationHistory.from_context(moments.side_context)
    statistics = np.zeros((len(model.factor_vocabulary), 3))
    evidence = RepetitionEvidence(history, moments, options, options.common, statistics)
    inputs = evidence.inputs(np.array([9]), model.factor_vocabulary.ids(["so"]), np.zeros(1))[0]
    ages = [[8, 6], [8], [8], [3], [3], []]
    expected = [sum(0.5 ** (age / life) for age in ours) for ours in ages for life in HALF_LIVES]
    np.testing.assert_allclose(inputs[0, :24] ** 2, expected, rtol=1e-5)


def test_mutual_information_is_the_sum_over_its_four_cells():
    cells = [(0.1, 0.3 * 0.2), (0.2, 0.3 * 0.8), (0.1, 0.7 * 0.2), (0.6, 0.7 * 0.8)]
    found = trigger_pairs.mutual_information(np.array([0.3, 0.5]), np.array([0.2, 0.5]), np.array([0.1, 0.5]))
    assert found == pytest.approx([sum(p * math.log(p / q) for p, q in cells), math.log(2)])


def test_the_best_pairs_are_kept_and_a_target_has_only_so_many():
    AB = np.array([[19.0, 10], [17, 13], [15, 1]])
    counts = trigger_pairs.PairCounts(100, np.full(3, 50.0), np.full(2, 20.0), AB, None)
    assert np.transpose(trigger_pairs.best_pairs(counts, 3, 2)).tolist() == [[0, 0], [1, 0], [1, 1]]


def test_triggers_meet_the_constraints_of_maximum_entropy():
    """Each pair is expected as often as it is seen in training."""
    keys = {"kind": "triggers", "common": 0, "size": 5, "recent": 0, "this_sentence": True, "pairs": 12}
    calls = helpers.TRAIN[:3]
    config = Config.parse({"sources": {"it": {**keys, "variance": 1e6, "weight": 1}}}, "test")
    model = train(calls, helpers.DEV, config, helpers.trigram())
    source, observed, expected = model.sources["it"], np.zeros(12), np.zeros(12)
    for transcript in transcripts(
        calls, PredictedVocabulary(model.lm, model.factor_vocabulary), model.sentences, Memory()
    ):
        moments, word = transcript.candidates.moments, transcript.candidates.word
        p, call = next(source.distributions(moments)), ConversationHistory.from_context(moments.side_context)
        for row in np.flatnonzero(word != EOS):
            window = call.word[call.known_at <= moments.onset[row]][-5:]
            for pair, (a, b) in enumerate(source.arrays["pairs"].T):
                observed[pair] += a in window and b == word[row]
                expected[pair] += (a in window) * p[row, b]
    assert np.abs(source.arrays["weights"]).min() > 0.01
    np.testing.assert_allclose(expected, observed, rtol=2e-3)


def test_combined_weights_are_robertson_and_sparck_joness():
    TF = csr_matrix(np.array([[3.0, 1, 0], [0, 1, 1]]))
    CW = kmeans.combined_weights(TF, kmeans.collection_frequency_weights(TF), 3.0).toarray()
    assert CW[0].tolist() == pytest.approx([math.log(2) * 3 * 3 / (3 + 2 * (0.25 + 0.75 * 4 / 3)), 0, 0])


def topical(name, topic):
    """All of a call is in one of two vocabularies."""
    random = np.random.default_rng([topic, *name.encode()])
    words = [f"{'xy'[topic]}{i}" for i in range(6)] + ["the"]
    turns = [said(f"{name}-{i}", 4 * i, " ".join(random.choice(words, 3))) for i in range(24)]
    return helpers.conversation(name, turns[::2], turns[1::2])


TOPICAL = [topical(f"call{i}", i % 2) for i in range(12)]


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "cache"},
        {"kind": "topic"},
        {"kind": "triggers", "common": 0, "window": "turn", "variance": 1},
        {"kind": "repetition", "hidden": 8},
        *({"kind": "clusters", "clusters": 4, "metric": metric} for metric in kmeans.METRICS),
        *({"kind": "turn_clusters", "clusters": 4, "type": kind, "metric": "entropy"} for kind in "FTR"),
    ],
    ids=str,
)
def test_memory_finds_the_topic_of_a_call(keys, monkeypatch):
    monkeypatch.setattr(bootstrap, "RESAMPLES", 200)
    if keys["kind"] == "repetition":
        pytest.importorskip("torch")
    model = train(TOPICAL[:8], TOPICAL[8:10], Config.parse({"sources": {"it": keys}}, "test"))
    found = perplexity(model, TOPICAL[10:])
    assert found.change < -8 and found.change_high < 0


def test_the_control_for_repetition_scores_a_sentence_alike_whatever_came_before():
    pytest.importorskip("torch")
    config = Config.parse({"sources": {"it": {"kind": "repetition_control", "hidden": 8}}}, "test")
    model = train(TOPICAL[:8], TOPICAL[8:10], config)
    source, talk = model.sources["it"], TOPICAL[10]
    alone = helpers.conversation("alone", talk.sides[0].segments[-1:])
    in_talk, by_itself = (
        source.score(transcript_of(model, c, source.memory).candidates) for c in (talk, alone)
    )
    assert np.abs(by_itself).max() > 0
    np.testing.assert_allclose(in_talk[-len(by_itself) :], by_itself, atol=1e-6)


def test_one_cluster_is_the_trigram_of_all_the_dialogues():
    model = helpers.trained({"it": {"kind": "clusters", "clusters": 1, "weight": 1}})
    transcript = transcript_of(model, helpers.DEV[0], Memory(words=2))
    texts = model.sentences.texts(helpers.TRAIN)
    lm = estimate(texts, 3, vocabulary=[word for word in model.factor_vocabulary.words if "<" not in word])
    expected = walk(lm.tables, lm.start, np.array([lm.index[word] for word in transcript.text], np.int32))[0]
    np.testing.assert_allclose(np.log(model.sources["it"].probabilities(transcript.candidates)[0]), expected)


def test_a_mixture_weights_all_its_parts_by_one_em():
    parts = {"a": {"kind": "cache", "sides": "apart"}, "b": {"kind": "topic", "ratio": False}}
    model = helpers.trained({"it": {"kind": "mixture", "of": parts, "weight": 1}, **parts})
    dev = list(
        prepare_training(helpers.TRAIN, helpers.DEV, Settings(), model.lm).transcripts(
            helpers.DEV, Memory(words=2)
        )
    )
    ratios = [np.hstack([model.sources[n].ratios(t.candidates)[:, t.predicted] for t in dev]) for n in parts]
    np.testing.assert_allclose(model.sources["it"].arrays["lambdas"], em_weights(np.vstack(ratios)))
    assert model.config.to_dict()["sources"]["it"]["of"]["a"]["size"] == 500


def test_what_needs_two_sides_is_left_out_without_them(caplog):
    alone = [helpers.conversation(call.id, call.sides[0].segments) for call in helpers.TRAIN[:3]]
    parts = {"turns": {"kind": "turn_clusters"}, "cache": {"kind": "cache"}}
    config = Config.parse({"sources": {"all": {"kind": "mixture", "of": parts}, "turns": parts["turns"]}}, "")
    model = train(alone, helpers.DEV, config)
    assert list(model.sources) == ["all"]
    assert len(model.sources["all"].arrays["lambdas"]) == 2
    assert caplog.text.count("no turn of the training cuts answers another") == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "cache", "window": "page"}, "no window is named 'page'"),
        ({"kind": "cache", "window": "turn", "look_ahead": True}, "only looks back"),
        ({"kind": "cache", "recent": 500}, "give 0 to 8"),
        ({"kind": "cache", "half_life": 0}, "must be above 0"),
        ({"kind": "triggers", "ratio": True, "uniform": True}, "cannot be uniform"),
        ({"kind": "turn_clusters", "type": "X"}, "no type is named 'X'"),
        ({"kind": "clusters", "metric": "lexicon"}, "did you mean 'lexical'"),
        ({"kind": "mixture", "of": {}}, "`of` is empty"),
        ({"kind": "mixture", "of": ["cache"]}, "of: found"),
        ({"kind": "mixture", "of": {"pause": {}}}, "is a factor"),
        ({"kind": "mixture", "of": {"a": {"kind": "cache", "weight": 1}}}, "EM finds its weight"),
        ({"kind": "mixture", "of": {"a": {"kind": "cache", "sise": 1}}}, "of: a: unknown key 'sise'"),
    ],
)
def test_a_bad_config_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Config.parse({"sources": {"it": keys}}, "test")
