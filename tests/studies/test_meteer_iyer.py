import csv
import math

import numpy as np
import pytest

from lmrescore.context.store import Place
from lmrescore.corpus.datasets.switchboard.swda import SwdaRow, Unit
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.write import lattice_writer
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.ngram.model import BOS
from lmrescore.scoring.wer import count_errors
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, pause_buckets
from lmrescore.studies.meteer_iyer.nbest import TimedNBestList
from lmrescore.studies.meteer_iyer.parts import CallCounts
from lmrescore.studies.meteer_iyer.scores import GroupScores
from lmrescore.studies.meteer_iyer.segments import SegmentationStudy
from lmrescore.util import bootstrap
from tests.search.helpers import lattice, segment
from tests.sources.structure.helpers import call, corpus, unit

SYMBOLS = Symbols(("<eps>", "i", "we", "and", "uh", "like", "feed", "have", "the", "cats", "yeah", "oh"))


def confused(spoken):
    """Beside each word lies "the", which sounds a little likelier."""
    times = [*(spoken.words.start - spoken.start), spoken.end - spoken.start]
    arcs = [
        (i, i + 1, w, a, 0) for i, said in enumerate(spoken.words.text) for w, a in ((said, -1), ("the", 0))
    ]
    return lattice(spoken.id, arcs, times, SYMBOLS)


def tables(printed):
    sections = (section.strip().splitlines() for section in printed.split("### ")[1:])
    return {lines[0].split(":")[0]: [row[2:-2].split(" | ") for row in lines[4:]] for lines in sections}


def test_every_table(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(bootstrap, "RESAMPLES", 50)
    (train, calls), dev, test = corpus(2000, 8), [call("sw4000", turns=8)[0]], corpus(3000, 2)[0]
    for name, conversations in (("train", train), ("dev", dev), ("test", test)):
        write_cuts(conversations, tmp_path / f"{name}.jsonl")
    with open(tmp_path / "all.utt.csv", "w", newline="") as file:
        csv.writer(file).writerow(["conversation_no", "act_tag", "caller", "text", "pos"])
        csv.writer(file).writerows([c[2:], u.act, u.speaker, u.text, u.pos] for c in calls for u in calls[c])
    spoken = [s for c in (*dev, test[0]) for side in c.sides for s in side.segments]
    write_arpa(estimate([s.reference for s in spoken], 2), tmp_path / "lm.arpa")
    (tmp_path / "words.txt").write_text("".join(f"{word} {i}\n" for i, word in enumerate(SYMBOLS.words)))
    with lattice_writer(f"ark,t:{tmp_path}/lat.txt") as write:
        for one in spoken:
            write(confused(one))
    monkeypatch.chdir(tmp_path)
    options = (
        "--dev dev.jsonl --test test.jsonl --swda all.utt.csv --arpa lm.arpa --lattices lat.txt --nbest 30"
    )
    done = cli("study", "meteer-iyer", "train.jsonl", *options.split())
    assert done.status == 0, done.err

    found = tables(done.out)
    assert [len(rows) for rows in found.values()] == [9, 7, 8, 4, 15, 9, 14, 7, 5]
    matched = {row[0]: float(row[5]) for row in found["Table 1"] if row[0] == row[1]}
    assert all(float(row[5]) > matched[row[0]] for row in found["Table 1"] if row[1] == "none" != row[0])
    assert all(float(row[5]) < 25 for row in found["Table 3"])  # By sound alone, nine words in ten are wrong.
    words = sum(len(u.words) for units in calls.values() for u in units)
    assert sum(int(row[1].replace(",", "")) for row in found["Table 5"]) == words
    assert found["Table 12"][1][2] == ".999; 1.000 (1.000 to 1.000)"


@pytest.mark.parametrize(
    ("options", "message"), [([], "prepare swbd --swda"), (["--lattices", "x"], "needs --dev")]
)
def test_what_is_lacking_is_named(cli, tmp_path, options, message):
    write_cuts([call("sw4000")[0]], tmp_path / "cuts.jsonl")
    done = cli("study", "meteer-iyer", tmp_path / "cuts.jsonl", "--test", tmp_path / "cuts.jsonl", *options)
    assert done.status and message in done.err


def test_boundaries_count_as_tokens_and_unknown_words_do_not():
    lm = estimate([["a", "b"], ["b"]], 1)
    p = dict(zip(lm.words, lm.probability))
    text = [["a", "unheard"], ["b"]]
    assert np.ravel(GroupScores.from_lm(lm, [text])) == pytest.approx(
        [math.log(p["a"] * p["b"] * p["</s>"] ** 2), 4]
    )
    assert np.ravel(GroupScores.from_lm(lm, [text], predict_ends=False)) == pytest.approx(
        [math.log(p["a"] * p["b"]), 2]
    )


def test_a_sentence_over_two_turns_belongs_to_the_first():
    split = Unit("B", "sd", (SwdaRow(2, "we like", "we/PRP like/VBP"), SwdaRow(4, "cats /", "cats/NNS")))
    units = [unit("yeah /"), unit("we, -/", number=1), split, unit("yeah /", number=3)]
    units += [unit("i have /", None, "B", 5), unit("<laughter>", number=6)]
    moves = {" ".join(pair): count for pair, count in CallCounts.from_units(units).transitions.items()}
    once = dict.fromkeys(["NPC NPI", "NPI TE", "NPC TE", "TB TE"], 1)
    assert moves == {**once, "TB NPC": 2, "TB BEF": 2, "BEF AFT": 2, "AFT TE": 2}


def test_a_list_has_each_strings_words_pauses_and_errors_after_the_sides_earlier_words():
    speller = SegmentationStudy(corpus(2000, 8)[0], corpus(3000, 2)[0]).speller
    arcs = [
        (0, 1, "i", -1, 0),
        (0, 1, None, -4, 0),
        (1, 2, None, 0, 0),
        (2, 3, "like", -1, 0),
        (2, 3, None, -9, 0),
    ]
    expansion = Expansion.of(lattice("it", arcs, [0, 0.2, 0.6, 0.9], SYMBOLS), 10.0)
    found = TimedNBestList.from_lattice(
        expansion, Place("c", "s", "A", 10.0, 11.0), ["i", "like"], speller, 9
    )
    strings = [["i", "like"], ["like"], ["i"], []]
    assert found.errors.tolist() == [count_errors(["i", "like"], words).errors for words in strings]
    assert found.acoustic.tolist() == [-2, -5, -10, -13]

    side_words = segment("first", [("and", 9.5, 9.9), ("we", 10.0, 10.2)]).words
    words, pauses, lengths = found.in_context(side_words, speller)
    assert lengths.tolist() == [4, 3, 3, 2]
    assert words.tolist() == [id for string in strings for id in (BOS, *speller.ids(["and", *string]))]
    assert pauses[pauses != IGNORED_PAUSE].tolist() == pause_buckets([0.1, 0.4, 0.7, 0.1]).tolist()
