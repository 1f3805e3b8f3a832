"""The bucket of every feature at each of the baseline's words, which a run keeps for its report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lmrescore.context.history import Layout, Memory, trace
from lmrescore.context.moments import Moments
from lmrescore.context.side import SideContext
from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import Timeline
from lmrescore.model.bucketing import all_bucketings
from lmrescore.ngram.model import EOS
from lmrescore.rescoring.engine import Engine
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.sources.base import joint_memory
from lmrescore.util.arrays import Ints, Seconds


def word_buckets(engine: Engine, baselines: Sequence[Hypothesis], context: ContextStore) -> Ints:
    """Return [the words of all the hypotheses, the sources' features].

    The features are computed for a whole side at once, which costs far less than a lattice at a time.
    """
    bucketings = all_bucketings(engine.sources)
    spoken = [hypothesis for hypothesis in baselines if hypothesis.words]
    if not bucketings or not spoken:
        return np.empty((sum(len(hypothesis.words) for hypothesis in spoken), len(bucketings)), np.int32)

    places = context.places
    by_side: dict[tuple[str, str], dict[str, Timeline]] = defaultdict(dict)
    for hypothesis in spoken:
        place = places[hypothesis.id]
        by_side[place.conversation, place.side][hypothesis.id] = hypothesis.timeline()

    memory = joint_memory(engine.sources.values())
    by_segment: dict[str, Ints] = {}
    for in_batch in by_side.values():
        any_segment = next(iter(in_batch))
        whole_side = {**context.hypotheses(places[any_segment]), **in_batch}
        segments = sorted((key for key, words in whole_side.items() if len(words)), key=places.__getitem__)
        openings = [places[key].start for key in segments]
        side_context = engine.side_context(any_segment, context)
        sentences = [side_context.edges.words(whole_side[key]) for key in segments]
        moments = _onsets(sentences, openings, side_context, memory)
        table = np.array([bucketing.of(moments) for bucketing in bucketings.values()], np.int32).T
        by_segment.update(zip(segments, np.split(table, np.cumsum([len(words) for words in sentences]))))
    return np.concatenate([by_segment[hypothesis.id] for hypothesis in spoken])


def _onsets(
    sentences: Sequence[Timeline], openings: Sequence[Seconds], side_context: SideContext, memory: Memory
) -> Moments:
    """Return the moment at the onset of each word of one side's sentences."""
    vocabulary = side_context.factor_vocabulary
    layout = Layout.of(memory, vocabulary, side_context.utterance_pause)
    # Each sentence is followed by its end, which takes no time.
    tokens = np.concatenate([np.append(vocabulary.ids(words.text), np.int32(EOS)) for words in sentences])
    start = np.concatenate([np.append(words.start, words.end[-1]) for words in sentences])
    end = np.concatenate([np.append(words.end, words.end[-1]) for words in sentences])
    is_word = np.concatenate([[True] * len(words) + [False] for words in sentences])
    opening = np.repeat(openings, [len(words) for words in sentences])
    history = trace(layout, tokens, start, end)[:-1][is_word]
    return Moments(side_context, start[is_word], opening, history, memory, layout)
