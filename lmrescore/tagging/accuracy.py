"""A tagger's accuracy beside that of always giving the commonest act, and its confusion matrix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, replacing
from lmrescore.tagging.dialog import Dialog, labelled_dialogs
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.arrays import Floats
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.extras import optional
from lmrescore.util.tables import aligned

_SHOWN_ACTS = 15
"""The report and the plot show this many of the commonest acts."""

_PLOT_FORMATS = (".png", ".pdf", ".svg")
_PLOT_INCHES = (9.5, 8)
_PLOT_DPI = 110
_MIN_LABELLED_PERCENT = 0.5
_DARK_CELL_PERCENT = 55
"""A cell of the plot above this is dark enough to need white text."""


class _ConfusionMatrix(NamedTuple):
    """The confusions among the commonest acts. A last row and column hold all the rest, if there are any."""

    names: list[str]
    counts: Floats
    """[reference acts, tagged acts]."""


@dataclass(frozen=True)
class Accuracy:
    """How many units a tagger labels correctly. Every rate is in per cent."""

    units: int
    accuracy: float
    low: float
    """The lower end of the accuracy's 95% bootstrap interval over units."""
    high: float
    """The upper end of that interval."""
    majority: float
    """The accuracy of giving `majority_act` to every unit."""
    majority_act: str
    """The commonest act of the scored units."""
    confusions: Counter[tuple[str, str]]
    """The number of units with each pair of reference act and tagged act."""

    @classmethod
    def of(cls, reference: Sequence[str], tagged: Sequence[str]) -> Accuracy:
        """Compare the acts that a tagger gave to some units with their reference acts."""
        units = len(reference)
        is_correct = np.array(reference) == np.array(tagged)
        accuracy, low, high = paired_interval(np.zeros(units), 100 * is_correct, np.ones(units))
        majority_act, majority_count = Counter(reference).most_common(1)[0]
        confusions = Counter(zip(reference, tagged))
        return cls(units, accuracy, low, high, 100 * majority_count / units, majority_act, confusions)

    def to_dict(self) -> dict[str, object]:
        """Return the fields for JSON, with each confusion as [reference act, tagged act, count]."""
        confusions = [[*pair, count] for pair, count in self.confusions.most_common()]
        return {**vars(self), "confusions": confusions}

    def report(self) -> str:
        """Return a line on the accuracy, and a table of the commonest acts' recall and precision."""
        names, counts = self._confusion_matrix()
        rows = [["act", "units", "recall", "precision"]]
        for act, name in enumerate(names[:_SHOWN_ACTS]):
            correct = counts[act, act]
            in_reference = counts[act].sum()
            tagged = counts[:, act].sum()
            rows.append(
                [name, f"{in_reference:.0f}", _percent(correct, in_reference), _percent(correct, tagged)]
            )
        return (
            f"accuracy {self.accuracy:.1f}% (95% interval {self.low:.1f}% to {self.high:.1f}%) "
            f"on {self.units} units; the majority class, {self.majority_act}, gives {self.majority:.1f}%"
            f"\n\n{aligned(rows)}"
        )

    def plot(self, path: PathLike) -> None:
        """Draw the confusion matrix to a .png, .pdf or .svg file, with each row in per cent."""
        if Path(path).suffix.lower() not in _PLOT_FORMATS:
            raise InputError(f"{path}: no format has that ending; end it in {', '.join(_PLOT_FORMATS)}")
        names, counts = self._confusion_matrix()
        percents = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        figure = optional("matplotlib.figure", "the confusion plot").Figure(
            _PLOT_INCHES, layout="constrained"
        )
        axes = figure.subplots()
        image = axes.imshow(percents, cmap="Blues", vmin=0, vmax=100)
        for (row, column), percent in np.ndenumerate(percents):
            if percent >= _MIN_LABELLED_PERCENT:
                colour = "white" if percent > _DARK_CELL_PERCENT else "black"
                axes.text(column, row, f"{percent:.0f}", ha="center", va="center", color=colour, size=9)
        row_labels = [f"{name} ({count:.0f})" for name, count in zip(names, counts.sum(axis=1))]
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)
        axes.set_yticks(range(len(names)), row_labels, parse_math=False)
        title = f"Accuracy {self.accuracy:.1f}% on {self.units:,} units; majority class {self.majority:.1f}%"
        axes.set(xlabel="Tagged as", ylabel="Reference act (units)", title=title)
        figure.colorbar(image, shrink=0.7, label="Per cent of the row")
        with replacing(path) as partial:
            figure.savefig(partial, dpi=_PLOT_DPI)

    def _confusion_matrix(self) -> _ConfusionMatrix:
        reference_counts: Counter[str] = Counter()
        for (reference, tagged), count in self.confusions.items():
            reference_counts[reference] += count
            reference_counts[tagged] += 0  # An act that only the tagger gave needs a column too.
        acts = [act for act, _ in reference_counts.most_common()]
        index = {act: min(rank, _SHOWN_ACTS) for rank, act in enumerate(acts)}
        names = [ACT_NAMES.get(act, act) for act in acts[:_SHOWN_ACTS]]
        if len(acts) > _SHOWN_ACTS:
            names.append("All the rest")
        counts = np.zeros((len(names), len(names)))
        for (reference, tagged), count in self.confusions.items():
            counts[index[reference], index[tagged]] += count
        return _ConfusionMatrix(names, counts)


def score_tagger(tagger: Tagger, dialogs: Sequence[Dialog], viterbi: bool = False) -> Accuracy:
    """Measure a tagger's accuracy on those of `dialogs` that have acts, in their own units."""
    dialogs = labelled_dialogs(dialogs, "scored")
    tagged = [unit.act for dialog in dialogs for unit in tagger.tag(dialog, viterbi)]
    return Accuracy.of(reference_acts(dialogs), tagged)


def reference_acts(dialogs: Sequence[Dialog]) -> list[str]:
    """Return the act of every utterance of these labelled dialogs, in order."""
    return [str(utterance.act) for dialog in dialogs for utterance in dialog.utterances]


def _percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.1f}" if whole else "-"
