"""A recogniser's evidence for the dialog acts of units whose times are given (Stolcke et al., section 5.1.2).

Lattices are cut at the reference's unit boundaries, so this serves tagging accuracy and never a WER.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import NOTHING, Conversation, Timeline
from lmrescore.errors import InputError
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS, NgramLM
from lmrescore.rescoring.batches import logging_errors, map_batches
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import MAX_ARCS
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.expand import ArcLM, Pruning, by_ngram
from lmrescore.search.expand_kernel import NO_WORD
from lmrescore.search.nbest import best_strings
from lmrescore.search.paths import backward, forward
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tagging.dialog import Dialog, Utterance, dialog_of, in_time_order
from lmrescore.tagging.words import ActLMs
from lmrescore.util.arrays import Floats, Seconds

BEAM = 8.0
"""The lattices are pruned to this beam before any sum over their paths."""
_UNSCALED = Weights(lm_weight=1.0)


@dataclass(frozen=True, eq=False)
class Recognised:
    """What a recogniser made of some conversations: each side's pruned lattices and best words."""

    weights: Weights
    lattices: Mapping[str, Sequence[Expansion]]
    """Each side's lattices, in order of time."""
    best: Mapping[str, Timeline]

    @classmethod
    def of(
        cls, conversations: Iterable[Conversation], first: Iterable[Expansion], weights: Weights
    ) -> Recognised:
        """Collect the baseline pass's expansions of these conversations' segments."""
        by_id = {expansion.lattice.id: expansion for expansion in first}
        lattices = {}
        for side in (side for conversation in conversations for side in conversation.sides):
            if found := [by_id[s.id].pruned(weights, BEAM) for s in side.segments if s.id in by_id]:
                lattices[side.id] = found
        best = {
            side: Timeline.merged(expansion.best(weights).timeline() for expansion in expansions)
            for side, expansions in lattices.items()
        }
        return cls(weights, lattices, best)

    def dialogs(self, conversations: Iterable[Conversation]) -> list[Dialog]:
        """Return the dialogs that have lattices, in labelled units or else as unsegmented best paths."""
        found = []
        for conversation in conversations:
            dialog = dialog_of(conversation)
            sides = [side.id for side in conversation.sides if side.id in self.best]
            if not dialog.labelled:
                speech = (Utterance.timed(side, self.best[side]) for side in sides if len(self.best[side]))
                dialog = replace(dialog, utterances=in_time_order(speech), in_units=False)
            if sides:
                found.append(dialog)
        return found

    def best_words(self, dialog: Dialog) -> Dialog:
        """Return the same units, with the best path's words whose middles lie in each."""

        def recognised(unit: Utterance) -> Utterance:
            words = self.best.get(unit.speaker, NOTHING)
            start, end = _span(unit)
            middle = (words.start + words.end) / 2
            return unit.with_words(words.select((start <= middle) & (middle < end)))

        return replace(dialog, utterances=tuple(map(recognised, dialog.utterances)))

    def likelihoods(self, dialog: Dialog, lms: ActLMs, nbest: int | None = None) -> Floats:
        """Return ln P(A | U) as [utterances, acts], by equation 6 over each unit's lattice or n-best list."""
        found = np.zeros((len(dialog), len(lms)))
        for row, unit in zip(found, dialog.utterances):
            start, end = _span(unit)
            own = self.lattices.get(unit.speaker, ())
            overlapping = [each for each in own if start - each.lattice.time[-1] < each.offset < end]
            if overlapping:
                lattice = cut(overlapping, start, end, self.weights)
                row[:] = nbest_sum(lattice, lms, nbest) if nbest else lattice_sum(lattice, lms)
        return found


def first_pass(
    conversations: Iterable[Conversation],
    lattices: Iterable[Lattice | LatticeError],
    lm: NgramLM | None,
    weights: Weights,
) -> list[Expansion]:
    """Expand the lattices of these conversations' segments by `lm`, or keep their own scores without one."""
    context = ContextStore(conversations)
    engine = Engine(lm=lm, baseline=weights)
    relevant = (lattice for lattice in logging_errors(lattices) if lattice.id in context.places)
    found = list(logging_errors(map_batches(partial(engine.apply_ngram, context=context), relevant)))
    for expansion in found:
        if not expansion.lattice.aligned:
            cause = "its words have no true times; run lattice-align-words first"
            raise LatticeError(expansion.lattice.id, cause)
    if not found:
        raise InputError("no lattice has the id of a segment of the cuts; give the cuts that were decoded")
    return found


def _span(unit: Utterance) -> tuple[Seconds, Seconds]:
    assert unit.span is not None
    return unit.span


def cut(expansions: Sequence[Expansion], start: Seconds, end: Seconds, weights: Weights) -> Lattice:
    """Make one lattice of the words whose middles lie from `start` to `end`, in consecutive segments.

    Its `acoustic` is ln P(A | W) scaled as in the paper's footnote 5, in which the words outside are summed
    out under the baseline's LM. Its `lm` is that LM's score of the words inside.
    """
    spellings = {"<eps>": EPSILON}
    parts = []
    hub = 0  # The state at which the segments so far end, and the next one begins.
    for expansion in expansions:
        lattice = expansion.lattice
        scores = expansion.scores(weights)
        middle = expansion.offset + (lattice.time[lattice.src] + lattice.time[lattice.dst]) / 2
        before = forward(lattice, np.where(middle < start, scores, -np.inf), summed=True)
        after = backward(lattice, np.where(middle >= end, scores, -np.inf), summed=True)
        arcs = np.flatnonzero((start <= middle) & (middle < end))
        entries = np.flatnonzero(before > -np.inf)
        exits = np.flatnonzero(after > -np.inf)
        words = [
            label and spellings.setdefault(lattice.symbols.words[label], len(spellings))
            for label in lattice.word[arcs].tolist()
        ]
        first = hub + 1
        last = first + lattice.num_states
        lm = expansion.language(weights)[arcs]
        parts += [
            np.broadcast_arrays(hub, first + entries, EPSILON, before[entries], 0),
            [first + lattice.src[arcs], first + lattice.dst[arcs], words, scores[arcs] - lm, lm],
            np.broadcast_arrays(first + exits, last, EPSILON, after[exits], 0),
        ]
        hub = last
    src, dst, word, acoustic, lm = map(np.concatenate, zip(*parts))
    symbols = Symbols(tuple(spellings))
    return build(
        expansions[0].lattice.id, symbols, src, dst, word, acoustic, lm, 0, [hub], time=np.zeros(hub + 1)
    )


def lattice_sum(lattice: Lattice, lms: ActLMs) -> Floats:
    """Return ln P(A | U) of each act by equation 6, summing over every path of a cut lattice."""
    ids = lms.speller.ids(lattice.symbols.words)
    ids[EPSILON] = NO_WORD
    batch = ExpansionBatch.of([Expansion.of(lattice)])
    words = batch.word_ids(lambda _: ids, EOS)
    exact = Pruning(_UNSCALED, np.inf, MAX_ARCS)
    sums = np.empty(len(lms))
    for act, lm in enumerate(lms.lms):
        (expansion,) = by_ngram(batch, ArcLM(lm.tables, lm.start, words), None, exact).split()
        if expansion.capped:
            raise LatticeError(lattice.id, "too large to sum over; prune it, or use its n best strings")
        sums[act] = forward(expansion.lattice, expansion.scores(_UNSCALED), summed=True)[-1]
    return sums


def nbest_sum(lattice: Lattice, lms: ActLMs, n: int) -> Floats:
    """Return the same as `lattice_sum`, summing over only the baseline's `n` best word strings."""
    arcs, offsets = best_strings(lattice, lattice.acoustic + lattice.lm, n)
    strings = [
        [lattice.symbols.words[label] for label in labels.tolist() if label != EPSILON]
        for labels in np.split(lattice.word[arcs], offsets[1:-1])
    ]
    acoustic = np.add.reduceat(lattice.acoustic[arcs], offsets[:-1])
    return np.logaddexp.reduce(acoustic[:, None] + lms.log_likelihoods(strings), axis=0)
