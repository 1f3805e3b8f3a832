from collections import defaultdict
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.io.files import read_rows
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import Symbols
from lmrescore.scoring.wer import count_errors, score, total
from lmrescore.search import mbr
from lmrescore.search.mbr import minimum_bayes_risk
from lmrescore.search.paths import best_arcs
from tests.scoring.helpers import every_path, kaldi_lattices, random_lattice, read_table, spelt

SYMBOLS = Symbols(("<eps>", *"abcdef"))


def list_of_paths(*paths):
    """A lattice with a separate path for each (probability, words, the times at which they end)."""
    arcs, time, finals = [], [0.0], []
    for probability, words, ends in paths:
        for index, (word, end) in enumerate(zip(words, ends)):
            weight = 0.0 if index else np.log(probability)
            arcs.append((len(time) - 1 if index else 0, len(time), " abcdef".index(word), weight))
            time.append(end)
        finals.append(len(time) - 1)
    src, dst, word, weight = map(np.array, zip(*arcs))
    return build("u", SYMBOLS, src, dst, word, weight, 0 * weight, 0, finals, time=np.array(time))


def decide(lattice, fixed=False):
    decision = minimum_bayes_risk(lattice, lattice.acoustic, fixed)
    return "".join(spelt(lattice, decision.words)), decision


def test_the_consensus_need_not_be_a_path():
    lattice = list_of_paths((0.4, "abc", (1, 2, 3)), (0.3, "ade", (1, 2, 3)), (0.3, "adf", (1, 2, 3)))
    words, decision = decide(lattice)
    assert words == "adc"
    assert decision.confidence == pytest.approx([1, 0.3 + 0.3, 0.4])
    words, decision = decide(lattice, fixed=True)
    assert words == "abc"
    assert decision.confidence == pytest.approx([1, 0.4, 0.4])


def test_paths_with_the_same_words_add_up_and_their_times_are_averaged():
    words, decision = decide(list_of_paths((0.4, "c", (4,)), (0.35, "ab", (1, 4)), (0.25, "ab", (3, 4))))
    assert words == "ab"
    assert decision.confidence == pytest.approx([0.6, 0.6])
    middle = (0.35 * 1 + 0.25 * 3) / 0.6
    assert [*decision.start, *decision.end] == pytest.approx([0, middle, middle, 4])


def test_silence_takes_time_and_is_no_word():
    words, decision = decide(list_of_paths((1.0, " a b", (1, 2, 3, 4))))
    assert (words, decision.start.tolist(), decision.end.tolist()) == ("ab", [1, 3], [2, 4])
    assert decide(list_of_paths((0.7, " ", (1,)), (0.3, "a", (1,))))[0] == ""


def test_an_impossible_arc_is_ignored():
    lattice = list_of_paths((0.6, "ab", (1, 2)), (0.4, "cd", (1, 2)))
    decision = minimum_bayes_risk(lattice, np.where(lattice.word == 1, -np.inf, lattice.acoustic))
    assert spelt(lattice, decision.words) == ["c", "d"]
    assert decision.confidence == pytest.approx([1, 1])


@given(st.integers(0, 10**6), st.booleans())
def test_times_are_in_order_and_confidences_are_probabilities(seed, fixed):
    lattice = random_lattice(seed)
    _, decision = decide(lattice, fixed)
    times = [0, *np.column_stack([decision.start, decision.end]).ravel(), lattice.time[-1]]
    assert np.all(np.diff(times) > -1e-9)
    assert np.all((decision.confidence >= 0) & (decision.confidence <= 1))
    if fixed:
        best = lattice.word[best_arcs(lattice, lattice.acoustic)]
        assert spelt(lattice, decision.words) == spelt(lattice, best)


def test_expected_errors_fall_by_brute_force():
    risk = {True: 0.0, False: 0.0}
    for seed in range(60):
        lattice = random_lattice(seed)
        paths = list(every_path(lattice))
        weights = np.exp([lattice.acoustic[arcs].sum() for arcs in paths])
        for fixed in risk:
            words, _ = decide(lattice, fixed)
            errors = [count_errors(spelt(lattice, lattice.word[arcs]), words).errors for arcs in paths]
            risk[fixed] += np.average(errors, weights=weights)
    assert risk[False] < risk[True] - 1


def test_pruning_keeps_many_small_paths_that_matter_together(monkeypatch, caplog):
    small = [(0.6 / 2000, "b", (1,))] * 2000
    lattice = list_of_paths((0.4, "a", (1,)), (1e-9, "c", (1,)), *small)
    monkeypatch.setattr(mbr, "_LARGE", 0)
    words, decision = decide(lattice)
    assert (words, decision.confidence) == ("b", pytest.approx([0.6]))
    assert not caplog.text
    monkeypatch.setattr(mbr, "_LARGEST", 30)
    assert decide(lattice)[0] == "a"
    assert "lattice u: too large" in caplog.text


def test_agrees_with_kaldi_on_real_lattices(shared):
    folder = shared("lattices") / "dev"
    ctm = defaultdict(list)
    for _, (id, _, start, duration, _, confidence) in read_rows(folder / "kaldi/mbr.ctm"):
        ctm[id].append((float(start), float(duration), float(confidence)))
    theirs = read_table(folder / "kaldi/mbr.txt")
    ours, gaps = {}, []
    for lattice in kaldi_lattices(folder):
        words, start, end, confidence = minimum_bayes_risk(lattice, 0.1 * lattice.acoustic + lattice.lm)
        ours[lattice.id] = spelt(lattice, words)
        if ours[lattice.id] == theirs[lattice.id]:
            gaps.extend(
                np.column_stack([start, end - start, confidence]) - np.reshape(ctm[lattice.id], (-1, 3))
            )
    references = read_table(folder / "text")
    assert total(score(references, ours).values()).rate == pytest.approx(
        total(score(references, theirs).values()).rate, abs=0.001
    )
    # The others turn on ties, which rounding decides in Kaldi.
    assert sum(ours[id] == words for id, words in theirs.items()) > 0.97 * len(theirs)
    # The CTM has two decimals.
    assert np.all(np.mean(np.abs(gaps) < 0.0051, axis=0) > 0.99)


def test_rounding_does_not_choose_the_words(shared):
    for lattice in islice(kaldi_lattices(shared("lattices") / "dev"), 300):
        first, second = (
            minimum_bayes_risk(lattice, k * lattice.acoustic + lattice.lm) for k in (0.1, 0.1 + 1e-9)
        )
        assert first.words.tolist() == second.words.tolist()
