from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.corpus.datasets.switchboard.disfluency import parse
from lmrescore.corpus.datasets.switchboard.disfluency_times import add_parts, divided_units
from lmrescore.corpus.datasets.switchboard.swda import SwdaRow, Unit
from lmrescore.corpus.datasets.switchboard.swda_times import add_acts
from lmrescore.corpus.formats.cuts import read_cuts, write_cuts
from tests.search.helpers import conversation, segment
from tests.sources.structure.helpers import corpus, unit


@pytest.mark.parametrize(
    ("text", "fluent"),
    [
        ("{C And } [ we, + {F uh, } they ] left, {D you know. } /", "they left"),
        ("[ [ on a, + on a, ] + in the ] shed /", "in the shed"),
        ("[ it's, + it's a [ gr-, + green ] ] van /", "it's a green van"),
        ("late [ and, + ] because of rain /", "late because of rain"),
        ("we {A it's a long, {F uh, } story } sold it /", "we sold it"),
        ("[ you, + {E I mean, } we ] <laughter> # did # / *[[ a + b ]]", "we did"),
        ("the rest, + of one ] begun before /", "of one begun before"),
        ("} [ never closed /", "never closed"),
    ],
)
def test_folding_restarts_and_dropping_elements(text, fluent):
    assert parse(unit(text)).fluent == fluent.split()


def test_marks_cover_their_words_across_rows():
    rows = (SwdaRow(0, "{P Well, } [ I, + --", ""), SwdaRow(2, "-- {A so, {F uh, } anyway } we ] went /", ""))
    assert parse(Unit("A", "sd", rows)).marks == (
        ("discourse marker", 0, 1),
        ("[", 1, 1),
        ("+", 2, 2),
        ("aside", 2, 5),
        ("filler", 3, 4),
        ("]", 6, 6),
    )


@pytest.mark.parametrize(
    ("ending", "complete"),
    [
        ("so /", True),
        ("so -- /", True),
        ("s- /", True),
        ("so, -/", False),
        ("so, - /", False),
        ("so -- -/", False),
    ],
)
def test_complete_and_incomplete(ending, complete):
    sentence = parse(unit(f"and {ending}"))
    assert (sentence.complete, sentence.part(0)) == (complete, "NPC" if complete else "NPI")


@pytest.mark.parametrize(
    ("text", "pos", "before"),
    [
        ("I have written this down /", "[ I/PRP ] have/VBP written/VBN this/DT down/RP", "i have"),
        ("That's a good point. /", "That/DT 's/BES a/DT good/JJ point/NN ./.", "that's"),
        ("I don't think it is /", "I/PRP do/VBP n't/RB think/VB it/PRP is/VBZ", "i don't think it is"),
        ("{E I mean, } we ran /", "I/PRP mean/VBP ,/, we/PRP ran/VBD", "i mean we"),
        ("[ we ran, + we walked ] /", "we/PRP ran/VBD we/PRP walked/VBD", "we ran we"),
        ("Hold it. /", "Hold/VB it/PRP ./.", ""),
        ("uh it rains /", "it/PRP reins/^VBZ", "uh it"),
        ("{C so } it would, -/", "so/RB it/PRP would/MD ,/,", None),
        ("Al's van /", "Al/NNP 's/POS van/NN", None),
    ],
)
def test_pivot(text, pos, before):
    found = unit(text, pos)
    pivot = parse(found).pivot
    assert (None if pivot is None else " ".join(found.words[:pivot])) == before


@given(
    st.lists(st.sampled_from(["[", "]", "+", "{F", "{A", "}", "/", "-/", "like", "th-,", "<a b>", "*[[c]]"]))
)
def test_any_markup_leaves_the_readers_words(tokens):
    found = unit(" ".join(tokens))
    assert tuple(word.text for word in parse(found).words) == found.words


def parts_of(side):
    return [" ".join(divided.parts) for divided in divided_units(side)]


def test_parts_follow_the_timed_words_across_segments():
    said = ["we", "uh", "we", "like", "uh", "cats", "yeah"]
    rows = [(word, i, i + 0.9) for i, word in enumerate(said)]
    spoken = conversation("sw2001", [segment("a", rows[:2]), segment("b", rows[2:])])
    calls = {"sw2001": [unit("[ we, + we ] like cats /"), unit("yeah /", number=1)]}
    with_acts = add_acts([spoken], calls)
    assert parts_of(add_parts(with_acts, calls)[0].sides[0]) == ["BEF BEF BEF AFT AFT AFT", "NPC"]

    untagged = {"sw2001": [replace(u, rows=(replace(u.rows[0], pos=""),)) for u in calls["sw2001"]]}
    assert parts_of(add_parts(with_acts, untagged)[0].sides[0]) == ["", ""]


def test_parts_survive_in_cuts(tmp_path):
    conversations, calls = corpus(3000, 2)
    write_cuts(conversations, tmp_path / "cuts.jsonl")
    for found in read_cuts(tmp_path / "cuts.jsonl"):
        sentences = [parse(u) for u in calls[found.id] if u.speaker == "A"]
        assert parts_of(found.sides[0]) == [" ".join(map(s.part, range(len(s.words)))) for s in sentences]
