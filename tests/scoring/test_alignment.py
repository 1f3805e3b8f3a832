from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.scoring.alignment import Aligner, align, count_steps
from lmrescore.scoring.markup import Alternation, parse_markup
from lmrescore.scoring.wer import count_errors

sentences = st.lists(st.sampled_from("abc"), max_size=7)
choices = st.lists(st.lists(st.lists(st.sampled_from("abc"), max_size=2), min_size=1, max_size=2), max_size=4)


@settings(max_examples=200)
@given(sentences, sentences)
def test_the_columns_spell_both_sides_and_give_kaldis_counts(reference, hypothesis):
    steps = align(reference, hypothesis)
    assert [step.reference for step in steps if step.reference] == reference
    assert [step.hypothesis for step in steps if step.hypothesis] == hypothesis
    assert count_steps(steps) == count_errors(reference, hypothesis)


@given(choices, choices)
def test_alternations_at_unit_costs_equal_brute_force(reference, hypothesis):
    def wordings(line):
        return [[word for choice in chosen for word in choice] for chosen in product(*line)]

    def items(line):
        return [Alternation(tuple(choice or [None] for choice in place)) for place in line]

    least = min(count_errors(r, h).errors for r in wordings(reference) for h in wordings(hypothesis))
    assert count_steps(align(items(reference), items(hypothesis))).errors == least


@pytest.mark.parametrize(
    ("reference", "hypothesis", "aligner", "kinds"),
    [
        ("a b c x y", "x y d e f", Aligner(), "SSSSS"),
        ("a b c x y", "x y d e f", Aligner(True), "DDDCCIII"),
        ("(uh) So", "so;tag", Aligner(True, optional_words=True), "CC"),
        ("(uh) So", "so", Aligner(True), "DC"),
        ("th- -ing", "the sing", Aligner(True, fragments=True), "CC"),
        ("th- -ing", "the sing", Aligner(True), "SS"),
        ("{um/{ a b / @ }} and/or", "a b and/or", Aligner(), "CCC"),
    ],
)
def test_each_tools_rules(reference, hypothesis, aligner, kinds):
    steps = align(parse_markup(reference, "ref"), parse_markup(hypothesis, "hyp"), aligner)
    assert "".join(step.kind for step in steps) == kinds


@pytest.mark.parametrize("text", ["a { b / c", "{" * 5000 + "}" * 5000], ids=["open", "deep"])
def test_faulty_braces_are_refused(text):
    with pytest.raises(InputError, match=r"^ref:3: "):
        parse_markup(text, "ref:3")
