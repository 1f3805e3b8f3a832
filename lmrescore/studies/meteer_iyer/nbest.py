"""Meteer and Iyer's Table 3: n-best lists, rescored with boundaries at the segments' ends or hidden."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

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
from lmrescore.rescoring.mwer import FIRST_SOURCE, NBestPool, Objective
from lmrescore.scoring.wer import edit_distances
from lmrescore.search.nbest import best_strings
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.structure.hidden import UNHEARD, pause_buckets
from lmrescore.sources.structure.hidden_sum import Strings
from lmrescore.studies.meteer_iyer import paper
from lmrescore.studies.meteer_iyer.paper import ACOUSTIC, LINGUISTIC
from lmrescore.studies.meteer_iyer.segments import Segments
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

_FIRST_PASS = Weights()
_SMOOTHING = "katz"
_CONTEXT = 2
"""As in the paper, a list is given this many of the first pass's words before it."""
_LISTS_AT_ONCE = 20


@dataclass(frozen=True, eq=False)
class NBest:
    """One segment's word strings, each with the times of its best path."""

    id: str
    place: Place
    best: Timeline
    words: Ints
    """Of all the strings, one after another."""
    pauses: Ints
    lengths: Ints
    onsets: Floats
    """Of each string that has words, when the first begins."""
    acoustic: Floats
    errors: Ints

    @classmethod
    def of(
        cls, expansion: Expansion, place: Place, reference: Sequence[str], speller: Speller, n: int
    ) -> NBest:
        lattice = expansion.lattice
        arcs, offsets = best_strings(lattice, expansion.scores(_FIRST_PASS), n)
        is_word = lattice.word[arcs] != EPSILON
        spoken, lengths = arcs[is_word], np.add.reduceat(is_word.astype(np.int64), offsets[:-1])
        start, end = lattice.time[lattice.src[spoken]], lattice.time[lattice.dst[spoken]]
        pauses = pause_buckets(start - np.roll(end, 1)).astype(np.int8)
        edges = np.append(0, np.cumsum(lengths))

        labels = np.unique(lattice.word)
        spellings = [lattice.symbols.words[label] for label in labels.tolist()]
        spelling = np.searchsorted(labels, lattice.word)[spoken]
        number = {word: i for i, word in enumerate(reference)}
        truth, said = (np.array([number.get(w, -1) for w in ws], np.int32) for ws in (reference, spellings))
        return cls(
            lattice.id,
            place,
            expansion.best(_FIRST_PASS).timeline(),
            speller.ids(spellings)[spelling],
            pauses,
            lengths,
            place.start + start[edges[:-1][lengths > 0]],
            np.add.reduceat(lattice.acoustic[arcs], offsets[:-1]),
            edit_distances(truth, said[spelling], edges),
        )

    def after(self, heard: Timeline, speller: Speller) -> tuple[Ints, Ints, Ints]:
        """The arguments of `Strings.of`, with the last words that were `heard` before each string."""
        context, context_pauses = np.full(_CONTEXT, BOS, np.int32), np.full(_CONTEXT, UNHEARD, np.int8)
        last = heard.select(np.flatnonzero(heard.start + heard.end < 2 * self.place.start)[-_CONTEXT:])
        context[_CONTEXT - len(last) :] = speller.ids(last.text)
        context_pauses[_CONTEXT - len(last) + 1 :] = pause_buckets(last.start[1:] - last.end[:-1])
        last_end: Seconds = last.end[-1] if len(last) else NEVER
        first, pauses = np.cumsum(self.lengths) - self.lengths, self.pauses.copy()
        pauses[first[self.lengths > 0]] = pause_buckets(self.onsets - last_end)
        at = np.repeat(first, _CONTEXT)
        return (
            np.insert(self.words, at, np.tile(context, len(first))),
            np.insert(pauses, at, np.tile(context_pauses, len(first))),
            self.lengths + _CONTEXT,
        )

    def at_segments(self, lm: NgramLM) -> Floats:
        """ln P of each string from `<s>` to `</s>`."""
        ends = np.cumsum(self.lengths)
        scores = walk(lm.tables, lm.start, np.insert(self.words, ends, EOS))[0]
        return np.add.reduceat(scores, ends - self.lengths + np.arange(len(ends)))


def word_error_rates(
    segments: Segments,
    dev: Sequence[Conversation],
    test: Sequence[Conversation],
    lattices: Iterable[Lattice | LatticeError],
    first_pass: NgramLM | None,
    n: int,
) -> Rows:
    """Each system's LM weight and word penalty are tuned on dev. Changes are from the first system."""
    said = references([*dev, *test])
    context = ContextStore([*dev, *test])
    engine = Engine(lm=first_pass, baseline=_FIRST_PASS)
    relevant = (each for each in lattices if isinstance(each, LatticeError) or each.id in said)
    lists = []
    lost = []
    for expansion in map_batches(partial(engine.apply_ngram, context=context), relevant):
        if isinstance(expansion, LatticeError):
            log.error("%s", expansion)
            lost.append(expansion.id)
        else:
            key = expansion.lattice.id
            lists.append(NBest.of(expansion, context.place(key), said[key], segments.speller, n))
    in_test = references(test)
    is_test = np.array([found.id in in_test for found in lists], bool)
    if is_test.all() or not is_test.any():
        lacking = "dev" if is_test.all() else "test"
        raise InputError(
            f"no lattice has the id of a {lacking} segment; give the lattices of dev and of test"
        )
    log.info("Rescoring %d strings of %d lattices", sum(len(found.lengths) for found in lists), len(lists))

    scored = [found.id for found in lists if found.id in in_test]
    deleted = [len(in_test[key]) for key in sorted(set(lost) & set(in_test) - set(scored))]
    sizes = [len(in_test[key]) for key in scored] + deleted
    rows = [["training", "boundaries", "paper", "W", "P", "WER", "change"]]
    rows += [[name, "at the segments' ends", theirs] for name, theirs in paper.TABLE_3_AT_SEGMENTS.items()]
    rows += [[*m.labels, paper.TABLE_3_GREEDY[m.training] if m.greedy else ""] for m in segments.methods]
    baseline = None
    for row, columns in zip(rows[1:], zip(*_scores(segments, lists))):
        weights, errors = _tuned_errors(lists, columns, is_test)
        errors += deleted
        row += [f"{weights.lm_weight:.1f}", f"{weights.word_penalty:.2f}"]
        row.append(f"{100 * sum(errors) / max(sum(sizes), 1):.2f}")
        if baseline is None:
            baseline = errors
        else:
            row.append(with_interval(100 * np.array(paired_interval(baseline, errors, sizes)), "+.2f"))
    return rows


def _scores(segments: Segments, lists: Sequence[NBest]) -> Iterator[list[Floats]]:
    """For each list, each system's ln P of its strings."""

    @cache
    def heard(side: str) -> Timeline:
        return Timeline.merged(found.best for found in lists if found.place.side == side)

    for begin in range(0, len(lists), _LISTS_AT_ONCE):
        batch = lists[begin : begin + _LISTS_AT_ONCE]
        parts = [found.after(heard(found.place.side), segments.speller) for found in batch]
        strings = Strings.of(*map(np.concatenate, zip(*parts)))
        hidden = [
            strings.log_probabilities(segments.model(name, _SMOOTHING), greedy, pauses)
            for name, greedy, pauses in segments.methods
        ]
        edges = np.cumsum([len(found.lengths) for found in batch])
        for found, ours in zip(batch, np.split(np.array(hidden), edges[:-1], axis=1)):
            yield [*(found.at_segments(segments.lm(n, _SMOOTHING)) for n in (ACOUSTIC, LINGUISTIC)), *ours]


def _tuned_errors(lists: Sequence[NBest], lm: Sequence[Floats], is_test: Bools) -> tuple[Weights, list[int]]:
    """The weights with the fewest expected errors on dev, and each test list's errors under them."""
    tables = [np.column_stack([f.acoustic, scores, f.lengths, f.errors]) for f, scores in zip(lists, lm)]
    pool = NBestPool.of([table for table, tested in zip(tables, is_test) if not tested])
    theta = Objective(pool, np.array([1 / _FIRST_PASS.lm_weight, 1, 0])).minimise(pool, np.ones(0, bool))
    tested = (table for table, tested in zip(tables, is_test) if tested)
    errors = [int(table[np.argmax(table[:, :FIRST_SOURCE] @ theta), -1]) for table in tested]
    return Weights(1 / theta[0], -theta[2]), errors
