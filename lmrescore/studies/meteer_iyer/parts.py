"""Meteer and Iyer's sections 4 and 5.1, from SwDA's own text: what lies before and after the pivot.

As in the paper, words are the Treebank's, in which "don't" is two. Intervals are over calls.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from sys import intern

import numpy as np

from lmrescore.corpus.datasets.switchboard.disfluency import (
    AFTER,
    BEFORE,
    INTERRUPTION,
    PARTS,
    REPAIRED,
    RESTART,
    MarkedSentence,
    is_tagged,
    parse,
)
from lmrescore.corpus.datasets.switchboard.swda import Unit
from lmrescore.errors import InputError
from lmrescore.ngram.estimate import commonest, estimate
from lmrescore.studies.meteer_iyer import paper
from lmrescore.studies.meteer_iyer.scores import COLUMNS, Scores
from lmrescore.studies.trials import BASELINES
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import Rows, Table, with_interval

TURN_BEGINS, TURN_ENDS, WHOLE = "TB", "TE", "whole"
_HELD_OUT = 10
"""Table 11 is tested on every tenth call."""
_VOCABULARY = 5000
_MARK_NAMES = {RESTART: "restart", INTERRUPTION: "interruption point", REPAIRED: "end of a repair"}


@dataclass
class Call:
    texts: dict[str, list[list[str]]] = field(default_factory=lambda: {key: [] for key in (WHOLE, *PARTS)})
    counts: Counter[Hashable] = field(default_factory=Counter)
    """Under (what, which, part): of "size", "word", "mark" and "move"."""

    @classmethod
    def of(cls, units: Sequence[Unit]) -> Call:
        call = cls()
        for turn in turns(units):
            states = [TURN_BEGINS, *(part for unit in turn for part in call._add(parse(unit))), TURN_ENDS]
            call.counts.update(("move", *pair) for pair in zip(states, states[1:]))
        return call

    def _add(self, sentence: MarkedSentence) -> list[str]:
        """Count the sentence, and return its states. As in Table 12, AFT follows BEF even if it is empty."""
        if not sentence.words:
            return []
        texts: dict[str, list[str]] = {}
        for place, word in enumerate(sentence.words):
            texts.setdefault(sentence.part(place), []).extend(intern(piece) for piece, _ in word.tagged)
        self.texts[WHOLE].append([word for words in texts.values() for word in words])
        for part, words in texts.items():
            self.texts[part].append(words)
            self.counts["size", "segments", part] += 1
            self.counts["size", "words", part] += len(words)
            self.counts.update(("word", word, part) for word in words if word in paper.TABLE_6)
        for kind, begin, end in sentence.marks:
            part = sentence.part(max(begin - 1, 0) if kind in (INTERRUPTION, REPAIRED) else begin)
            self.counts["mark", kind, part] += 1
            self.counts["mark", f"{kind}: {' '.join(w.text for w in sentence.words[begin:end])}", part] += 1
        return [BEFORE, AFTER] if BEFORE in texts else list(texts)


def turns(units: Sequence[Unit]) -> Iterator[list[Unit]]:
    """As in section 5.1, a sentence that runs over several turns belongs to the first."""
    turn: list[Unit] = []
    for unit in units:
        before = unit.rows[0].number - 1
        if turn and (unit.speaker != turn[-1].speaker or before != turn[-1].rows[-1].number):
            yield turn
            turn = []
        turn.append(unit)
    if turn:
        yield turn


class Parts:
    def __init__(self, calls: Mapping[str, Sequence[Unit]]) -> None:
        self.calls = [Call.of(units) for units in calls.values() if is_tagged(units)]
        if len(self.calls) < 2:
            raise InputError("fewer than two of SwDA's calls have parts of speech; give the whole release")
        self.vocabularies = {
            part: Counter(word for call in self.calls for words in call.texts[part] for word in words)
            for part in (BEFORE, AFTER)
        }

    def tables(self) -> Iterator[Table]:
        yield f"Table 5: {len(self.calls):,} calls divided at the pivot", self.sizes()
        yield "Table 6: the commonest words", self._by_part("word", paper.TABLE_6)
        yield "Tables 8 and 9: words on one side of the pivot only", self.vocabulary_differences()
        yield "Table 10: disfluencies", self._by_part("mark", paper.TABLE_10)
        yield "Table 11: bigram perplexity before and after the pivot", self.perplexities()
        yield "Table 12: transitions within a turn, the paper's and then ours", self.transitions()

    def _each(self, keys: Sequence[Hashable]) -> list[int]:
        return [sum(call.counts[key] for key in keys) for call in self.calls]

    def _ratio(self, above: Hashable, below: Sequence[Hashable], scale: float = 1, digits: int = 2) -> str:
        counts = self._each([above])
        if not any(counts):
            return "0"
        found = paired_interval(np.zeros(len(counts)), counts, self._each(below))
        return with_interval((scale * value for value in found), f".{digits}f")

    def sizes(self) -> Rows:
        rows = [["part", "words", "segments", "paper: % of words", "ours", "paper: length", "ours"]]
        for part, theirs, length in zip(PARTS, paper.TABLE_5_WORDS, paper.TABLE_5_LENGTHS):
            words, segments = ("size", "words", part), ("size", "segments", part)
            rows.append([part, *(f"{sum(self._each([key])):,}" for key in (words, segments))])
            rows[-1].append(f"{100 * theirs / sum(paper.TABLE_5_WORDS):.1f}")
            rows[-1].append(self._ratio(words, [("size", "words", other) for other in PARTS], 100, 1))
            rows[-1] += [length, self._ratio(words, [segments])]
        return rows

    def _by_part(self, what: str, table: Mapping[str, Sequence[int]]) -> Rows:
        rows = [[what, f"paper: {' / '.join(PARTS)}", "ours", "paper: % in BEF", "ours"]]
        for which, theirs in table.items():
            keys = [(what, which, part) for part in PARTS]
            ours = [sum(self._each([key])) for key in keys]
            rows.append([_MARK_NAMES.get(which, which), _slashed(theirs), _slashed(ours)])
            rows[-1] += [f"{100 * theirs[0] / sum(theirs):.1f}", self._ratio(keys[0], keys, 100, 1)]
        return rows

    def _only(self, part: str) -> Counter[str]:
        other = self.vocabularies[AFTER if part == BEFORE else BEFORE]
        return Counter({word: n for word, n in self.vocabularies[part].items() if word not in other})

    def vocabulary_differences(self) -> Rows:
        only = [self._only(part).values() for part in (BEFORE, AFTER)]
        rows = [["count", "paper: only in BEF / only in AFT", "ours"]]
        for (low, high), theirs in paper.TABLE_8.items():
            label = str(low) if low == high else f"{low} to {high}" if high else f"{low} or more"
            ours = (sum(low <= n <= (high or n) for n in counts) for counts in only)
            rows.append([label, _slashed(theirs), _slashed(ours)])
        rows.append(["their tokens", _slashed(paper.TABLE_8_TOKENS), _slashed(map(sum, only))])
        ours_first = [word for word, _ in self._only(AFTER).most_common(len(paper.TABLE_9))]
        return [*rows, ["commonest only in AFT", ", ".join(paper.TABLE_9), ", ".join(ours_first)]]

    def perplexities(self) -> Rows:
        """Bigrams, with `</s>` predicted. Changes are from the bigram of whole sentences."""
        test = self.calls[::_HELD_OUT]
        train = [call for number, call in enumerate(self.calls) if number % _HELD_OUT]
        texts = {key: [words for c in train for words in c.texts[key]] for key in (WHOLE, BEFORE, AFTER)}
        vocabulary = commonest(texts[WHOLE], _VOCABULARY)
        rows = [[*pair, theirs] for pair, theirs in paper.TABLE_11.items()]
        for smoothing in BASELINES:
            lms = {key: estimate(text, 2, smoothing, vocabulary) for key, text in texts.items()}
            found = {(a, b): Scores.of(lms[a], (call.texts[b] for call in test)) for a, b in paper.TABLE_11}
            for row, (trained, tested) in zip(rows, paper.TABLE_11):
                row += found[trained, tested].cells(found[WHOLE, tested])
        return [["training", "test", "paper", *COLUMNS], *rows]

    def transitions(self) -> Rows:
        """Each cell has the paper's probability, and then ours."""
        following = (*PARTS, TURN_ENDS)
        rows = [["from", *following]]
        for state, theirs in paper.TABLE_12.items():
            keys = [("move", state, part) for part in following]
            rows.append([state, *(f"{p}; {self._ratio(k, keys, digits=3)}" for p, k in zip(theirs, keys))])
        return rows


def _slashed(counts: Iterable[int]) -> str:
    return " / ".join(f"{count:,}" for count in counts)
