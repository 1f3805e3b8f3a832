"""Edge repair and the simulated timings, with every path of a lattice as the oracle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.simulated_timing import SimulatedRecogniser, TransducerClock, recognisers_in_turn
from lmrescore.context.timing_detection import detect_timing
from lmrescore.context.word_edges import EdgeRepair
from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Symbols, Timing
from lmrescore.prosody.normalisers import Normalisers
from lmrescore.prosody.silences import Silences, find_silences
from lmrescore.prosody.tracks import Track, Tracks

SYMBOLS = Symbols(("<eps>", "a", "the", "elephant"))
TOKEN_TIMINGS = (Timing.CTC, Timing.TRANSDUCER)


def random_lattice(seed):
    random = np.random.default_rng(seed)
    states = random.integers(3, 9)
    src = np.append(np.arange(states - 1), random.integers(0, states - 1, 6))
    dst = np.append(np.arange(1, states), [random.integers(state + 1, states) for state in src[states - 1 :]])
    word = random.choice(len(SYMBOLS.words), len(src), p=[0.55, 0.15, 0.15, 0.15])
    time = np.cumsum(random.choice([0.02, 0.08, 0.16, 0.3], states)).round(6)
    acoustic, lm = random.normal(size=(2, len(src)))
    return build("random", SYMBOLS, src, dst, word, acoustic, lm, 0, [states - 1], time=time)


def paths(lattice, state=0):
    if state == lattice.num_states - 1:
        return [[]]
    arcs = range(lattice.first_arc[state], lattice.first_arc[state + 1])
    return [[arc, *rest] for arc in arcs for rest in paths(lattice, lattice.dst[arc])]


def words_on(lattice, path, time):
    arcs = [arc for arc in path if lattice.word[arc] != EPSILON]
    return Timeline.from_rows(
        (SYMBOLS.words[lattice.word[arc]], time[lattice.src[arc]], time[lattice.dst[arc]]) for arc in arcs
    )


def speech(count=400):
    """Return fluent words of likely lengths, with a pause after one in ten."""
    random = np.random.default_rng(0)
    text = random.choice(["i", "the", "and", "think", "because", "interesting"], count).tolist()
    durations = np.array([0.06 + 0.05 * len(word) for word in text]) * random.lognormal(0, 0.3, count)
    ends = np.cumsum(durations + 0.8 * (random.random(count) < 0.1))
    return Timeline.from_rows(zip(text, ends - durations, ends))


def vocabulary():
    return FactorVocabulary.learn([speech()], ["i", "the", "and", "think"], 10, (), ())


def test_short_gaps_close_and_a_word_before_a_pause_is_lengthened_within_its_sentence():
    words = Timeline.from_rows([("a", 0.0, 0.1), ("b", 0.2, 0.3), ("c", 1.0, 1.1), ("d", 1.2, 1.3)])
    repaired = EdgeRepair(Timing.CTC, np.array([0.0, 1.15])).words(words)
    assert list(repaired) == [("a", 0.0, 0.2), ("b", 0.2, 0.42), ("c", 1.0, 1.15), ("d", 1.2, 1.42)]
    assert EdgeRepair(Timing.ALIGNED, np.zeros(1)).words(words) is words


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(TOKEN_TIMINGS), st.sampled_from([0.05, np.inf]), st.booleans())
def test_a_lattice_is_repaired_as_each_of_its_paths_would_be(seed, timing, room, has_audio):
    lattice = random_lattice(seed)
    silences = Silences(np.array([0.153, 0.853]), np.array([0.403, 1.103])) if has_audio else None
    repair = EdgeRepair(timing, np.array([0.0, lattice.time[-1] + room]), silences)
    expected = {
        tuple(path): list(repair.words(words_on(lattice, path, lattice.time))) for path in paths(lattice)
    }
    is_word = np.arange(len(SYMBOLS.words)) != EPSILON
    split, origin = repair.split(lattice, 0.0, is_word)
    time = repair.state_times(split, 0.0, is_word)
    found = [(tuple(origin[path]), list(words_on(split, path, time))) for path in paths(split)]
    assert sorted(found) == sorted(expected.items())
    assert (split.src < split.dst).all()
    np.testing.assert_array_equal(split.time[split.dst], lattice.time[lattice.dst[origin]])


def test_audio_keeps_a_drawn_out_word_whole_and_ends_a_clipped_one_early():
    level = np.full(300, 70.0)
    level[40:45] = level[100:130] = level[200:] = 30.0  # The first dip is too short to be a silence.
    tracks = Tracks(Track(0.005, 0.02, np.zeros(300)), Track(0.005, 0.02, level), 3.0)
    silences = find_silences(tracks, Normalisers.of(tracks))
    np.testing.assert_allclose(silences, [[1.0, 2.0], [1.3, 3.0]])
    words = Timeline.from_rows([("so", 0.1, 0.3), ("it", 0.7, 1.0), ("was", 1.34, 1.8)])
    with_audio = EdgeRepair(Timing.CTC, np.zeros(1), silences).words(words)
    assert with_audio.end.tolist() == [0.7, 1.04, 2.04]
    assert EdgeRepair(Timing.CTC, np.zeros(1)).words(words).end.tolist() == [0.42, 1.12, 1.92]


def test_a_transducers_word_runs_from_its_first_pieces_frame_to_its_lasts():
    time = np.array([0.0, 0.3, 1.1])
    spoken = build("two", SYMBOLS, [0, 1], [1, 2], [2, 3], [-1, -2], [-3, -4], 0, [2], time=time)
    lattice = TransducerClock({"the"}, 2, frame=0.04, delay=0.08).retimed_lattice(spoken)
    (path,) = paths(lattice)
    # The last of "elephant"'s four pieces is spoken at 0.9 s, and is emitted in the frame from 0.96 s.
    assert list(words_on(lattice, path, lattice.time)) == [("the", 0.08, 0.12), ("elephant", 0.36, 1.0)]
    assert (lattice.acoustic.sum(), lattice.lm.sum()) == (-3, -7)


@pytest.mark.parametrize("timing", Timing)
def test_simulated_times_are_detected_and_repair_brings_them_near_the_true_ones(timing):
    true = speech()
    for seed in range(12):
        words = SimulatedRecogniser(timing, vocabulary(), np.random.default_rng(seed)).retimed(true)
        assert words.text == true.text
        assert (words.start[1:] >= words.end[:-1]).all()
        assert detect_timing([words]) is timing
        repaired = EdgeRepair(timing, np.zeros(1)).words(words)
        before, after = (
            np.abs(each.end - each.start - (true.end - true.start)).mean() for each in (words, repaired)
        )
        assert after <= 0.6 * before


def test_a_few_words_are_timed_as_their_lattice_says_and_many_as_they_show():
    few = speech(3)
    assert detect_timing([few]) is Timing.ALIGNED
    assert detect_timing([few], Timing.CTC) is Timing.CTC
    assert detect_timing([speech()], Timing.CTC) is Timing.ALIGNED
    assert detect_timing([]) is Timing.ALIGNED


def test_every_conversation_is_seen_under_every_timing():
    names = [timing.value for timing in Timing]
    turns = [recognisers_in_turn(names, vocabulary(), seed=0, turn=turn) for turn in range(len(names))]
    for _ in range(4):
        assert {next(turn).timing for turn in turns} == set(Timing)
