"""Time since either side's last filler, fragment, back-channel or laugh (section 5.2).

An event is known only once it has ended, even where time is counted from its onset.
"""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import feature
from lmrescore.context.history import Event, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known, SideContext
from lmrescore.corpus.conversation import Timeline
from lmrescore.util.arrays import Floats


def _own_word(event: Event, name: str) -> None:
    @feature(memory=Memory(events=frozenset({event})), name=f"time_since_own_{name}")
    def since(moments: Moments) -> Floats:
        return moments.since(moments.event(event))


def _other_word(event: Event, name: str) -> None:
    def words(side_context: SideContext) -> Known:
        return _known(
            side_context.other.select(
                side_context.factor_vocabulary.kinds[event.kind][side_context.other_ids]
            ),
            event.edge,
        )

    @feature(name=f"time_since_other_{name}")
    def since(moments: Moments) -> Floats:
        known = moments.side_context.once(("other", event), lambda: words(moments.side_context))
        return moments.since(known.by(moments.onset))


def _laughter(whose: str, edge: str) -> None:
    """A recogniser reports no laughter, so in rescoring there has been none and S is 1."""

    def laughs(side_context: SideContext) -> Known:
        sounds = side_context.own.sounds if whose == "own" else side_context.other_sounds
        return _known(sounds.select(np.array([sound == "laughter" for sound in sounds.text], bool)), edge)

    @feature(name=f"time_since_{whose}_laughter_{edge}")
    def since(moments: Moments) -> Floats:
        known = moments.side_context.once((whose, "laughter", edge), lambda: laughs(moments.side_context))
        return moments.since(known.by(moments.onset))


def _known(events: Timeline, edge: str) -> Known:
    """One of no length is known just after its onset, so a laughed word is never its own context."""
    ended = np.maximum(events.end, np.nextafter(events.start, np.inf))
    return Known.of(ended, events.start if edge == "onset" else events.end)


for _name, _event in {
    "filler_onset": Event("filler", "onset"),
    "filler_end": Event("filler", "end"),
    "fragment": Event("fragment", "onset"),
    "backchannel": Event("backchannel", "onset"),
}.items():
    _own_word(_event, _name)
    _other_word(_event, _name)

for _whose in ("own", "other"):
    _laughter(_whose, "onset")
    _laughter(_whose, "end")
