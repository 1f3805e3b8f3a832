import gzip

import pytest

from lmrescore.corpus.datasets.switchboard.swda import plain_words, read_swda
from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES, cluster
from lmrescore.corpus.datasets.switchboard.swda_times import add_acts, timed_units
from lmrescore.corpus.formats.cuts import read_cuts
from lmrescore.errors import InputError
from tests.search.helpers import conversation, segment
from tests.tagging.helpers import write_swda

ROWS = [
    ("A", "qy^t", "{D So, } do you --"),
    ("B", "b", "Uh-huh. /"),
    ("A", "+", "-- like it? /"),
    ("A", "x", "<Laughter>."),
    ("A", "sd(^q)", "[ I, + I ] do. /"),
    ("B", "ny^e", "Very much so. /"),
]
ASKER = {
    "1": [("so", 1.0, 1.2), ("do", 1.2, 1.4), ("you", 1.4, 1.6)],
    "2": [
        ("like", 3, 3.2),
        ("it", 3.2, 3.4),
        ("well", 3.6, 3.7),
        ("i", 3.7, 3.8),
        ("i", 3.8, 4),
        ("do", 4, 4.2),
    ],
}
LISTENER = {
    "1": [("um-hum", 2.0, 2.5)],
    "2": [("very", 5.0, 5.2), ("much", 5.2, 5.4), ("so", 5.4, 5.6)],
    "3": [("bye", 9.0, 9.3)],
}


@pytest.mark.parametrize(
    ("tag", "act"),
    [
        ("sd(^q)^t", "sd"),
        ("qy^d", "qy^d"),
        ("qy^g", "qy"),
        ("qr", "qy"),
        ("nn^e", "ng"),
        ("^2^g", "^2"),
        ("%@*", "%"),
        ("sv;sd", "sv"),
        ("bh,sd,o@", "bh"),
        ('"', 'fo_o_fw_"_by_bc'),
        ("co^t", "oo_co_cc"),
    ],
)
def test_raw_tags_cluster(tag, act):
    assert cluster(tag) == act
    assert act in ACT_NAMES


def test_words_lose_case_punctuation_markup_and_comments():
    text = "{F Uh, } [ I, + I'm ] <<long pause>> (( a T V s-, )) <laughter> # fan? # -/ *[[listen, it's odd]]"
    assert plain_words(text) == ["uh", "i", "i'm", "a", "t", "v", "s-", "fan"]


def test_continuations_join_and_keep_their_raw_fields(tmp_path):
    units = read_swda(write_swda(tmp_path, "sw2001", [*ROWS, ("B", "+@", "indeed")]))["sw2001"]
    assert [unit.act for unit in units] == ["qy", "b", "x", "sd", "na", "na"]
    assert units[0].words == ("so", "do", "you", "like", "it")
    assert [row.number for row in units[0].rows] == [0, 2]
    assert units[0].text == "{D So, } do you -- -- like it? /"
    assert units[1].pos == "Uh-huh. //XX"


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: ("My export\n\n" + text.replace("act_tag", "Act_Tag") + ",,,,\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").encode(),
    ],
)
def test_a_resaved_file_reads_the_same(tmp_path, resave):
    path = write_swda(tmp_path, "sw2001", ROWS)
    expected = [(unit.act, unit.words) for unit in read_swda(path)["sw2001"]]
    path.write_bytes(resave(path.read_text()))
    assert [(unit.act, unit.words) for unit in read_swda(tmp_path)["sw2001"]] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2001,zz,A,hi,", ":8: 'zz' is no SWBD-DAMSL tag"),
        ("2001,sd,C,hi,", ":8: the caller is 'C'"),
        ("2001,sd,A", ":8: 3 cells"),
        ("2001,sd,A,oh, hi,x", ":8: 6 cells"),
        ('2001,sd,A,"hi,', "quotation marks"),
    ],
)
def test_a_bad_row_is_named(tmp_path, line, message):
    path = write_swda(tmp_path, "sw2001", ROWS)
    path.write_text(f"{path.read_text()}{line}\n")
    with pytest.raises(InputError, match=message):
        read_swda(path)


@pytest.mark.parametrize("asker", "AB")
def test_prepare_times_the_units_on_the_right_side(tmp_path, cli, asker):
    write_swda(tmp_path / "swda", "sw2001", ROWS)
    for side in "AB":
        lines = [
            f"sw2001{side}-{name} {start} {end} {word}\n"
            for name, rows in (ASKER if side == asker else LISTENER).items()
            for word, start, end in rows
        ]
        (tmp_path / f"sw2001{side}-ms98-a-word.text").write_text("".join(lines))
    done = cli("prepare", "swbd", tmp_path, "--swda", tmp_path / "swda", "--out", tmp_path / "cuts.jsonl")
    assert done.status == 0, done.err
    (call,) = read_cuts(tmp_path / "cuts.jsonl")
    asking, listening = call.sides if asker == "A" else call.sides[::-1]
    assert [list(s.labels["act"]) for s in asking.segments] == [
        [("qy", 1.0, 1.6)],
        [("qy", 3.0, 3.4), ("sd", 3.6, 4.2)],
    ]
    assert [(u.number, u.act, " ".join(u.words.text)) for u in timed_units(asking)] == [
        (0, "qy", "so do you like it"),
        (3, "sd", "well i i do"),
    ]
    assert [(u.act, u.first, len(u.words)) for u in timed_units(listening)] == [("b", 0, 1), ("na", 1, 3)]


def test_another_calls_words_get_no_acts(tmp_path, caplog):
    other = conversation("sw2001", [segment("a", [("nothing", 0, 1), ("alike", 1, 2)])])
    (call,) = add_acts([other], read_swda(write_swda(tmp_path, "sw2001", ROWS)))
    assert not call.sides[0].segments[0].labels
    assert "only 0% of its words" in caplog.text


def test_the_test_calls_have_4195_units(shared, repository):
    calls = read_swda(shared("swda"), (repository / "conf/splits/test.txt").read_text().split())
    assert (len(calls), sum(map(len, calls.values())), len(ACT_NAMES)) == (19, 4195, 42)
