import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.scoring.wer import count_errors
from lmrescore.search.oracle import arc_seconds, oracle_words
from tests.scoring.helpers import every_path, random_lattice, spelt


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.lists(st.sampled_from(["a", "b", "c", "unheard", "<eps>"]), max_size=7))
def test_the_oracle_is_the_best_of_all_paths(seed, reference):
    lattice = random_lattice(seed)
    paths = [spelt(lattice, lattice.word[arcs]) for arcs in every_path(lattice)]
    words = oracle_words(lattice, reference)
    assert words in paths
    assert count_errors(reference, words).errors == min(count_errors(reference, p).errors for p in paths)


def test_arc_seconds_count_each_arc_at_each_moment():
    lattice = random_lattice(3)
    start, end = lattice.time[lattice.src], lattice.time[lattice.dst]
    crossings = sum(((start < moment + 0.05) & (moment + 0.05 < end)).sum() for moment in lattice.time)
    assert arc_seconds(lattice) == pytest.approx(0.1 * crossings)
