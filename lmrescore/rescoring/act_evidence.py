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
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring.batches import logging_errors, map_batches
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import MAX_ARCS
from lmrescore.search.expand import NO_WORD, Numbered, by_ngram
from lmrescore.search.nbest import best_strings
from lmrescore.search.paths import backward, forward
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tagging.dialog import Dialog, Utterance, dialog_of, in_time_order
from lmrescore.tagging.words import ActLMs
from lmrescore.util.arrays import Floats, Seconds

BEAM = 8.0


@dataclass(frozen=True, eq=False)
class Recognised:
    weights: Weights
    lattices: Mapping[str, Sequence[Expansion]]
    """Of each speaker, in order of time."""
    best: Mapping[str, Timeline]

    @classmethod
    def of(
        cls, conversations: Iterable[Conversation], first: Iterable[Expansion], weights: Weights
    ) -> Recognised:
        """From the first pass's expansions of these conversations' segments."""
        by_id, lattices = {expansion.lattice.id: expansion for expansion in first}, {}
        for side in (side for conversation in conversations for side in conversation.sides):
            if found := [by_id[s.id].pruned(weights, BEAM) for s in side.segments if s.id in by_id]:
                lattices[side.id] = found
        best = {
            side: Timeline.merged(e.best(weights).timeline() for e in es) for side, es in lattices.items()
        }
        return cls(weights, lattices, best)

    def dialogs(self, conversations: Iterable[Conversation]) -> list[Dialog]:
        """Of those with lattices: in their labelled units, or else as the best paths, not yet in units."""
        found = []
        for conversation in conversations:
            dialog, heard = dialog_of(conversation), [s.id for s in conversation.sides if s.id in self.best]
            if not dialog.labelled:
                speech = (Utterance.timed(side, self.best[side]) for side in heard if len(self.best[side]))
                dialog = replace(dialog, utterances=in_time_order(speech), in_units=False)
            if heard:
                found.append(dialog)
        return found

    def best_words(self, dialog: Dialog) -> Dialog:
        """The same units, with the best path's words whose middles lie in each."""

        def heard(unit: Utterance) -> Utterance:
            words, (start, end) = self.best.get(unit.speaker, NOTHING), _span(unit)
            middle = (words.start + words.end) / 2
            return unit.heard_as(words.select((start <= middle) & (middle < end)))

        return replace(dialog, utterances=tuple(map(heard, dialog.utterances)))

    def likelihoods(self, dialog: Dialog, lms: ActLMs, nbest: int | None = None) -> Floats:
        """Equation 6, over each unit's lattice or its `nbest` strings: ln P(A | U), as [utterances, acts]."""
        found = np.zeros((len(dialog), len(lms)))
        for row, unit in zip(found, dialog.utterances):
            start, end = _span(unit)
            own = self.lattices.get(unit.speaker, ())
            if ours := [e for e in own if start - e.lattice.time[-1] < e.offset < end]:
                lattice = cut(ours, start, end, self.weights)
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
    """One lattice of the words whose middles lie from `start` to `end`, in one segment after another.

    Its `acoustic` is ln P(A | W) scaled as in the paper's footnote 5, in which the words outside are summed
    out under the first pass's LM. Its `lm` is that LM's score of the words inside.
    """
    spellings, parts, hub = {"<eps>": EPSILON}, [], 0
    for expansion in expansions:
        lattice, scores = expansion.lattice, expansion.scores(weights)
        middle = expansion.offset + (lattice.time[lattice.src] + lattice.time[lattice.dst]) / 2
        before = forward(lattice, np.where(middle < start, scores, -np.inf), summed=True)
        after = backward(lattice, np.where(middle >= end, scores, -np.inf), summed=True)
        arcs = np.flatnonzero((start <= middle) & (middle < end))
        entries, exits = np.flatnonzero(before > -np.inf), np.flatnonzero(after > -np.inf)
        words = [
            label and spellings.setdefault(lattice.symbols.words[label], len(spellings))
            for label in lattice.word[arcs].tolist()
        ]
        first, last, lm = hub + 1, hub + 1 + lattice.num_states, expansion.language(weights)[arcs]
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
    """Equation 6 over every path of a cut lattice: ln P(A | U) of each act."""
    ids = lms.speller.ids(lattice.symbols.words)
    ids[EPSILON] = NO_WORD
    sums = np.empty(len(lms))
    for act, lm in enumerate(lms.lms):
        expanded = by_ngram(lattice, Numbered(lm.tables, lm.start, ids), None, MAX_ARCS)
        if expanded is None:
            raise LatticeError(lattice.id, "too large to sum over; prune it, or use its n best strings")
        sums[act] = forward(expanded.lattice, expanded.lattice.acoustic + expanded.score, summed=True)[-1]
    return sums


def nbest_sum(lattice: Lattice, lms: ActLMs, n: int) -> Floats:
    """Equation 6 over the `n` word strings of a cut lattice that the first pass puts highest."""
    arcs, offsets = best_strings(lattice, lattice.acoustic + lattice.lm, n)
    strings = [
        [lattice.symbols.words[label] for label in labels.tolist() if label != EPSILON]
        for labels in np.split(lattice.word[arcs], offsets[1:-1])
    ]
    acoustic = np.add.reduceat(lattice.acoustic[arcs], offsets[:-1])
    return np.logaddexp.reduce(acoustic[:, None] + lms.log_likelihoods(strings), axis=0)
