"""A rescorer that runs for a long time keeps little in memory, and loses nothing."""

import random

import pytest

from lmrescore import InputError, Rescorer
from lmrescore.context import spilling_store
from tests.search.helpers import conversation, made_up, one_path, paper_model

CALLS = [made_up(f"live{number}", turns=6) for number in range(8)]


def turns():
    """Each segment's lattice with a conversation of that segment alone, with the calls interleaved."""
    found = []
    for call in CALLS:
        for number, side in enumerate(call.sides):
            for segment in side.segments:
                sides = [[segment] if each == number else [] for each in range(2)]
                found.append((segment.start, one_path(segment), conversation(call.id, *sides)))
    return [turn[1:] for turn in sorted(found, key=lambda turn: turn[0])]


def run(rescorer):
    """Rescore every turn as it comes, and then some again, by their ids alone."""
    results = [rescorer.rescore([lattice], [cuts])[0] for lattice, cuts in turns()]
    results += [rescorer.rescore([lattice])[0] for lattice, _ in random.Random(0).sample(turns(), 10)]
    assert not any(result.error for result in results)
    return [result.hypothesis for result in results]


@pytest.fixture
def small(monkeypatch):
    def shrink():
        monkeypatch.setattr(spilling_store, "SEGMENTS_IN_MEMORY", 5)
        monkeypatch.setattr(spilling_store, "CONVERSATIONS_IN_MEMORY", 2)

    return shrink


def test_conversations_that_left_memory_are_still_context(small):
    expected = run(Rescorer(paper_model()))
    small()
    rescorer = Rescorer(paper_model())
    assert run(rescorer) == expected
    assert len(rescorer._context) == 2
    alone = [Rescorer(paper_model()).rescore([lattice], [cuts])[0].hypothesis for lattice, cuts in turns()]
    assert alone != expected[: len(alone)]


@pytest.mark.parametrize("forgotten", [None, [CALLS[0].id]])
def test_a_conversation_is_forgotten_wherever_it_is(small, forgotten):
    small()
    rescorer = Rescorer(paper_model())
    rescorer.place(CALLS)
    rescorer._context.forget(forgotten)
    first, second = (one_path(call.sides[0].segments[0]) for call in CALLS[:2])
    errors = [result.error for result in rescorer.rescore([first, second])]
    assert "no segment has this id" in errors[0]
    assert bool(errors[1]) == (forgotten is None)
    with pytest.raises(InputError, match="no conversation"):
        rescorer._context.forget([CALLS[0].id])


def test_lattices_that_stand_alone_leave_nothing_behind():
    rescorer = Rescorer(paper_model())
    rescorer.rescore([lattice for lattice, _ in turns()])
    assert not rescorer._context.places
