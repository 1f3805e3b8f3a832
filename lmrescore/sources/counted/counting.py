"""Counting words by bucket, for several sources in one pass, which workers share by conversation."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Sentences, transcripts
from lmrescore.corpus.conversation import Conversation
from lmrescore.jobs.journal import Stage, open_journal
from lmrescore.jobs.workers import Workers
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training, joint_memory
from lmrescore.sources.outside import outside_fingerprint
from lmrescore.util.arrays import Ints

if TYPE_CHECKING:
    from lmrescore.sources.counted.factor import BucketOptions

_CONVERSATIONS_AT_ONCE = 8
_COUNTED: WeakKeyDictionary[Training, dict[BucketOptions, Ints]] = WeakKeyDictionary()


def count_ahead(wanted: Sequence[BucketOptions], training: Training, workers: Workers) -> None:
    """Count for all these at once, and keep each table until `bucket_counts` asks for it."""
    train, size = training.train, len(training.factor_vocabulary)
    counts = [np.zeros((len(options.buckets) + 1, size), np.int32) for options in wanted]
    slices = [slice(i, i + _CONVERSATIONS_AT_ONCE) for i in range(0, len(train), _CONVERSATIONS_AT_ONCE)]
    # Forked workers have the conversations already, and sending one takes longer than counting its times.
    streams: Sequence[Any] = [train[some] for some in slices] if workers.remote else slices
    stage = _Counting(
        wanted, training.predicted_vocabulary, training.sentences, () if workers.remote else train
    )
    kept = training.checkpoint("counts", [(options, outside_fingerprint(options)) for options in wanted])
    with tempfile.TemporaryDirectory(prefix="lmrescore-") as temporary:
        folder = kept.with_suffix("") if kept else Path(temporary, "counts")
        with open_journal(folder) as journal:
            for cells in journal.of("all").run(stage, streams, workers, total=len(train)):
                for table, own in zip(counts, cells):
                    np.add.at(table.reshape(-1), own, np.int32(1))
    for table in counts:
        table[:, EOS] = 0
    _COUNTED.setdefault(training, {}).update(zip(wanted, (table[:-1] for table in counts)))


def bucket_counts(options: BucketOptions, training: Training) -> Ints:
    """[buckets, lexicon ids]."""
    if options not in _COUNTED.get(training, {}):
        count_ahead([options], training, Workers())
    return _COUNTED[training].pop(options)


@dataclass(frozen=True)
class _Counting(Stage):
    wanted: Sequence[BucketOptions]
    predicted_vocabulary: PredictedVocabulary
    sentences: Sentences
    train: Sequence[Conversation]

    name, things = "Counting", "conversations"

    def batches(self, stream: Sequence[Conversation] | slice) -> list[Sequence[Conversation]]:
        return [self.train[stream] if isinstance(stream, slice) else stream]

    def work(self, batch: Iterable[Conversation]) -> Iterator[list[Ints]]:
        """For each side and source: the cell of [buckets + 1, lexicon ids] that each word is in."""
        size, bucketers = (
            len(self.predicted_vocabulary.factor_vocabulary),
            [options.bucketer() for options in self.wanted],
        )
        for transcript in transcripts(
            batch, self.predicted_vocabulary, self.sentences, joint_memory(self.wanted)
        ):
            moments, word = transcript.candidates.moments, transcript.candidates.word
            yield [(bucket(moments) * size + word).astype(np.int32) for bucket in bucketers]
