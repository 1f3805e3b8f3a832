"""Meteer and Iyer's sections 4 and 5.1, from SwDA's own text: what lies before and after the pivot.

As in the paper, words are the Treebank's tokens, in which "don't" is two. Intervals resample calls.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from lmrescore.studies.meteer_iyer.scores import PERPLEXITY_COLUMNS, GroupScores
from lmrescore.studies.trials import BASELINES
from lmrescore.util.arrays import Ints
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import Rows, Table, with_interval

_TURN_BEGINS = "TB"
_TURN_ENDS = "TE"
_WHOLE_SENTENCE = "whole"

_TEST_CALL_STRIDE = 10
"""Table 11 is tested on every tenth call, and trained on the others."""
_TABLE_11_VOCABULARY = 5000
_TABLE_11_ORDER = 2

_MARK_NAMES = {RESTART: "restart", INTERRUPTION: "interruption point", REPAIRED: "end of a repair"}

_PairCounts = Counter[tuple[str, str]]


@dataclass
class CallCounts:
    """The sentences of one call, divided into their parts, and what the tables count in them."""

    texts: dict[str, list[list[str]]] = field(
        default_factory=lambda: {part: [] for part in (_WHOLE_SENTENCE, *PARTS)}
    )
    """The words of each whole sentence, and of each part of a sentence."""
    words: _PairCounts = field(default_factory=Counter)
    """The counts of the words of Table 6, by word and part."""
    marks: _PairCounts = field(default_factory=Counter)
    """The counts of disfluency marks, by mark and part."""
    transitions: _PairCounts = field(default_factory=Counter)
    """How often each state of Table 12 is followed by each other."""

    @classmethod
    def from_units(cls, units: Sequence[Unit]) -> CallCounts:
        """Parse and count the units of a call that has parts of speech."""
        call = cls()
        for turn in _turns(units):
            states = [_TURN_BEGINS]
            for unit in turn:
                states += call._add_sentence(parse(unit))
            states.append(_TURN_ENDS)
            call.transitions.update(zip(states, states[1:]))
        return call

    def _add_sentence(self, sentence: MarkedSentence) -> list[str]:
        """Count a sentence, and return its states. As in Table 12, AFT follows BEF even if it is empty."""
        if not sentence.words:
            return []
        words_by_part: dict[str, list[str]] = {}
        for position, word in enumerate(sentence.words):
            tokens = (intern(token) for token, _ in word.tagged)  # The corpus repeats few strings very often.
            words_by_part.setdefault(sentence.part(position), []).extend(tokens)
        self.texts[_WHOLE_SENTENCE].append([word for words in words_by_part.values() for word in words])
        for part, words in words_by_part.items():
            self.texts[part].append(words)
            self.words.update((word, part) for word in words if word in paper.TABLE_6)
        for kind, begin, end in sentence.marks:
            follows_its_word = kind in (INTERRUPTION, REPAIRED)
            part = sentence.part(max(begin - 1, 0) if follows_its_word else begin)
            marked_words = " ".join(word.text for word in sentence.words[begin:end])
            self.marks[kind, part] += 1
            self.marks[f"{kind}: {marked_words}", part] += 1
        return [BEFORE, AFTER] if BEFORE in words_by_part else list(words_by_part)


def _turns(units: Sequence[Unit]) -> Iterator[list[Unit]]:
    """Group units into turns. As in section 5.1, a sentence that runs over several belongs to the first."""
    turn: list[Unit] = []
    for unit in units:
        if turn:
            is_same_speaker = unit.speaker == turn[-1].speaker
            is_next_row = unit.rows[0].number == turn[-1].rows[-1].number + 1
            if not (is_same_speaker and is_next_row):
                yield turn
                turn = []
        turn.append(unit)
    if turn:
        yield turn


class SentencePartStudy:
    """Tables 5 to 12, from those of SwDA's calls that have parts of speech."""

    def __init__(self, units_by_call: Mapping[str, Sequence[Unit]]) -> None:
        self._calls = [CallCounts.from_units(units) for units in units_by_call.values() if is_tagged(units)]
        if len(self._calls) < 2:
            raise InputError("fewer than two of SwDA's calls have parts of speech; give the whole release")

    def tables(self) -> Iterator[Table]:
        """Yield each table as soon as it has been measured."""
        word_counts = [call.words for call in self._calls]
        mark_counts = [call.marks for call in self._calls]
        yield f"Table 5: {len(self._calls):,} calls divided at the pivot", self._sizes()
        yield "Table 6: the commonest words", _counts_by_part("word", paper.TABLE_6, word_counts)
        yield "Tables 8 and 9: words on one side of the pivot only", self._vocabulary_differences()
        yield "Table 10: disfluencies", _counts_by_part("mark", paper.TABLE_10, mark_counts)
        yield "Table 11: bigram perplexity before and after the pivot", self._perplexities()
        yield "Table 12: transitions within a turn, the paper's and then ours", self._transitions()

    def _sizes(self) -> Rows:
        words = np.array([[sum(map(len, call.texts[part])) for call in self._calls] for part in PARTS])
        segments = np.array([[len(call.texts[part]) for call in self._calls] for part in PARTS])
        rows = [["part", "words", "segments", "paper: % of words", "ours", "paper: length", "ours"]]
        for number, part in enumerate(PARTS):
            rows.append(
                [
                    part,
                    f"{words[number].sum():,}",
                    f"{segments[number].sum():,}",
                    f"{100 * paper.TABLE_5_WORDS[number] / sum(paper.TABLE_5_WORDS):.1f}",
                    _ratio_cell(words[number], words.sum(axis=0), ".1f", scale=100),
                    paper.TABLE_5_LENGTHS[number],
                    _ratio_cell(words[number], segments[number], ".2f"),
                ]
            )
        return rows

    def _vocabulary_differences(self) -> Rows:
        before, after = (
            Counter(word for call in self._calls for words in call.texts[part] for word in words)
            for part in (BEFORE, AFTER)
        )
        only_before = Counter({word: count for word, count in before.items() if word not in after})
        only_after = Counter({word: count for word, count in after.items() if word not in before})
        counts_by_side = (only_before.values(), only_after.values())
        rows = [["count", "paper: only in BEF / only in AFT", "ours"]]
        for (low, high), in_paper in paper.TABLE_8.items():
            ours = (sum(low <= count <= (high or count) for count in counts) for counts in counts_by_side)
            rows.append([_range_label(low, high), _slashed(in_paper), _slashed(ours)])
        rows.append(["their tokens", _slashed(paper.TABLE_8_TOKENS), _slashed(map(sum, counts_by_side))])
        our_commonest = [word for word, _ in only_after.most_common(len(paper.TABLE_9))]
        rows.append(["commonest only in AFT", ", ".join(paper.TABLE_9), ", ".join(our_commonest)])
        return rows

    def _perplexities(self) -> Rows:
        """Return Table 11, which predicts `</s>` too. Its changes are from the bigram of whole sentences."""
        test_calls = self._calls[::_TEST_CALL_STRIDE]
        training_calls = [call for number, call in enumerate(self._calls) if number % _TEST_CALL_STRIDE]
        training_texts = {
            part: [words for call in training_calls for words in call.texts[part]]
            for part in (_WHOLE_SENTENCE, BEFORE, AFTER)
        }
        vocabulary = commonest(training_texts[_WHOLE_SENTENCE], _TABLE_11_VOCABULARY)
        rows = [[training, test, in_paper] for (training, test), in_paper in paper.TABLE_11.items()]
        for smoothing in BASELINES:
            lms = {
                part: estimate(text, _TABLE_11_ORDER, smoothing, vocabulary)
                for part, text in training_texts.items()
            }
            scores = {
                (training, test): GroupScores.from_lm(
                    lms[training], (call.texts[test] for call in test_calls)
                )
                for training, test in paper.TABLE_11
            }
            for row, (training, test) in zip(rows, paper.TABLE_11):
                row += scores[training, test].cells(baseline=scores[_WHOLE_SENTENCE, test])
        return [["training", "test", "paper", *PERPLEXITY_COLUMNS], *rows]

    def _transitions(self) -> Rows:
        """Return Table 12. Each cell has the paper's probability, and then ours."""
        next_states = (*PARTS, _TURN_ENDS)
        rows = [["from", *next_states]]
        for state, paper_row in paper.TABLE_12.items():
            counts = _count_matrix([call.transitions for call in self._calls], state, next_states)
            ours = (_ratio_cell(to_one_state, counts.sum(axis=0), ".3f") for to_one_state in counts)
            rows.append([state, *(f"{in_paper}; {cell}" for in_paper, cell in zip(paper_row, ours))])
        return rows


def _counts_by_part(
    heading: str, paper_table: Mapping[str, Sequence[int]], counts_by_call: Sequence[_PairCounts]
) -> Rows:
    """Return how often each word or mark is in each part, and the share that is before the pivot."""
    rows = [[heading, f"paper: {' / '.join(PARTS)}", "ours", "paper: % in BEF", "ours"]]
    before = PARTS.index(BEFORE)
    for item, in_paper in paper_table.items():
        counts = _count_matrix(counts_by_call, item, PARTS)
        rows.append(
            [
                _MARK_NAMES.get(item, item),
                _slashed(in_paper),
                _slashed(counts.sum(axis=1)),
                f"{100 * in_paper[before] / sum(in_paper):.1f}",
                _ratio_cell(counts[before], counts.sum(axis=0), ".1f", scale=100),
            ]
        )
    return rows


def _count_matrix(counts_by_call: Sequence[_PairCounts], first: str, seconds: Sequence[str]) -> Ints:
    """Return the counts of `first` paired with each of `seconds`, as [seconds, calls]."""
    return np.array([[counts[first, second] for counts in counts_by_call] for second in seconds])


def _ratio_cell(numerators: Ints, denominators: Ints, form: str, scale: float = 1) -> str:
    """Format the ratio of two sums over calls, with its interval."""
    if not numerators.any():
        return "0"
    ratio = paired_interval(np.zeros(len(numerators)), numerators, denominators)
    return with_interval((scale * value for value in ratio), form)


def _range_label(low: int, high: int | None) -> str:
    if high is None:
        return f"{low} or more"
    return str(low) if low == high else f"{low} to {high}"


def _slashed(counts: Iterable[int]) -> str:
    return " / ".join(f"{count:,}" for count in counts)
