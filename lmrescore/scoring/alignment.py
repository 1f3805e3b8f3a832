"""Word by word alignment of a hypothesis to its reference, by Kaldi's rules or by sclite's."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from lmrescore.scoring.markup import Item, Network
from lmrescore.scoring.wer import ErrorCounts, numbered
from lmrescore.util import limits
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

CORRECT, SUBSTITUTION, INSERTION, DELETION = "CSID"

_UNIT_COST = 1.0
_SCLITE_SUBSTITUTION = 4.0
_SCLITE_GAP = 3.0
_SCLITE_OPTIONAL_GAP = 2.0
_NO_WORD_GAP = 0.001

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_TAGS = re.compile(r"(?<!\\);.*")


class Aligner(NamedTuple):
    """Whose costs and ties to use. The other two fields are sclite's options -D and -F."""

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


class _Word(NamedTuple):
    shown: str
    letters: str
    gap_cost: float
    optional: bool = False
    fragment: bool = False


_NO_WORD = _Word("", "", _NO_WORD_GAP)


def stats(steps: Iterable[Step]) -> ErrorCounts:
    kinds = Counter(step.kind for step in steps)
    words = kinds[CORRECT] + kinds[SUBSTITUTION] + kinds[DELETION]
    return ErrorCounts(words, kinds[INSERTION], kinds[DELETION], kinds[SUBSTITUTION])


def align(
    reference: Sequence[Item], hypothesis: Sequence[Item], aligner: Aligner = KALDI, name: str = "a segment"
) -> list[Step]:
    """The cheapest alignment over all choices of the alternations, with ties broken as the tool does.

    As in sclite, an optional word that is left out, on either side, counts as a correct reference word.
    """
    networks = Network.from_items(reference, name), Network.from_items(hypothesis, name)
    limits.ALIGNMENT.check(len(networks[0].before) * len(networks[1].before), f"{name}: the alignment")
    refs, hyps = ([_read(word, aligner) for word in net.words] for net in networks)
    same = _matches(refs, hyps)
    ref_side, hyp_side = (
        (net.before, net.offsets, np.array([word.gap_cost for word in words], np.float32))
        for net, words in zip(networks, (refs, hyps))
    )
    mismatch = np.float32(_SCLITE_SUBSTITUTION if aligner.sclite else _UNIT_COST)
    steps = []
    for r, h in _cheapest_pairs(ref_side, hyp_side, same, mismatch, aligner.sclite).tolist()[::-1]:
        ref, hyp = refs[r], hyps[h]
        if ref is not _NO_WORD and hyp is not _NO_WORD:
            steps.append(Step(CORRECT if same[r, h] else SUBSTITUTION, ref.shown, hyp.shown))
        elif ref is not _NO_WORD:
            steps.append(Step(CORRECT if ref.optional else DELETION, ref.shown, None))
        elif hyp is not _NO_WORD:
            steps.append(Step(CORRECT if hyp.optional else INSERTION, None, hyp.shown))
    return steps


@cache
def _read(token: str | None, aligner: Aligner) -> _Word:
    """sclite folds the case of ASCII only, and drops `;tags`, backslashes and a closing `*`."""
    if token is None:
        return _NO_WORD
    if not aligner.sclite:
        return _Word(token, token, _UNIT_COST)
    shown = _TAGS.sub("", token).replace("\\", "").translate(_LOWER)
    shown = shown.removesuffix("*") or shown
    if aligner.optional_words and shown.startswith("(") and shown.endswith(")"):
        fragment = aligner.fragments and shown.endswith("-)")
        return _Word(shown, shown[1:-1], _SCLITE_OPTIONAL_GAP, optional=True, fragment=fragment)
    return _Word(shown, shown, _SCLITE_GAP, fragment=aligner.fragments and "-" in (shown[:1], shown[-1:]))


def _matches(refs: Sequence[_Word], hyps: Sequence[_Word]) -> Bools:
    """Whether each reference word is right for each hypothesis word."""
    same = np.equal.outer(*numbered([ref.letters for ref in refs], [hyp.letters for hyp in hyps]))
    for r, ref in enumerate(refs):
        if ref.fragment:
            same[r] = [_fragment_matches(ref.letters, hyp.letters) for hyp in hyps]
    for h, hyp in enumerate(hyps):
        if hyp.fragment:
            same[:, h] = [_fragment_matches(ref.letters, hyp.letters) for ref in refs]
    return same


def _fragment_matches(reference: str, hypothesis: str) -> bool:
    """`th-` matches a word that starts so, and `-ing` one that ends so. The reference's hyphen decides."""
    for part, whole in (reference, hypothesis), (hypothesis, reference):
        if len(part) > 1 and part.startswith("-"):
            return whole.endswith(part[1:])
        if len(part) > 1 and part.endswith("-"):
            return whole.startswith(part[:-1])
    return reference == hypothesis


@kernel
def _cheapest_pairs(
    reference: tuple[Ints, Ints, Floats],
    hypothesis: tuple[Ints, Ints, Floats],
    same: Bools,
    mismatch: np.float32,
    pairs_win_ties: bool,
) -> Ints:
    """The (reference arc, hypothesis arc) of each column, last first, with arc 0 for a gap.

    Each side is a network's `before` and `offsets`, and the cost of leaving each arc unpaired. Sums are in
    single precision, as sclite's are: their rounding decides some ties.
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
        r, h, length = from_r, from_h, length + 1
    return pairs[:length]
