"""One tagger's accuracy on each kind of input, from SwDA's own text to a recogniser's words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmrescore.tagging.accuracy import Accuracy, reference_acts, score_tagger
from lmrescore.tagging.boundaries import words_by_speaker
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.tables import Rows


def accuracy_table(
    tagger: Tagger, text: Sequence[Dialog], timed: Sequence[Dialog], recognised: Sequence[Dialog] | None
) -> Rows:
    """Score a tagger on the same calls as SwDA's `text`, as `timed` words, and perhaps as `recognised`."""
    inputs = {
        "SwDA's words": text,
        "Timed words": timed,
        "The same, without times": [_without_times(dialog) for dialog in timed],
    }
    if recognised is not None:
        inputs["Recognised words, timed"] = recognised
    rows = [["Input", "Units", "Accuracy", "95% interval", "Majority class"]]
    for label, dialogs in inputs.items():
        score = score_tagger(tagger, dialogs)
        interval = f"{score.low:.1f} to {score.high:.1f}"
        rows.append([label, str(score.units), f"{score.accuracy:.1f}", interval, f"{score.majority:.1f}"])
    return [*rows, _row_without_boundaries(tagger, timed)]


def _without_times(dialog: Dialog) -> Dialog:
    return replace(
        dialog, utterances=tuple(replace(utterance, times=None) for utterance in dialog.utterances)
    )


def _row_without_boundaries(tagger: Tagger, dialogs: Sequence[Dialog]) -> list[str]:
    """Let the tagger find the units, and measure the share of words that are in a unit of the right act."""
    divided = [tagger.segmenter.split(replace(dialog, in_units=False)) for dialog in dialogs]
    reference_by_word = []
    tagged_by_word = []
    for dialog, own_division in zip(dialogs, divided):
        reference = reference_acts([dialog])
        tagged = [unit.act for unit in tagger.tag(own_division)]
        for speaker in dialog.by_speaker():
            reference_by_word += _acts_by_word(dialog, reference, speaker)
            tagged_by_word += _acts_by_word(own_division, tagged, speaker)
    score = Accuracy.of(reference_by_word, tagged_by_word)
    f1 = _boundary_f1(dialogs, divided)
    label = f"Timed words, in units that it finds (F1 {f1:.1f})"
    return [label, f"{score.units} words", f"{score.accuracy:.1f}", "", f"{score.majority:.1f}"]


def _acts_by_word(dialog: Dialog, acts: Sequence[str], speaker: str) -> list[str]:
    """Return the act of each of one speaker's words, given the act of each utterance."""
    return [acts[index] for index in dialog.by_speaker()[speaker] for _ in dialog.utterances[index].words]


def _boundary_f1(reference: Sequence[Dialog], divided: Sequence[Dialog]) -> float:
    """Return the F1 score, in per cent, of the words at which units begin."""
    is_reference = np.hstack([speaker.begins_unit for speaker in words_by_speaker(reference)])
    is_found = np.hstack([speaker.begins_unit for speaker in words_by_speaker(divided)])
    return 100 * 2 * np.sum(is_reference & is_found) / (is_reference.sum() + is_found.sum())
