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


def _register_own_word(event: Event, name: str) -> None:
    """Register the time since the speaker's own event, which the hypothesis remembers."""

    @feature(memory=Memory(events=frozenset({event})), name=f"time_since_own_{name}")
    def since(moments: Moments) -> Floats:
        return moments.since(moments.event(event))


def _register_other_word(event: Event, name: str) -> None:
    """Register the time since another side's event, which is read from the context words."""

    def words(side_context: SideContext) -> Known:
        is_event = side_context.factor_vocabulary.kinds[event.kind][side_context.other_ids]
        return _known(side_context.other.select(is_event), event.edge)

    @feature(name=f"time_since_other_{name}")
    def since(moments: Moments) -> Floats:
        known = moments.side_context.once(("other", event), lambda: words(moments.side_context))
        return moments.since(known.by(moments.onset))


def _register_laughter(whose: str, edge: str) -> None:
    """Register the time since a laugh. A recogniser reports no laughter, so in rescoring S is 1."""

    def laughs(side_context: SideContext) -> Known:
        sounds = side_context.own.sounds if whose == "own" else side_context.other_sounds
        return _known(sounds.select(np.array([sound == "laughter" for sound in sounds.text], bool)), edge)

    @feature(name=f"time_since_{whose}_laughter_{edge}")
    def since(moments: Moments) -> Floats:
        known = moments.side_context.once((whose, "laughter", edge), lambda: laughs(moments.side_context))
        return moments.since(known.by(moments.onset))


def _known(events: Timeline, edge: str) -> Known:
    """Return the time of each event's edge, known from the event's end.

    An event of no length is known just after its onset, so that a laughed word is never its own context.
    """
    ended = np.maximum(events.end, np.nextafter(events.start, np.inf))
    return Known.of(ended, events.start if edge == "onset" else events.end)


for _name, _event in {
    "filler_onset": Event("filler", "onset"),
    "filler_end": Event("filler", "end"),
    "fragment": Event("fragment", "onset"),
    "backchannel": Event("backchannel", "onset"),
}.items():
    _register_own_word(_event, _name)
    _register_other_word(_event, _name)

for _whose in ("own", "other"):
    _register_laughter(_whose, "onset")
    _register_laughter(_whose, "end")
