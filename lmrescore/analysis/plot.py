"""Plots of R against time, or against any feature's buckets, for chosen words (the paper's Figure 3)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lmrescore.analysis.profiles import Profile
from lmrescore.context.feature import TIME_BUCKETS
from lmrescore.errors import InputError
from lmrescore.io.files import writing
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_FORMATS = (".png", ".pdf", ".svg")
_MOST_LABELS = 12
_MOST_LEVEL_LABELS = 5
"""More labels than this are slanted."""
_PANEL_WIDTH = 5.4
_PANEL_HEIGHT = 3.5
_LEGEND_WIDTH = 1.0
"""These sizes are in inches."""


def draw(panels: Mapping[str, Profile], words: Mapping[str, int]) -> Figure:
    """Draw a panel for each profile, given by title, with a line for each word, given with its id."""
    columns = min(len(panels), 3 if len(panels) > 4 else 2)
    rows = math.ceil(len(panels) / columns)
    figure = optional("matplotlib.figure", "a plot").Figure(
        figsize=(_PANEL_WIDTH * columns + _LEGEND_WIDTH, _PANEL_HEIGHT * rows), layout="constrained"
    )
    for number, (title, profile) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(_literal(title), fontsize=10, loc="left")
        lines = _panel(axes, profile, words)
    figure.axes[columns - 1].legend(
        lines, map(_literal, words), frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    return figure


def plot(path: Path, panels: Mapping[str, Profile], words: Mapping[str, int]) -> None:
    """Draw the panels into a file, in the format that its extension names."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: not a kind of picture that is written; end it in {', '.join(_FORMATS)}")
    figure = draw(panels, words)
    with writing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)


def _panel(axes: Axes, profile: Profile, words: Mapping[str, int]) -> list[Line2D]:
    """Draw one profile, and return its lines for the legend."""
    edges = profile.buckets.edges
    labels = profile.buckets.labels
    if profile.buckets == TIME_BUCKETS:
        bounds = np.array([0, *edges, 2 * edges[-1] - edges[-2]])
        x = (bounds[:-1] + bounds[1:]) / 2
        axes.set_xlabel(f"seconds; the last point is {labels[-1]}")
    else:
        x = np.arange(len(labels))
        step = math.ceil(len(labels) / _MOST_LABELS)
        slant = {"rotation": 35, "ha": "right"} if len(labels) > _MOST_LEVEL_LABELS else {}
        axes.set_xticks(x[::step], [_literal(label) for label in labels[::step]], fontsize=8, **slant)
    ratios = profile.ratio[:, np.searchsorted(profile.words, list(words.values()))]
    lines = axes.plot(x, ratios, marker="o", markersize=3, linewidth=1.4)
    axes.axhline(1, color="0.6", linewidth=0.8, zorder=0)
    axes.set_ylabel("R" if profile.counted else "S at k = 1")
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    return lines


def _literal(text: str) -> str:
    """Escape dollar signs, between which matplotlib would read mathematics."""
    return text.replace("$", r"\$")
