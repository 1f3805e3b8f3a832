"""Meteer and Iyer's Table 3: n-best lists, rescored with boundaries at the segments' ends or hidden."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import NEVER
from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import Conversation, Timeline, references
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import BOS, EOS, NgramLM, walk
from lmrescore.rescoring.batches import map_batches
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.mwer import ACOUSTIC as ACOUSTIC_COLUMN
from lmrescore.rescoring.mwer import FIRST_SOURCE, WORDS, NBestPool, Objective
from lmrescore.scoring.wer import edit_distances
from lmrescore.search.nbest import best_strings
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, pause_buckets
from lmrescore.sources.structure.hidden_sum import WordPrefixTree
from lmrescore.studies.meteer_iyer import paper
from lmrescore.studies.meteer_iyer.segments import PAPER_SMOOTHING, SegmentationStudy
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

_BASELINE_WEIGHTS = Weights()
"""The weights at which the n-best lists are drawn."""
_CONTEXT_WORDS = 2
"""As in the paper, a list is preceded by this many words of the side's earlier best paths."""
_LISTS_PER_BATCH = 20
_NOT_IN_REFERENCE = -1


class WordStrings(NamedTuple):
    """Word strings laid end to end, in the form that `WordPrefixTree.from_strings` takes."""

    words: Ints
    pauses: Ints
    """The bucket of the pause before each word."""
    lengths: Ints


@dataclass(frozen=True, eq=False)
class TimedNBestList:
    """One segment's best word strings, each with the times and the acoustic score of its best path."""

    id: str
    place: Place
    best_path: Timeline
    strings: WordStrings
    """The pause before a string's first word is meaningless until `in_context` sets it."""
    first_onsets: Floats
    """When the first word begins, for each string that has words."""
    acoustic: Floats
    errors: Ints

    @classmethod
    def from_lattice(
        cls, expansion: Expansion, place: Place, reference: Sequence[str], speller: Speller, size: int
    ) -> TimedNBestList:
        """Draw the `size` best strings of a lattice, and count each one's errors."""
        lattice = expansion.lattice
        arcs, arc_offsets = best_strings(lattice, expansion.scores(_BASELINE_WEIGHTS), size)
        is_word = lattice.word[arcs] != EPSILON
        word_arcs = arcs[is_word]
        lengths = np.add.reduceat(is_word.astype(np.int64), arc_offsets[:-1])
        word_offsets = np.append(0, np.cumsum(lengths))
        starts = lattice.time[lattice.src[word_arcs]]
        ends = lattice.time[lattice.dst[word_arcs]]
        pauses = pause_buckets(starts - np.roll(ends, 1)).astype(np.int8)

        labels, label_of_arc = np.unique(lattice.word, return_inverse=True)
        spellings = [lattice.symbols.words[label] for label in labels.tolist()]
        label_of_word = label_of_arc[word_arcs]
        numbers = {word: number for number, word in enumerate(reference)}
        reference_numbers = np.array([numbers[word] for word in reference], np.int32)
        label_numbers = np.array([numbers.get(word, _NOT_IN_REFERENCE) for word in spellings], np.int32)
        return cls(
            id=lattice.id,
            place=place,
            best_path=expansion.best(_BASELINE_WEIGHTS).timeline(),
            strings=WordStrings(speller.ids(spellings)[label_of_word], pauses, lengths),
            first_onsets=place.start + starts[word_offsets[:-1][lengths > 0]],
            acoustic=np.add.reduceat(lattice.acoustic[arcs], arc_offsets[:-1]),
            errors=edit_distances(reference_numbers, label_numbers[label_of_word], word_offsets),
        )

    def __len__(self) -> int:
        return len(self.strings.lengths)

    def in_context(self, side_words: Timeline, speller: Speller) -> WordStrings:
        """Return the strings, each preceded by the last of `side_words` that lie before the segment."""
        is_earlier = (side_words.start + side_words.end) / 2 < self.place.start
        context = side_words.select(np.flatnonzero(is_earlier)[-_CONTEXT_WORDS:])
        missing = _CONTEXT_WORDS - len(context)
        context_words = np.full(_CONTEXT_WORDS, BOS, np.int32)
        context_words[missing:] = speller.ids(context.text)
        context_pauses = np.full(_CONTEXT_WORDS, IGNORED_PAUSE, np.int8)
        context_pauses[missing + 1 :] = pause_buckets(context.start[1:] - context.end[:-1])
        context_end: Seconds = context.end[-1] if len(context) else NEVER

        lengths = self.strings.lengths
        string_begins = np.cumsum(lengths) - lengths
        pauses = self.strings.pauses.copy()
        pauses[string_begins[lengths > 0]] = pause_buckets(self.first_onsets - context_end)
        insert_at = np.repeat(string_begins, _CONTEXT_WORDS)
        return WordStrings(
            words=np.insert(self.strings.words, insert_at, np.tile(context_words, len(self))),
            pauses=np.insert(pauses, insert_at, np.tile(context_pauses, len(self))),
            lengths=lengths + _CONTEXT_WORDS,
        )

    def sentence_log_p(self, lm: NgramLM) -> Floats:
        """Return ln P of each string as one sentence, from `<s>` to `</s>`."""
        string_ends = np.cumsum(self.strings.lengths)
        token_log_p, _ = walk(lm.tables, lm.start, np.insert(self.strings.words, string_ends, EOS))
        first_tokens = string_ends - self.strings.lengths + np.arange(len(self))
        return np.add.reduceat(token_log_p, first_tokens)


def wer_table(
    study: SegmentationStudy,
    dev: Sequence[Conversation],
    test: Sequence[Conversation],
    lattices: Iterable[Lattice | LatticeError],
    baseline_lm: NgramLM | None,
    list_size: int,
) -> Rows:
    """Return Table 3. Each system's weights are tuned on dev, and changes are from the first system."""
    lists, failed_ids = _draw_lists([*dev, *test], lattices, baseline_lm, study.speller, list_size)
    test_references = references(test)
    is_test = np.array([nbest.id in test_references for nbest in lists], bool)
    if is_test.all() or not is_test.any():
        lacking = "dev" if is_test.all() else "test"
        raise InputError(
            f"no lattice has the id of a {lacking} segment; give the lattices of dev and of test"
        )
    log.info("Rescoring %d strings of %d lattices", sum(map(len, lists)), len(lists))

    # Every word of a test segment whose lattice failed counts as deleted.
    scored_ids = [nbest.id for nbest in lists if nbest.id in test_references]
    deleted_ids = sorted((set(failed_ids) & set(test_references)) - set(scored_ids))
    deletions = [len(test_references[segment_id]) for segment_id in deleted_ids]
    word_counts = [len(test_references[segment_id]) for segment_id in scored_ids] + deletions

    rows = [[training, "at the segments' ends", wer] for training, wer in paper.TABLE_3_AT_SEGMENTS.items()]
    for method in study.methods:
        rows.append([*method.labels, paper.TABLE_3_GREEDY[method.training] if method.greedy else ""])
    lm_scores_by_system = zip(*_lm_scores(study, lists))
    first_system_errors = None
    for row, lm_scores in zip(rows, lm_scores_by_system):
        weights, errors = _tune_and_count_errors(lists, lm_scores, is_test)
        errors += deletions
        wer = 100 * sum(errors) / max(sum(word_counts), 1)
        row += [f"{weights.lm_weight:.1f}", f"{weights.word_penalty:.2f}", f"{wer:.2f}"]
        if first_system_errors is None:
            first_system_errors = errors
        else:
            change = 100 * np.array(paired_interval(first_system_errors, errors, word_counts))
            row.append(with_interval(change, "+.2f"))
    return [["training", "boundaries", "paper", "W", "P", "WER", "change"], *rows]


def _draw_lists(
    conversations: Sequence[Conversation],
    lattices: Iterable[Lattice | LatticeError],
    baseline_lm: NgramLM | None,
    speller: Speller,
    list_size: int,
) -> tuple[list[TimedNBestList], list[str]]:
    """Return the n-best lists of these conversations' lattices, and the ids of the lattices that failed."""
    reference_of = references(conversations)
    context = ContextStore(conversations)
    engine = Engine(lm=baseline_lm, baseline=_BASELINE_WEIGHTS)
    relevant = (each for each in lattices if isinstance(each, LatticeError) or each.id in reference_of)
    lists = []
    failed_ids = []
    for expansion in map_batches(partial(engine.apply_ngram, context=context), relevant):
        if isinstance(expansion, LatticeError):
            log.error("%s", expansion)
            failed_ids.append(expansion.id)
            continue
        segment_id = expansion.lattice.id
        place = context.place(segment_id)
        lists.append(
            TimedNBestList.from_lattice(expansion, place, reference_of[segment_id], speller, list_size)
        )
    return lists, failed_ids


def _lm_scores(study: SegmentationStudy, lists: Sequence[TimedNBestList]) -> Iterator[list[Floats]]:
    """Yield, for each list, ln P of its strings under each system, in the order of the table's rows."""

    @cache
    def best_words_of(side: str) -> Timeline:
        return Timeline.merged(nbest.best_path for nbest in lists if nbest.place.side == side)

    sentence_lms = [study.lm(training, PAPER_SMOOTHING) for training in paper.TABLE_3_AT_SEGMENTS]
    for begin in range(0, len(lists), _LISTS_PER_BATCH):
        batch = lists[begin : begin + _LISTS_PER_BATCH]
        strings = [nbest.in_context(best_words_of(nbest.place.side), study.speller) for nbest in batch]
        tree = WordPrefixTree.from_strings(*(np.concatenate(column) for column in zip(*strings)))
        by_method = [
            tree.log_probabilities(study.hidden_model(training, PAPER_SMOOTHING), greedy, use_pauses)
            for training, greedy, use_pauses in study.methods
        ]
        list_ends = np.cumsum([len(nbest) for nbest in batch])
        for nbest, hidden_scores in zip(batch, np.split(np.array(by_method), list_ends[:-1], axis=1)):
            yield [*(nbest.sentence_log_p(lm) for lm in sentence_lms), *hidden_scores]


def _tune_and_count_errors(
    lists: Sequence[TimedNBestList], lm_scores: Sequence[Floats], is_test: Bools
) -> tuple[Weights, list[int]]:
    """Tune the weights by MWER on the dev lists. Return them, and the errors of each test list's best."""
    dev_tables: list[Floats] = []
    test_tables: list[Floats] = []
    for nbest, log_p, in_test in zip(lists, lm_scores, is_test):
        table = np.column_stack([nbest.acoustic, log_p, nbest.strings.lengths, nbest.errors])
        (test_tables if in_test else dev_tables).append(table)
    pool = NBestPool.of(dev_tables)
    start = np.array([1 / _BASELINE_WEIGHTS.lm_weight, 1, 0])
    no_sources = np.ones(0, bool)
    theta = Objective(pool, start).minimise(pool, no_sources)
    errors = [int(table[np.argmax(table[:, :FIRST_SOURCE] @ theta), -1]) for table in test_tables]
    return Weights(1 / theta[ACOUSTIC_COLUMN], -theta[WORDS]), errors
