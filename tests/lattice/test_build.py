import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Alignment, LatticeError
from tests.lattice.helpers import WORDS, lattices, paths


def built(arcs, finals, start=0, **keywords):
    src, dst, word, acoustic = np.array(arcs, float).reshape(-1, 4).T
    return build(
        "u", WORDS, src, dst, word, acoustic, np.zeros(len(src)), start, finals, place="f", **keywords
    )


@given(lattices(), st.randoms(use_true_random=False))
def test_any_numbering_gives_the_same_paths_in_a_valid_lattice(lattice, random):
    count = lattice.num_states
    state = np.array(random.sample(range(count + 2), count + 2))
    order = np.array(random.sample(range(lattice.num_arcs + 2), lattice.num_arcs + 2))
    # One arc leads nowhere, and one cannot be reached.
    src, dst = np.append(lattice.src, [0, count + 1]), np.append(lattice.dst, [count, 1])
    columns = (np.append(column, [1, 1])[order] for column in (lattice.word, lattice.acoustic, lattice.lm))
    time = np.append(lattice.time, [0, 0])[np.argsort(state)]
    ends = state[src][order], state[dst][order]
    again = build("u", lattice.symbols, *ends, *columns, state[0], [state[count - 1]], time=time)

    assert paths(again) == paths(lattice)
    assert set(again.src) == set(range(again.num_states - 1))
    assert set(again.dst) == set(range(1, again.num_states))
    assert (again.src < again.dst).all() and (np.diff(again.src) >= 0).all()
    assert (again.word[again.dst == again.num_states - 1] == EPSILON).all()
    arrays = again.src, again.dst, again.word, again.acoustic, again.lm, again.time
    assert [array.dtype for array in arrays] == [np.int32] * 3 + [np.float64] * 3
    assert all(array.flags.c_contiguous and array.flags.writeable for array in arrays)


def test_alignment_follows_its_arcs():
    alignment = Alignment(np.array([0, 1]), np.array([0, 1, 3]), np.array([7, 8, 9]))
    ours = built([(1, 0, 2, 0), (2, 1, 1, 0)], [0], start=2, alignment=alignment).alignment
    assert [ours.values[ours.offsets[r] : ours.offsets[r + 1]].tolist() for r in ours.row] == [
        [8, 9],
        [7],
        [],
    ]


def test_paths_that_disagree_on_a_time_are_not_aligned():
    arcs = [(0, 1, 1, 0), (0, 1, 2, 0)]
    assert built(arcs, [1], frames=[3, 3]).aligned
    assert not built(arcs, [1], frames=[3, 4]).aligned


def test_a_start_that_is_final_is_one_path_with_no_words():
    assert paths(built([], [0])) == [((), 0, 0)]


@pytest.mark.parametrize(
    ("arcs", "finals", "time", "cause"),
    [
        ([], [], None, "is empty"),
        ([(0, 1, 1, 0)], [], None, "no final state"),
        ([(0, 1, 1, 0), (2, 3, 1, 0)], [3], None, "no path"),
        ([(0, 1, 1, 0), (1, 0, 1, 0)], [1], None, "cycle"),
        ([(0, 0, 1, 0), (0, 1, 0, 0)], [1], None, "cycle"),
        ([(0, 1, 1, np.nan)], [1], None, "NaN or infinite score"),
        ([(0, 1, 1, -np.inf)], [1], None, "NaN or infinite score"),
        (
            [(0, 1, 1, 0), (1, 2, 1, 0), (2, 3, 0, 0)],
            [3],
            [0.9, 0.6, 0.3, 0],
            "backwards, from 0.9 s to 0.6 s",
        ),
        ([(0, 1, 1, 0)], [1], [0, np.nan], "NaN or infinite time"),
        ([(0, 2, 1, 0)], [2], [0, 1], "state 2 is out of range"),
        ([(0, 2e9, 1, 0)], [1], None, "state 2000000000 is out of range"),
        ([(0, -1, 1, 0)], [1], None, "state -1"),
        ([(0, 1, 99, 0)], [1], None, "word id 99"),
    ],
)
def test_faults_are_named(arcs, finals, time, cause):
    with pytest.raises(LatticeError, match=f"^f: lattice u: .*{cause}"):
        built(arcs, finals, time=time and np.array(time))
