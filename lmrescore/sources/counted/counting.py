"""Words are counted by bucket for several sources in one pass, which workers share by conversation."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Union
from weakref import WeakKeyDictionary

import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Sentences, transcripts
from lmrescore.corpus.conversation import Conversation
from lmrescore.jobs.journal import Stage, open_journal
from lmrescore.jobs.workers import Workers
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training, joint_memory
from lmrescore.sources.counted.buckets import BucketOptions
from lmrescore.sources.outside import outside_fingerprint
from lmrescore.util.arrays import Ints

_CONVERSATIONS_AT_ONCE = 8
_COUNTED: WeakKeyDictionary[Training, dict[BucketOptions, Ints]] = WeakKeyDictionary()
"""The tables that have been counted ahead and not yet collected."""

_Share = Union[Sequence[Conversation], slice]
"""A worker's conversations: either themselves, or their place in the training data."""


def count_ahead(bucketings: Sequence[BucketOptions], training: Training, workers: Workers) -> None:
    """Count for all these sources at once, and keep each table until `bucket_counts` asks for it."""
    train = training.train
    vocabulary_size = len(training.factor_vocabulary)
    tables = [np.zeros((len(options.buckets) + 1, vocabulary_size), np.int32) for options in bucketings]

    slices = [slice(i, i + _CONVERSATIONS_AT_ONCE) for i in range(0, len(train), _CONVERSATIONS_AT_ONCE)]
    # Forked workers have the conversations already, and sending one takes longer than counting its words.
    shares: Sequence[_Share] = [train[some] for some in slices] if workers.remote else slices
    inherited = () if workers.remote else train
    stage = _Counting(bucketings, training.predicted_vocabulary, training.sentences, inherited)

    settings = [(options, outside_fingerprint(options)) for options in bucketings]
    checkpoint = training.checkpoint("counts", settings)
    with tempfile.TemporaryDirectory(prefix="lmrescore-") as temporary:
        folder = checkpoint.with_suffix("") if checkpoint else Path(temporary, "counts")
        with open_journal(folder) as journal:
            for cells_of_side in journal.of("all").run(stage, shares, workers, total=len(train)):
                for table, cells in zip(tables, cells_of_side):
                    np.add.at(table.reshape(-1), cells, np.int32(1))

    counted = _COUNTED.setdefault(training, {})
    for options, table in zip(bucketings, tables):
        table[:, EOS] = 0
        counted[options] = table[:-1]  # The last row holds the words that had no bucket.


def bucket_counts(options: BucketOptions, training: Training) -> Ints:
    """Return how often each word of the factor vocabulary occurs in each bucket, as [buckets, words]."""
    if options not in _COUNTED.get(training, {}):
        count_ahead([options], training, Workers())
    return _COUNTED[training].pop(options)


@dataclass(frozen=True)
class _Counting(Stage):
    """The workers' part of counting, which finds the bucket of every word."""

    bucketings: Sequence[BucketOptions]
    predicted_vocabulary: PredictedVocabulary
    sentences: Sentences
    train: Sequence[Conversation]

    name = "Counting"
    things = "conversations"

    def batches(self, stream: _Share) -> list[Sequence[Conversation]]:
        return [self.train[stream] if isinstance(stream, slice) else stream]

    def work(self, batch: Iterable[Conversation]) -> Iterator[list[Ints]]:
        """Yield, for each side, every source's cells of the flattened [buckets + 1, words] table."""
        vocabulary_size = len(self.predicted_vocabulary.factor_vocabulary)
        bucketers = [options.bucketer() for options in self.bucketings]
        memory = joint_memory(self.bucketings)
        for transcript in transcripts(batch, self.predicted_vocabulary, self.sentences, memory):
            words = transcript.candidates
            yield [
                (bucket(words.moments) * vocabulary_size + words.word).astype(np.int32)
                for bucket in bucketers
            ]
