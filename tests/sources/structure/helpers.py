"""A made-up corpus in SwDA's markup, with its timed words."""

import random
from functools import cache

from lmrescore.corpus.datasets.switchboard.disfluency_times import add_parts
from lmrescore.corpus.datasets.switchboard.swda import SwdaRow, Unit
from lmrescore.corpus.datasets.switchboard.swda_times import add_acts
from tests.search.helpers import conversation, segment

TAGS = {"i": "PRP", "we": "PRP", "like": "VBP", "feed": "VBP", "have": "VBP", "cats": "NNS", "the": "DT"}
GIVEN = ["i", "we", "{C and } i", "[ i, + i ]", "{F uh, } we", "{C and } we"]
NEW = ["like cats /", "feed the cats /", "have cats /", "have /", "like the {F uh, } cats /"]
NO_PIVOT = ["yeah. /", "{F oh, } yeah. /", "{C and } we, -/", "feed the cats /"]


def unit(text, pos=None, speaker="A", number=0):
    found = Unit(speaker, "sd", (SwdaRow(number, text, pos or ""),))
    if pos is None:
        return unit(text, " ".join(f"{w}/{TAGS.get(w, 'UH')}" for w in found.words), speaker, number)
    return found


def call(name, turns=24):
    """A sentence often begins after a pause, and a segment is a turn of up to three."""
    rng, units, sides, now = random.Random(name), [], ([], []), 0.0
    for turn in range(turns):
        rows = []
        for _ in range(rng.randint(1, 3)):
            text = rng.choice(NO_PIVOT) if rng.random() < 0.3 else f"{rng.choice(GIVEN)} {rng.choice(NEW)}"
            units.append(unit(text, None, "AB"[turn % 2], len(units)))
            now += rng.choice([0, 0.4, 0.4, 0.9])
            for word in units[-1].words:
                rows.append((word, round(now, 2), round(now + 0.2, 2)))
                now = rows[-1][2] + rng.choice([0] * 9 + [0.1])
        sides[turn % 2].append(segment(f"{name}-{turn:03d}", rows))
    return conversation(name, *sides), units


@cache
def corpus(first, count):
    """Labelled conversations, and their units by call."""
    made = [call(f"sw{number}") for number in range(first, first + count)]
    calls = {spoken.id: units for spoken, units in made}
    return add_parts(add_acts([spoken for spoken, _ in made], calls), calls), calls
