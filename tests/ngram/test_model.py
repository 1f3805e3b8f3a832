import numpy as np
import pytest

from lmrescore.errors import InputError
from lmrescore.io.archive import read_archive, write_archive
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import NgramLM
from tests.ngram.helpers import scores


@pytest.fixture(scope="module")
def lm():
    return estimate([["a", "naïve", "b"], ["b", "a"]], 3)


def test_a_model_survives_an_archive(lm, tmp_path):
    write_archive(tmp_path / "lm", "test", 1, {}, lm.to_arrays())
    again = NgramLM.from_arrays(read_archive(tmp_path / "lm", "test", 1)[1])
    assert (again.words, again.order, again.has_unk) == (lm.words, 3, True)
    assert np.array_equal(scores(again, "a naïve a c"), scores(lm, "a naïve a c"))


@pytest.mark.parametrize(
    "name", ["words", "facts", "first", "word", "score", "next_state", "backoff", "lower"]
)
def test_a_missing_or_short_array_is_refused(lm, name):
    arrays = lm.to_arrays()
    for damaged in ({k: v for k, v in arrays.items() if k != name}, arrays | {name: arrays[name][:-1]}):
        with pytest.raises(InputError, match="damaged"):
            NgramLM.from_arrays(damaged)


@pytest.mark.parametrize(
    ("name", "at", "value"),
    [
        ("facts", 1, 999),
        ("first", 2, 999),
        ("word", -1, 999),
        ("next_state", 0, -1),
        ("lower", 1, 1),
        ("score", 0, np.nan),
    ],
)
def test_a_value_that_would_lead_a_kernel_astray_is_refused(lm, name, at, value):
    arrays = {key: array.copy() for key, array in lm.to_arrays().items()}
    arrays[name][at] = value
    with pytest.raises(InputError, match="damaged"):
        NgramLM.from_arrays(arrays)
