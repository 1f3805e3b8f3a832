"""How often a tagger is right, beside always giving the commonest act, and what it confuses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, replacing
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.tagger import Tagger, labelled
from lmrescore.util.arrays import Floats
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.extras import optional
from lmrescore.util.tables import aligned

_SHOWN = 15
_PLOT_FORMATS = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Accuracy:
    """In per cent."""

    units: int
    accuracy: float
    low: float
    high: float
    """The 95% bootstrap interval over units."""
    majority: float
    majority_act: str
    """The commonest act of the scored units."""
    confusions: Counter[tuple[str, str]]
    """By reference act and tagged act."""

    @classmethod
    def of(cls, reference: Sequence[str], tagged: Sequence[str]) -> Accuracy:
        right = np.array(reference) == np.array(tagged)
        interval = paired_interval(np.zeros(len(right)), 100 * right, np.ones(len(right)))
        ((act, count),) = Counter(reference).most_common(1)
        return cls(len(right), *interval, 100 * count / len(right), act, Counter(zip(reference, tagged)))

    def to_dict(self) -> dict[str, Any]:
        confusions = [[*pair, count] for pair, count in self.confusions.most_common()]
        return {**vars(self), "confusions": confusions}

    def report(self) -> str:
        rows = [["act", "units", "recall", "precision"]]
        (names, counts) = self._table()
        for i, name in enumerate(names[:_SHOWN]):
            shares = (
                f"{100 * counts[i, i] / n:.1f}" if n else "-" for n in (counts[i].sum(), counts[:, i].sum())
            )
            rows.append([name, f"{counts[i].sum():.0f}", *shares])
        return (
            f"accuracy {self.accuracy:.1f}% (95% interval {self.low:.1f}% to {self.high:.1f}%) "
            f"on {self.units} units; the majority class, {self.majority_act}, gives {self.majority:.1f}%"
            f"\n\n{aligned(rows)}"
        )

    def plot(self, path: PathLike) -> None:
        """Each reference act's units by the act that they were given. Rare acts share a row and a column."""
        if Path(path).suffix.lower() not in _PLOT_FORMATS:
            raise InputError(f"{path}: no format has that ending; end it in {', '.join(_PLOT_FORMATS)}")
        names, counts = self._table()
        shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        figure = optional("matplotlib.figure", "the confusion plot").Figure((9.5, 8), layout="constrained")
        axes = figure.subplots()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        for (row, column), share in np.ndenumerate(shares):
            if share >= 0.5:
                colour = "white" if share > 55 else "black"
                axes.text(column, row, f"{share:.0f}", ha="center", va="center", color=colour, size=9)
        rows = [f"{name} ({count:.0f})" for name, count in zip(names, counts.sum(axis=1))]
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)
        axes.set_yticks(range(len(names)), rows, parse_math=False)
        title = f"Accuracy {self.accuracy:.1f}% on {self.units:,} units; majority class {self.majority:.1f}%"
        axes.set(xlabel="Tagged as", ylabel="Reference act (units)", title=title)
        figure.colorbar(image, shrink=0.7, label="Per cent of the row")
        with replacing(path) as partial:
            figure.savefig(partial, dpi=110)

    def _table(self) -> tuple[list[str], Floats]:
        """The commonest acts' names, then one for all the rest, and the counts by reference and tag."""
        totals: Counter[str] = Counter()
        for (reference, tagged), count in self.confusions.items():
            totals.update({reference: count})
            totals.update({tagged: 0})
        index = {act: min(i, _SHOWN) for i, (act, _) in enumerate(totals.most_common())}
        names = [ACT_NAMES.get(act, act) for act in index][:_SHOWN] + ["All the rest"] * (len(index) > _SHOWN)
        counts = np.zeros((len(names), len(names)))
        for (reference, tagged), count in self.confusions.items():
            counts[index[reference], index[tagged]] += count
        return names, counts


def score_tagger(tagger: Tagger, dialogs: Sequence[Dialog], viterbi: bool = False) -> Accuracy:
    """On those dialogs that have acts, in their own units."""
    dialogs = labelled(dialogs, "scored")
    return Accuracy.of(
        reference_acts(dialogs), [unit.act for d in dialogs for unit in tagger.tag(d, viterbi)]
    )


def reference_acts(dialogs: Sequence[Dialog]) -> list[str]:
    return [str(utterance.act) for dialog in dialogs for utterance in dialog.utterances]
