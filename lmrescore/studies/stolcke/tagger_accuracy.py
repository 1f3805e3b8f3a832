"""One tagger's accuracy on each kind of input, from SwDA's own text to a recogniser's words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmrescore.tagging.accuracy import Accuracy, reference_acts, score_tagger
from lmrescore.tagging.boundaries import speeches
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.tables import Rows


def accuracies(
    tagger: Tagger, text: Sequence[Dialog], timed: Sequence[Dialog], recognised: Sequence[Dialog] | None
) -> Rows:
    untimed = [replace(d, utterances=tuple(replace(u, times=None) for u in d.utterances)) for d in timed]
    inputs = {"SwDA's words": text, "Timed words": timed, "The same, without times": untimed}
    if recognised is not None:
        inputs["Recognised words, timed"] = recognised
    rows = [["Input", "Units", "Accuracy", "95% interval", "Majority class"]]
    for name, dialogs in inputs.items():
        a = score_tagger(tagger, dialogs)
        interval = f"{a.low:.1f} to {a.high:.1f}"
        rows.append([name, str(a.units), f"{a.accuracy:.1f}", interval, f"{a.majority:.1f}"])
    return [*rows, *_without_boundaries(tagger, timed)]


def _without_boundaries(tagger: Tagger, dialogs: Sequence[Dialog]) -> Rows:
    """Where the tagger finds the units itself: the share of words in a unit of the right act."""
    truth, tagged, given, found = [], [], [], []
    for dialog in dialogs:
        units = tagger.segmenter.split(replace(dialog, in_units=False))
        acts = [unit.act for unit in tagger.tag(units)]
        given += [opens for _, _, opens in speeches([dialog])]
        found += [opens for _, _, opens in speeches([units])]
        for speaker, places in dialog.by_speaker().items():
            reference = reference_acts([dialog])
            truth += [reference[i] for i in places for _ in dialog.utterances[i].words]
            tagged += [acts[i] for i in units.by_speaker()[speaker] for _ in units.utterances[i].words]
    opens, guessed, words = np.hstack(given), np.hstack(found), Accuracy.of(truth, tagged)
    f1 = 200 * np.sum(opens & guessed) / (opens.sum() + guessed.sum())
    name = f"Timed words, in units that it finds (F1 {f1:.1f})"
    return [[name, f"{words.units} words", f"{words.accuracy:.1f}", "", f"{words.majority:.1f}"]]
