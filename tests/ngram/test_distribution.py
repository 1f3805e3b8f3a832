import numpy as np
import pytest
from hypothesis import given

from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import parse_arpa
from lmrescore.ngram.model import step
from tests.ngram.helpers import arpa_text, models


@given(models())
def test_each_cell_is_the_probability_of_one_step(model):
    lm = parse_arpa(arpa_text(model).encode(), "lm.arpa")
    states = np.arange(len(lm.tables.lower))[::-1]
    expected = [[step(lm.tables, state, word)[0] for word in range(len(lm.words))] for state in states]
    rows = distributions(lm, states)
    assert rows.dtype == np.float32
    np.testing.assert_allclose(rows, np.exp(expected), rtol=1e-5)


def test_no_states_and_foreign_states():
    lm = estimate([["a"]], 2)
    assert distributions(lm, np.empty(0, int)).shape == (0, 4)
    with pytest.raises(IndexError):
        distributions(lm, np.array([99]))
