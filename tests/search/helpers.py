"""A made-up corpus in which words depend on timing, random lattices in it, and brute force over them."""

import random
from functools import cache

import numpy as np
from hypothesis import strategies as st

from lmrescore.api.rescorer import Rescorer
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import Symbols
from lmrescore.model.config import Config
from lmrescore.model.train import train
from lmrescore.ngram.estimate import estimate
from lmrescore.sources.base import joint_memory

WORDS = ("uh", "yeah", "uh-huh", "th-", "i", "think", "so", "well")
SYMBOLS = Symbols(("<eps>", *WORDS, "unheard"))
PAPER = {"time_into_utterance": {}, "time_since_other_end": {}, "duration_rate": {}}


def segment(name, rows, start=None, end=None):
    start, end = rows[0][1] if start is None else start, rows[-1][2] if end is None else end
    return Segment(name, start, end, tuple(row[0] for row in rows), Timeline.from_rows(rows))


def conversation(name, *sides):
    """Each side is a list of segments."""
    return Conversation(name, tuple(Side(name + c, c, tuple(side)) for c, side in zip("ABC", sides)))


def made_up(name, turns=40):
    """After a slow word comes "uh", a turn's second word is "yeah", and "think" is long: all only mostly."""
    rng = random.Random(name)
    sides, now, free = ([], []), 1.0, [0.0, 0.0]
    for turn in range(turns):
        who, rows, slow = turn % 2, [], False
        now = max(now + rng.choice([-0.4, 0.1, 0.5]), free[who] + 0.2)
        for position in range(rng.randint(1, 14)):
            likely = "uh" if slow else "yeah" if position == 1 else None
            word = likely if likely and rng.random() < 0.6 else rng.choice(WORDS)
            slow = rng.random() < 0.3
            length = round(rng.uniform(0.8, 1.2) * (0.4 if slow else 0.2) * (2 if word == "think" else 1), 2)
            rows.append((word, round(now, 2), round(now + length, 2)))
            now = rows[-1][2] + rng.choice([0] * 12 + [0.05, 0.3, 1.3])
        sides[who].append(segment(f"{name}-{turn:03d}", rows))
        free[who] = now = rows[-1][2]
    return conversation(name, *sides)


TRAIN = [made_up(f"train{i}") for i in range(12)]
DEV = [made_up(f"dev{i}") for i in range(2)]


@cache
def trigram():
    return estimate([s.reference for c in TRAIN for side in c.sides for s in side.segments], 3)


def trained(sources, **settings):
    """A model beside `trigram()`, in which a segment is a sentence."""
    return train(TRAIN, DEV, Config.parse({"sources": sources, **settings}, "test"), trigram())


@cache
def paper_model():
    return trained({name: {"weight": 0.5 + i / 4} for i, name in enumerate(PAPER)})


def lattice(name, arcs, times, symbols=SYMBOLS):
    """From (source, destination, word or None, acoustic, lm) arcs. The last state is final."""
    src, dst, words, acoustic, lm = zip(*arcs)
    labels = [symbols.words.index(word) if word else 0 for word in words]
    columns = (np.array(column, np.int32) for column in (src, dst, labels))
    scores = (np.array(column, float) for column in (acoustic, lm))
    return build(name, symbols, *columns, *scores, 0, [len(times) - 1], time=np.array(times, float))


@st.composite
def random_lattices(draw, name="it"):
    """Up to 8 states, with steps in time that fall on and around the features' edges."""
    steps = draw(st.lists(st.sampled_from([0.05, 0.06, 0.1, 0.2, 0.45, 1.2, 4.7]), min_size=1, max_size=7))
    pairs = [(s, s + 1) for s in range(len(steps))]
    for source, jump in draw(
        st.lists(st.tuples(st.integers(0, len(steps) - 1), st.integers(1, 3)), max_size=8)
    ):
        pairs.append((source, min(source + jump, len(steps))))
    rng = random.Random(draw(st.integers(0, 2**16)))
    words = [None, None, *SYMBOLS.words[1:]]
    arcs = [(*pair, rng.choice(words), rng.uniform(-20, 0), rng.uniform(-3, 0)) for pair in pairs]
    return lattice(name, arcs, np.cumsum([0, *steps]).round(2))


def one_path(spoken):
    """The lattice whose one path is this segment's words."""
    symbols = Symbols(("<eps>", *sorted(set(spoken.words.text))))
    times, arcs = [0.0], []
    for word, start, end in spoken.words:
        for label, until in ((None, start), (word, end)):
            arcs.append((len(times) - 1, len(times), label, 0.0, 0.0))
            times.append(max(round(until - spoken.start, 6), times[-1]))
    return lattice(spoken.id, arcs, times, symbols)


def all_paths(graph, state=0):
    if state == graph.num_states - 1:
        yield []
    for arc in np.flatnonzero(graph.src == state):
        yield from ([arc, *rest] for rest in all_paths(graph, graph.dst[arc]))


def rows_of(graph, path, offset=0.0):
    """The path's words with their times."""
    times = (graph.time + offset).round(6)
    return [
        (graph.symbols.words[graph.word[arc]], times[graph.src[arc]], times[graph.dst[arc]])
        for arc in path
        if graph.word[arc]
    ]


OFFSET = 10.37
BEFORE = segment("before", [("well", 8.0, 8.3), ("uh", 8.3, 8.9), ("th-", 9.9, 10.3)])
OTHER = segment("other", [("yeah", 5.0, 5.4), ("so", 10.2, 10.6), ("uh", 10.6, 10.9), ("uh-huh", 12.5, 13.0)])


def around(rows):
    """The conversation in which the segment "it" has these words."""
    return conversation("call", [BEFORE, segment("it", rows, OFFSET, OFFSET + 40)], [OTHER])


def rescored(graph, model, **options):
    """`graph` as the segment "it", with the segments around it as one-path lattices."""
    batch = [graph, one_path(BEFORE), one_path(OTHER)]
    return Rescorer(model, **options).rescore(batch, [around([]).without_references()])[0]


def transcript_scores(model, spoken, side=0):
    """For each sentence of one side's transcript: the sums of ln P_backoff and of each source's ln S."""
    predicted_vocabulary, memory = (
        PredictedVocabulary(model.lm, model.factor_vocabulary),
        joint_memory(model.sources.values()),
    )
    transcript = list(transcripts([spoken], predicted_vocabulary, model.sentences, memory))[side]
    columns = [
        transcript.candidates.backoff,
        *(s.score(transcript.candidates) for s in model.sources.values()),
    ]
    first = [0, *(i + 1 for i, word in enumerate(transcript.text[:-1]) if word == "</s>")]
    return np.add.reduceat(np.array(columns, float).T, first)


def assert_transcript_and_lattices_agree(model, spoken, all_score=True):
    """Each segment scores the same as a transcript and as a lattice with one path."""
    model = model.with_weights(dict.fromkeys(model.sources, 1.0))
    batch = [one_path(s) for side in spoken.sides for s in side.segments]
    results = Rescorer(model).rescore(batch, [spoken.without_references()])
    found = [
        [r.expansion.lattice.lm.sum(), *(f.sum() for f in r.expansion.factors.values())] for r in results
    ]
    expected = np.concatenate([transcript_scores(model, spoken, side) for side in range(len(spoken.sides))])
    np.testing.assert_allclose(found, expected, atol=2e-4, rtol=1e-5)
    assert np.abs(expected).sum(axis=0).all() or not all_score, "a source scored nothing"
