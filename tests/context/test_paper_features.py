"""The features of sections 4.3 and 5.2, worked by hand, and in rescoring."""

from dataclasses import replace

import numpy as np
import pytest

from lmrescore.api.rescorer import Rescorer
from lmrescore.context.feature import all_features, find_feature
from lmrescore.corpus.conversation import Timeline
from tests.context.test_features import moments_of
from tests.search.helpers import (
    DEV,
    assert_transcript_and_lattices_agree,
    conversation,
    one_path,
    segment,
    trained,
)

NAN = np.nan
OWN = segment(
    "a",
    [("well", 1, 1.5), ("th-", 1.5, 2), ("i", 2.5, 3), ("uh-huh", 5, 5.5), ("so", 5.5, 6), ("i", 6.5, 7)],
)
OTHER = segment("b", [("um-hum", 1.2, 1.8), ("s-", 4, 4.4), ("uh", 5.4, 6)])


def with_sounds(part, *rows):
    return replace(part, sounds=Timeline.from_rows(rows))


LAUGHING = conversation(
    "call",
    [with_sounds(OWN, ("noise", 0, 0.5), ("laughter", 2.5, 3), ("laughter", 6.5, 6.5))],
    [with_sounds(OTHER, ("laughter", 4.5, 5.2))],
)


def values(name, spoken):
    feature = find_feature(name)
    return feature(moments_of(spoken, feature.memory))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("word_into_utterance", [NAN, 2, 3, NAN, 2, 3]),
        ("percent_into_utterance", [NAN, 25, 75, NAN, 25, 75]),
        ("time_since_own_filler_onset", [NAN, 0.5, 1.5, 4, 0.5, 1.5]),
        ("time_since_own_filler_end", [NAN, 0, 1, 3.5, 0, 1]),
        ("time_since_own_fragment", [NAN, NAN, 1, 3.5, 4, 5]),
        ("time_since_own_backchannel", [NAN, NAN, NAN, NAN, 0.5, 1.5]),
        ("time_since_other_filler_onset", [NAN, NAN, 1.3, 3.8, 4.3, 1.1]),
        ("time_since_other_filler_end", [NAN, NAN, 0.7, 3.2, 3.7, 0.5]),
        ("time_since_other_fragment", [NAN, NAN, NAN, 1, 1.5, 2.5]),
        ("time_since_other_backchannel", [NAN, NAN, 1.3, 3.8, 4.3, 5.3]),
        ("time_since_own_laughter_onset", [NAN, NAN, NAN, 2.5, 3, 4]),
        ("time_since_own_laughter_end", [NAN, NAN, NAN, 2, 2.5, 3.5]),
        ("time_since_other_laughter_onset", [NAN, NAN, NAN, NAN, 1, 2]),
        ("time_since_other_laughter_end", [NAN, NAN, NAN, NAN, 0.3, 1.3]),
    ],
)
def test_values_worked_by_hand(name, expected):
    np.testing.assert_array_equal(values(name, LAUGHING), expected)


def test_a_long_utterance_with_no_other_side():
    spoken = conversation("call", [segment("a", [("so", 3 + i, 4 + i) for i in range(40)])])
    np.testing.assert_array_equal(values("percent_into_utterance", spoken)[1:], 2.5 * np.arange(1, 40))
    buckets = find_feature("word_into_utterance").buckets
    labels = [buckets.labels[b] for b in buckets.of(values("word_into_utterance", spoken)[1:])]
    assert labels == [*map(str, range(2, 25)), *["25+"] * 16]
    assert np.isnan(values("time_since_other_filler_end", spoken)).all()


def test_percent_looks_ahead_through_first_pass_words():
    """The hypothesis has the words of `OWN`, and the first pass heard others, or none."""
    feature = find_feature("percent_into_utterance")
    moments = moments_of(LAUGHING, feature.memory)

    def given(*rows):
        own = replace(moments.side_context.own, words=Timeline.from_rows(rows))
        return feature(replace(moments, scene=replace(moments.side_context, own=own, _cache={})))

    assert not feature.causal
    np.testing.assert_array_equal(given(("so", 0.2, 6)), [NAN, 10, 30, NAN, 50, 100])
    np.testing.assert_array_equal(given(), [NAN, 100, 100, NAN, 100, 100])


def test_a_slow_speakers_usual_word_is_middling():
    words = [("so", i, i + 1) for i in range(203)]
    spoken = conversation("call", [segment("a", words[:200]), segment("b", words[200:])])
    labels = find_feature("duration_rate").buckets.labels
    assert labels[int(values("duration_rate", spoken)[-1])] == "slow"
    assert labels[int(values("speaker_duration_rate", spoken)[-1])] == "middling"


def test_transcripts_and_lattices_score_alike():
    events = [n for n, f in all_features().items() if n.startswith("time_since") and not f.audio]
    names = ["word_into_utterance", "percent_into_utterance", "speaker_duration_rate", *events]
    model = trained({name: {"weight": 1} for name in names if "laughter" not in name})
    assert_transcript_and_lattices_agree(model, DEV[0])


def test_laughter_counts_in_transcripts_and_gives_no_factor_in_rescoring():
    model = trained({name: {"weight": 1} for name in all_features() if "laughter" in name})
    for source in model.sources.values():
        source.arrays["log_s"] = np.vstack(
            [np.ones((24, len(model.factor_vocabulary))), np.zeros(len(model.factor_vocabulary))]
        )
        assert source.score_all(moments_of(LAUGHING, source.memory), None).any()
    for result in Rescorer(model).rescore([one_path(OWN), one_path(OTHER)], [LAUGHING]):
        assert len(result.expansion.factors) == 4
        assert not np.any(list(result.expansion.factors.values()))
