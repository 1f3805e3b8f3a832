import numpy as np
import pytest

from lmrescore.util.bootstrap import paired_interval


def test_agrees_with_the_normal_interval_of_a_ratio_in_any_order():
    random = np.random.default_rng(1)
    sizes = random.integers(1, 30, 500)
    baseline = random.binomial(sizes, 0.3)
    change = random.binomial(sizes, 0.03) - random.binomial(baseline, 0.2)
    value = change.sum() / sizes.sum()
    margin = 1.96 * np.linalg.norm(change - value * sizes) / sizes.sum()
    interval = paired_interval(baseline, baseline + change, sizes)
    assert interval == pytest.approx((value, value - margin, value + margin), abs=0.06 * margin)
    assert paired_interval(baseline[::-1], (baseline + change)[::-1], sizes[::-1]) == interval


def test_equal_systems_and_empty_input_give_zero():
    assert paired_interval([3, 0, 9], [3, 0, 9], [5, 0, 9]) == (0, 0, 0)
    assert paired_interval([], [], []) == (0, 0, 0)


def test_each_system_can_have_its_own_reference_words():
    assert paired_interval([2, 2], [2, 2], [10, 10], [8, 8]) == pytest.approx([2 / 8 - 2 / 10] * 3)
