"""Timing the Python API with the ready model. Each function runs in a process of its own."""

from __future__ import annotations

import resource
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from benchmarks.harness import Cost

if TYPE_CHECKING:
    from lmrescore.corpus.conversation import Conversation, Segment, Side
    from lmrescore.lattice.lattice import Lattice

MODEL = "english-conversation"
_SEGMENTS_AT_SCALE_1 = 60


class LiveCalls(NamedTuple):
    median_ms: float
    slowest_tenth_ms: float
    megabytes: tuple[float, float]
    """The peak memory halfway through the calls, and after them."""


class _Turn(NamedTuple):
    """One segment with its lattice, and where it lies."""

    lattice: Lattice
    segment: Segment
    side: Side
    conversation: Conversation

    def copied(self, suffix: str, conversation_id: str, shift: float = 0.0) -> _Turn:
        """Return the same speech under other ids, and perhaps later."""
        key = self.segment.id + suffix
        segment = replace(
            self.segment, id=key, start=self.segment.start + shift, end=self.segment.end + shift
        )
        side = replace(self.side, id=conversation_id + self.side.channel, segments=(segment,))
        conversation = replace(self.conversation, id=conversation_id, sides=(side,))
        return _Turn(replace(self.lattice, id=key), segment, side, conversation)


def live_calls(work: Path, lm: str, calls: int) -> LiveCalls:
    """Give the rescorer each segment with its own cut, in order of time, in ever new conversations."""
    from lmrescore import Rescorer

    rescorer = Rescorer(MODEL, arpa=work / lm)
    turns = _turns(work)
    endless = (turn.copied(f"-{n}", f"{turn.conversation.id}-{n}") for n in count() for turn in turns)
    milliseconds = []
    megabytes = []
    for _ in range(2):
        for turn in islice(endless, calls // 2):
            began = time.process_time()
            (result,) = rescorer.rescore([turn.lattice], [turn.conversation])
            milliseconds.append(1000 * (time.process_time() - began))
            assert result.error is None
        megabytes.append(_peak_megabytes())
    deciles = statistics.quantiles(milliseconds, n=10)
    return LiveCalls(statistics.median(milliseconds), deciles[-1], (megabytes[0], megabytes[1]))


def more_lattices(work: Path, lm: str, scale: int, runs: int) -> Cost:
    turns = _turns(work, _SEGMENTS_AT_SCALE_1)
    batches = [[turn.copied(f"-{n}", f"call-{n}") for turn in turns] for n in range(scale)]
    return _timed(work / lm, batches, runs)


def longer_conversation(work: Path, lm: str, scale: int, runs: int) -> Cost:
    turns = _turns(work, _SEGMENTS_AT_SCALE_1)
    length = max(turn.segment.end for turn in turns) + 1
    return _timed(
        work / lm, [[turn.copied(f"-{n}", "call", n * length) for n in range(scale) for turn in turns]], runs
    )


def wider_lattices(work: Path, lm: str, scale: int, runs: int) -> Cost:
    """Each word arc gets competitors: common words, each of which is a little worse than the one before."""
    import numpy as np

    def widened(lattice: Lattice) -> Lattice:
        copies = np.where(lattice.word > 0, scale, 1)
        origin = np.arange(lattice.num_arcs).repeat(copies)
        rank = np.arange(len(origin)) - (copies.cumsum() - copies).repeat(copies)
        wider = lattice.with_arcs(origin, lattice.src[origin], lattice.dst[origin], lattice.time)
        word = np.where(rank > 0, random.choice(labels, len(origin)), wider.word)
        return replace(wider, word=word, acoustic=wider.acoustic - 10.0 * rank)

    turns = _turns(work, _SEGMENTS_AT_SCALE_1)
    labels = np.concatenate([turn.lattice.word[turn.lattice.word > 0] for turn in turns])
    random = np.random.default_rng(0)
    batch = [turn._replace(lattice=widened(turn.lattice)).copied("", "call") for turn in turns]
    return _timed(work / lm, [batch], runs, beam=10)


GROWTH = {
    "the lattices": more_lattices,
    "the conversation's length": longer_conversation,
    "the lattices' width, at `beam=10`": wider_lattices,
}


def _timed(lm: Path, batches: Sequence[Sequence[_Turn]], runs: int, beam: float | None = None) -> Cost:
    from lmrescore import Rescorer

    rescorer = Rescorer(MODEL, arpa=lm, beam=beam)
    rescorer.rescore([turn.lattice for turn in batches[0][:2]])  # This loads the kernels.
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        for batch in batches:
            results = rescorer.rescore(
                [turn.lattice for turn in batch], [turn.conversation for turn in batch]
            )
            assert not any(result.error for result in results)
        seconds.append(time.process_time() - began)
    return Cost(statistics.median(seconds), _peak_megabytes())


def _turns(work: Path, limit: int | None = None) -> list[_Turn]:
    """Return the data's segments conversation by conversation, and in order of time within each."""
    from lmrescore import read_lattices
    from lmrescore.corpus.load import load_corpus
    from lmrescore.lattice.lattice import Lattice

    read = read_lattices(work / "data/kaldi", words=work / "in/words.txt")
    lattices = {lattice.id: lattice for lattice in read if isinstance(lattice, Lattice)}

    def in_order(conversation: Conversation) -> Iterator[_Turn]:
        pairs = ((segment, side) for side in conversation.sides for segment in side.segments)
        for segment, side in sorted(pairs, key=lambda pair: pair[0].start):
            yield _Turn(lattices[segment.id], segment, side, conversation)

    conversations = (conversation.without_references() for conversation in load_corpus(work / "data"))
    return list(islice((turn for conversation in conversations for turn in in_order(conversation)), limit))


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
