"""What must hold of every registered feature, and hand-worked values for some."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.api.rescorer import Rescorer
from lmrescore.context.feature import TIME_BUCKETS, all_features, find_feature
from lmrescore.context.history import Memory
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.store import ContextStore
from lmrescore.context.transcript import Sentences, transcripts
from lmrescore.corpus.conversation import Timeline
from lmrescore.errors import InputError
from lmrescore.sources.base import joint_memory
from tests.search.helpers import (
    BEFORE,
    DEV,
    OFFSET,
    OTHER,
    all_paths,
    around,
    conversation,
    one_path,
    paper_model,
    random_lattices,
    rows_of,
    segment,
)

CAUSAL = [f for f in all_features().values() if f.causal and not f.audio]


def moments_of(spoken, memory, at_pauses=False):
    model = paper_model()
    found = transcripts(
        [spoken], PredictedVocabulary(model.lm, model.factor_vocabulary), Sentences(at_pauses, 1.2), memory
    )
    transcript = next(found)
    return transcript.candidates.moments.select(np.flatnonzero(np.array(transcript.text) != "</s>"))


def changed_after(spoken, onset):
    """Later words are gone. Of a word that has begun, and not ended, all changes but its beginning."""

    def cut(part):
        rows = [(w, s, e) if e <= onset else ("th-", s, onset + 0.01) for w, s, e in part.words if s < onset]
        return replace(part, words=Timeline.from_rows(rows))

    own, other = ([cut(part) for part in side.segments] for side in spoken.sides)
    at = max(i for i, part in enumerate(own) if part.start <= onset)
    own[at] = replace(own[at], words=Timeline.from_rows([*own[at].words, ("unheard", onset, onset + 7)]))
    return conversation(spoken.id, own, other)


@pytest.mark.parametrize("at_pauses", [False, True])
def test_causal_features_see_nothing_after_the_onset(at_pauses):
    memory = joint_memory(CAUSAL)
    whole = moments_of(DEV[0], memory, at_pauses)
    expected = {feature.name: feature(whole) for feature in CAUSAL}
    for i in range(0, len(whole), 2):
        part = moments_of(changed_after(DEV[0], whole.onset[i]), memory, at_pauses)
        for feature in CAUSAL:
            np.testing.assert_allclose(feature(part)[i], expected[feature.name][i], err_msg=feature.name)


@settings(max_examples=8)
@given(random_lattices())
def test_each_feature_asks_for_all_the_history_that_it_needs(graph):
    """Expanded for that feature alone, a lattice gives each path the values that its transcript has."""
    model = paper_model()
    engine = Rescorer(model).passes
    context = ContextStore([around([])])
    baseline = engine.baseline_pass_over([graph, one_path(BEFORE), one_path(OTHER)], context)[0]
    side_context = engine.side_context(graph.id, context)
    for memory in {feature.memory for feature in CAUSAL}:
        batch, arcs, found = engine.factor_scorer.word_arcs([baseline.expansion], side_context, memory)
        (expansion,) = batch.split()
        for path in list(all_paths(expansion.lattice))[:6]:
            expected = moments_of(around(rows_of(expansion.lattice, path, OFFSET)), memory)
            rows = found.row[np.isin(arcs, path)][:-1]
            for feature in (feature for feature in CAUSAL if feature.memory == memory):
                np.testing.assert_allclose(
                    feature(found.moments)[rows], feature(expected)[len(BEFORE.words) :], err_msg=feature.name
                )


OWN = [
    ("well", 1.0, 1.3),
    ("i", 1.35, 1.5),
    ("think", 1.56, 2.0),
    ("so", 3.2, 3.5),
    ("uh", 3.5, 4),
    ("i", 4, 5),
]
THEIRS = [("yeah", 1.1, 1.35), ("so", 3.0, 3.5), ("uh", 3.9, 4.4)]
NAN = np.nan


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("time_into_utterance", [NAN, 0.35, 0.56, NAN, 0.3, 0.8]),
        ("time_since_other_end", [NAN, 0, 0.21, 1.85, 0, 2.65]),
        ("pause", [9.5, 0.05, 0.06, 1.2, 0, 0]),
        ("previous_pause", [NAN, 9.5, 0.05, 0.06, 1.2, 0]),
        ("previous_duration", [NAN, 0.3, 0.15, 0.44, 0.3, 0.5]),
        ("overlap", [NAN, NAN, NAN, 0.2, NAN, 0.1]),
        ("time_since_other_word", [NAN, 0, 0.21, 1.85, 0, 0.5]),
        ("other_utterance_length", [NAN, 0.25, 0.25, 0.25, 0.5, 0.5]),
    ],
)
def test_values_worked_by_hand(name, expected):
    feature = find_feature(name)
    spoken = conversation("call", [segment("a", OWN)], [segment("b", THEIRS)])
    np.testing.assert_array_equal(feature(moments_of(spoken, feature.memory)), expected)


def test_the_time_buckets_are_the_papers():
    assert len(TIME_BUCKETS) == 24
    assert TIME_BUCKETS.of(np.array([0, 0.1, 0.49, 0.5, 9.49, 9.5, NAN])).tolist() == [0, 1, 4, 5, 22, 23, 24]


def test_history_that_was_not_asked_for_is_refused():
    with pytest.raises(InputError, match=r"Memory\(words=2\)"):
        moments_of(DEV[0], Memory(words=1)).word(2)
