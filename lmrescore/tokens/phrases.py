"""An Aho-Corasick automaton over words, which gives a phrase its bonus on the phrase's last word.

It has the form of a back-off n-gram, whose back-off arcs are the failure links. The code that searches and
expands with an n-gram therefore serves for hotwords too.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import ROOT, SPECIAL_WORDS, Tables
from lmrescore.util.arrays import Floats

Phrase = tuple[str, ...]


class PhraseAutomaton(NamedTuple):
    words: tuple[str, ...]
    """The n-gram's special words, and then the words of the phrases. Any other word counts as `<unk>`."""
    tables: Tables
    credit: Floats
    """For each state, the share of a bonus that the words of an unfinished phrase stand for."""
    share: Floats
    """For each word, the largest share of a bonus that it stands for."""

    def weighted(self, weight: float) -> Tables:
        """Return the tables with every bonus multiplied by `weight`."""
        return (
            self.tables if weight == 1 else self.tables._replace(score=np.float32(weight) * self.tables.score)
        )


def phrase_automaton(bonuses: Mapping[Phrase, float]) -> PhraseAutomaton:
    """Return the automaton of these phrases. Where several end on one word, their bonuses add up."""
    words = (*SPECIAL_WORDS, *dict.fromkeys(word for phrase in bonuses for word in phrase))
    ids = {word: id for id, word in enumerate(words)}
    prefixes = {phrase[:length] for phrase in bonuses for length in range(1, len(phrase))}
    histories = [(), *sorted(prefixes, key=lambda prefix: (len(prefix), prefix))]
    states = {history: state for state, history in enumerate(histories)}

    def longest_history(phrase: Phrase) -> int:
        return next(states[phrase[cut:]] for cut in range(len(phrase) + 1) if phrase[cut:] in states)

    # The root has an entry for every word. A longer history has one for each word that continues it.
    entries = [
        (ROOT, id, bonuses.get((word,), 0.0), states.get((word,), ROOT)) for id, word in enumerate(words)
    ]
    entries += sorted(
        (
            states[phrase[:-1]],
            ids[phrase[-1]],
            sum(bonuses.get(phrase[cut:], 0.0) for cut in range(len(phrase))),
            longest_history(phrase),
        )
        for phrase in prefixes.union(bonuses)
        if len(phrase) > 1
    )
    state, word, score, next_state = zip(*entries)
    tables = Tables(
        first=np.searchsorted(state, np.arange(len(states) + 1)).astype(np.int32),
        word=np.array(word, np.int32),
        score=np.array(score, np.float32),
        next_state=np.array(next_state, np.int32),
        backoff=np.zeros(len(states), np.float32),
        lower=np.array([longest_history(history[1:]) for history in histories], np.int32),
    )

    credit = [0.0] * len(states)
    share = [0.0] * len(words)
    for phrase, bonus in bonuses.items():
        per_letter = bonus / sum(map(len, phrase))
        earned = 0.0
        for length, spelling in enumerate(phrase, 1):
            share[ids[spelling]] = max(share[ids[spelling]], per_letter * len(spelling))
            earned += per_letter * len(spelling)
            if length < len(phrase):
                credit[states[phrase[:length]]] = max(credit[states[phrase[:length]]], earned)
    return PhraseAutomaton(words, tables, np.array(credit), np.array(share))
