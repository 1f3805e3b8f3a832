import numpy as np
import pytest
from scipy.stats import chisquare

from lmrescore.sources.counted.factor import confidence, log_s, ratio
from tests.search.helpers import TRAIN, trained

COUNTS = np.array([[30, 70, 0, 0], [70, 195, 5, 30]])


def test_r_is_the_bucket_probability_over_the_unigram():
    assert ratio(COUNTS)[0, 0] == pytest.approx((30 / 100) / (100 / 400))
    assert ratio(COUNTS)[0, 3] == pytest.approx((1 / 100) / (30 / 400))  # A count of 0 is taken as 1.


def test_q_is_one_minus_the_chi_squared_p_value():
    q = confidence(COUNTS)
    assert q[0, 0] == pytest.approx(1 - chisquare([30, 70], [25, 75]).pvalue)
    assert q[0, 2] == q[1, 2] == 0  # Fewer than 5 are expected.
    assert np.exp(0.3 * log_s(COUNTS))[0, 0] == pytest.approx(1.2 ** (0.3 * q[0, 0]))


def test_first_words_are_left_out_of_time_into_utterance():
    model = trained({"time_into_utterance": {}, "duration_rate": {"skip": ["middling"]}})
    sides = [side.words for c in TRAIN for side in c.sides]
    later = sum(np.sum((words.start[1:] - words.end[:-1]).round(6) < 1.2) for words in sides)
    assert model.sources["time_into_utterance"].arrays["counts"].sum() == later
    rate = model.sources["duration_rate"].arrays
    assert rate["counts"].sum() == sum(map(len, sides))
    assert rate["log_s"][3, model.factor_vocabulary.index["uh"]] > 0.5
    assert not rate["log_s"][2].any()
