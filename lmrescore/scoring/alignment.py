"""Word by word alignment of a hypothesis to its reference, by Kaldi's rules or by sclite's."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from lmrescore.scoring.markup import Item, WordNetwork
from lmrescore.scoring.wer import ErrorCounts, numbered
from lmrescore.util import limits
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

CORRECT, SUBSTITUTION, INSERTION, DELETION = "CSID"
"""The kinds of step in an alignment."""

_UNIT_COST = 1.0
_SCLITE_SUBSTITUTION = 4.0
_SCLITE_GAP = 3.0
_SCLITE_OPTIONAL_GAP = 2.0
_NO_WORD_GAP = 0.001
"""The cost of passing over NIST's mark for no word."""

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_TAGS = re.compile(r"(?<!\\);.*")


class Aligner(NamedTuple):
    """The costs and tie-breaking rules of an alignment: Kaldi's, or sclite's.

    `optional_words` and `fragments` are sclite's options -D and -F.
    """

    sclite: bool = False
    optional_words: bool = False
    fragments: bool = False

    @property
    def name(self) -> str:
        if not self.sclite:
            return "Kaldi's, at unit costs"
        return "sclite" + " -F" * self.fragments + " -D" * self.optional_words


KALDI = Aligner()


class Step(NamedTuple):
    """One column of an alignment. The side that has no word there is None."""

    kind: str
    reference: str | None
    hypothesis: str | None


class WordAlignment(NamedTuple):
    """The steps of an alignment, and for each the hypothesis word as it was given, or None."""

    steps: list[Step]
    hypothesis_words: list[str | None]


class AlignedSpelling(NamedTuple):
    """A word as an aligner sees it."""

    shown: str
    """The word as reports show it."""
    letters: str
    """What is compared: the word without the brackets that make it optional."""
    gap_cost: float
    """The cost of inserting or deleting it."""
    optional: bool = False
    fragment: bool = False


class _Arcs(NamedTuple):
    """One side's `WordNetwork` for the kernel, with the cost of leaving each arc unpaired."""

    before: Ints
    offsets: Ints
    gap_cost: Floats

    @classmethod
    def of(cls, network: WordNetwork, words: Sequence[AlignedSpelling]) -> _Arcs:
        return cls(network.before, network.offsets, np.array([word.gap_cost for word in words], np.float32))


_NO_WORD = AlignedSpelling("", "", _NO_WORD_GAP)


def count_steps(steps: Iterable[Step]) -> ErrorCounts:
    """Count the errors and the reference words of an alignment."""
    kinds = Counter(step.kind for step in steps)
    words = kinds[CORRECT] + kinds[SUBSTITUTION] + kinds[DELETION]
    return ErrorCounts(words, kinds[INSERTION], kinds[DELETION], kinds[SUBSTITUTION])


def align(
    reference: Sequence[Item], hypothesis: Sequence[Item], aligner: Aligner = KALDI, name: str = "a segment"
) -> list[Step]:
    """Return the steps of the alignment that `align_words` finds."""
    return align_words(reference, hypothesis, aligner, name).steps


def correct_words(reference: Sequence[str], hypothesis: Sequence[str]) -> Bools:
    """Tell for each hypothesis word whether it is correct, in an alignment at unit costs."""
    steps = align(reference, hypothesis)
    return np.array([step.kind == CORRECT for step in steps if step.hypothesis is not None], bool)


def align_words(
    reference: Sequence[Item], hypothesis: Sequence[Item], aligner: Aligner, name: str
) -> WordAlignment:
    """Find the cheapest alignment over all choices of the alternations, with ties broken as the tool does.

    As in sclite, an optional word that is left out, on either side, counts as a correct reference word.
    `name` names the segment in messages.
    """
    ref_network = WordNetwork.from_items(reference, name)
    hyp_network = WordNetwork.from_items(hypothesis, name)
    limits.ALIGNMENT.check(len(ref_network.before) * len(hyp_network.before), f"{name}: the alignment")
    refs = [spelling(word, aligner) for word in ref_network.words]
    hyps = [spelling(word, aligner) for word in hyp_network.words]
    same = _matches(refs, hyps)
    mismatch = np.float32(_SCLITE_SUBSTITUTION if aligner.sclite else _UNIT_COST)
    pairs = _cheapest_pairs(
        _Arcs.of(ref_network, refs), _Arcs.of(hyp_network, hyps), same, mismatch, aligner.sclite
    )

    alignment = WordAlignment([], [])
    for ref_arc, hyp_arc in reversed(pairs.tolist()):
        ref = refs[ref_arc]
        hyp = hyps[hyp_arc]
        if ref is not _NO_WORD and hyp is not _NO_WORD:
            step = Step(CORRECT if same[ref_arc, hyp_arc] else SUBSTITUTION, ref.shown, hyp.shown)
        elif ref is not _NO_WORD:
            step = Step(CORRECT if ref.optional else DELETION, ref.shown, None)
        elif hyp is not _NO_WORD:
            step = Step(CORRECT if hyp.optional else INSERTION, None, hyp.shown)
        else:
            continue
        alignment.steps.append(step)
        alignment.hypothesis_words.append(hyp_network.words[hyp_arc])
    return alignment


@cache
def spelling(token: str | None, aligner: Aligner) -> AlignedSpelling:
    """Read a token as the aligner does.

    sclite folds the case of ASCII letters only, and drops `;tags`, backslashes and a closing `*`.
    """
    if token is None:
        return _NO_WORD
    if not aligner.sclite:
        return AlignedSpelling(str(token), str(token), _UNIT_COST)
    shown = _TAGS.sub("", token).replace("\\", "").translate(_LOWER)
    shown = shown.removesuffix("*") or shown
    if aligner.optional_words and shown.startswith("(") and shown.endswith(")"):
        fragment = aligner.fragments and shown.endswith("-)")
        return AlignedSpelling(shown, shown[1:-1], _SCLITE_OPTIONAL_GAP, optional=True, fragment=fragment)
    return AlignedSpelling(
        shown, shown, _SCLITE_GAP, fragment=aligner.fragments and "-" in (shown[:1], shown[-1:])
    )


def _matches(refs: Sequence[AlignedSpelling], hyps: Sequence[AlignedSpelling]) -> Bools:
    """Tell for each pair of a reference word and a hypothesis word whether they match."""
    same = np.equal.outer(*numbered([ref.letters for ref in refs], [hyp.letters for hyp in hyps]))
    for row, ref in enumerate(refs):
        if ref.fragment:
            same[row] = [_fragment_matches(ref.letters, hyp.letters) for hyp in hyps]
    for column, hyp in enumerate(hyps):
        if hyp.fragment:
            same[:, column] = [_fragment_matches(ref.letters, hyp.letters) for ref in refs]
    return same


def _fragment_matches(reference: str, hypothesis: str) -> bool:
    """Match `th-` with a word that starts so, and `-ing` with one that ends so.

    If both words are fragments, the reference's hyphen decides.
    """
    for part, whole in (reference, hypothesis), (hypothesis, reference):
        if len(part) > 1 and part.startswith("-"):
            return whole.endswith(part[1:])
        if len(part) > 1 and part.endswith("-"):
            return whole.startswith(part[:-1])
    return reference == hypothesis


@kernel
def _cheapest_pairs(
    reference: _Arcs,
    hypothesis: _Arcs,
    same: Bools,
    mismatch: np.float32,
    pairs_win_ties: bool,
) -> Ints:
    """Align two networks by dynamic programming, and return the pair of arcs in each column, last first.

    Arc 0 stands for a gap. `cost[r, h]` is that of the best alignment that ends with reference arc r and
    hypothesis arc h. Sums are in single precision, as sclite's are, because their rounding decides some ties.
    The two inner functions return a cost, and the pair of arcs that it comes from.
    """
    ref_before, ref_offsets, deletion = reference
    hyp_before, hyp_offsets, insertion = hypothesis
    cost = np.zeros(same.shape, np.float32)
    never = np.float32(np.inf)

    def cheapest_before_both(r: int, h: int) -> tuple[np.float32, int, int]:
        best = never, 0, 0
        for i in range(ref_offsets[r], ref_offsets[r + 1]):
            for j in range(hyp_offsets[h], hyp_offsets[h + 1]):
                if cost[ref_before[i], hyp_before[j]] < best[0]:
                    best = cost[ref_before[i], hyp_before[j]], ref_before[i], hyp_before[j]
        return best

    def cheapest_step(r: int, h: int) -> tuple[np.float32, int, int]:
        inserted = deleted = never, 0, 0
        for j in range(hyp_offsets[h], hyp_offsets[h + 1]):
            if cost[r, hyp_before[j]] < inserted[0]:
                inserted = cost[r, hyp_before[j]], r, hyp_before[j]
        for i in range(ref_offsets[r], ref_offsets[r + 1]):
            if cost[ref_before[i], h] < deleted[0]:
                deleted = cost[ref_before[i], h], ref_before[i], h
        best = inserted[0] + insertion[h], inserted[1], inserted[2]
        if deleted[0] + deletion[r] < best[0]:
            best = deleted[0] + deletion[r], deleted[1], deleted[2]
        if min(deletion[r], insertion[h]) >= _UNIT_COST:  # Both arcs have words.
            paired, from_r, from_h = cheapest_before_both(r, h)
            if not same[r, h]:
                paired += mismatch
            if paired < best[0] or (pairs_win_ties and paired == best[0]):
                best = paired, from_r, from_h
        return best

    for r in range(len(deletion)):
        for h in range(0 if r else 1, len(insertion)):
            cost[r, h] = cheapest_step(r, h)[0]

    pairs = np.empty((len(deletion) + len(insertion), 2), np.int32)
    _, r, h = cheapest_before_both(len(deletion), len(insertion))
    length = 0
    while r or h:
        _, from_r, from_h = cheapest_step(r, h)
        pairs[length, 0] = r if from_r != r else 0
        pairs[length, 1] = h if from_h != h else 0
        r, h = from_r, from_h
        length += 1
    return pairs[:length]
