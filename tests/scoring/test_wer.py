import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.scoring.wer import ErrorCounts, count_errors, edit_distances, kaldi_report, numbered, score

sentences = st.lists(st.sampled_from("abc"), max_size=8)


@settings(max_examples=300)
@given(sentences.filter(len), sentences)
def test_ties_are_split_as_kaldi_splits_them(reference, hypothesis):
    theirs = pytest.importorskip("kaldialign").edit_distance(reference, hypothesis)
    expected = ErrorCounts(len(reference), theirs["ins"], theirs["del"], theirs["sub"])
    assert count_errors(reference, hypothesis) == expected


@given(sentences, st.lists(sentences, min_size=1, max_size=4))
def test_many_hypotheses_at_once(reference, hypotheses):
    labels, *parts = numbered(reference, *hypotheses)
    offsets = np.cumsum([0, *map(len, parts)])
    distances = edit_distances(labels, np.concatenate(parts), offsets)
    assert distances.tolist() == [count_errors(reference, words).errors for words in hypotheses]


def test_a_missing_hypothesis_is_deleted_and_a_stray_one_left_out():
    per_segment = score({"u1": "ab", "u2": "cde"}, {"u1": "ab", "u3": "x"})
    assert sum(per_segment.values()) == ErrorCounts(words=5, deletions=3)
    assert kaldi_report(per_segment, absent=1) == (
        "%WER 60.00 [ 3 / 5, 0 ins, 3 del, 0 sub ] [PARTIAL]\n"
        "%SER 50.00 [ 1 / 2 ]\n"
        "Scored 2 sentences, 1 not present in hyp.\n"
    )


def test_an_empty_reference_divides_by_one():
    assert count_errors([], []).rate == 0
    assert count_errors([], ["a", "b"]).kaldi_line() == "%WER 200.00 [ 2 / 0, 2 ins, 0 del, 0 sub ]"
    assert kaldi_report({}).startswith("%WER 0.00 [ 0 / 0,")


def test_the_rate_is_rounded_in_single_precision():
    assert ErrorCounts(4000, deletions=3).kaldi_line().startswith("%WER 0.08 ")
