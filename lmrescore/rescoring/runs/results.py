"""Reading the summaries of finished runs, and setting them side by side in one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lmrescore.errors import InputError, damaged_as, require_version
from lmrescore.io.json_text import read_json, require_form
from lmrescore.util.tables import aligned

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"

_COLUMNS = ("", "WER", "errors", "change", "95% interval", "perplexity", "change", "95% interval")
_PERPLEXITY_FIELDS = ("baseline", "perplexity", "change", "change_low", "change_high", "words", "oov")

_WEIGHTS_FORM = {"lm_weight": float, "word_penalty": float, "factors": {str: float}}
_COUNTS_FORM = {"wer": float, "errors": int, "words": int, str: float}
_INTERVAL_FORM = {"value": float, "low": float, "high": float}
_SUMMARY_FORM = {
    "failed": [str],
    "pruned": [str],
    "weights": _WEIGHTS_FORM,
    "baseline_weights": _WEIGHTS_FORM,
    "wer": ({"baseline": _COUNTS_FORM, "system": _COUNTS_FORM, "change": _INTERVAL_FORM}, None),
    "perplexity": (dict, None),
    "perplexity_of": (str, None),
}


def read_summary(folder: Path) -> dict[str, Any]:
    """Read and check the summary in a run's folder."""
    path = folder / SUMMARY_FILE
    with damaged_as(f"{path}: not the summary of a run; run `lmrescore rescore` again"):
        summary = read_json(path)
        require_version(path, "run", summary["version"], FORMAT_VERSION)
        require_form(summary, _SUMMARY_FORM)
        if (perplexity := summary["perplexity"]) is not None:  # Its figures may be infinite.
            summary["perplexity"] = {name: float(perplexity[name]) for name in _PERPLEXITY_FIELDS}
    return summary


def results_table(folders: Sequence[Path]) -> str:
    """Tabulate each run under its baseline. Consecutive runs with the same baseline share its row."""
    rows = [list(_COLUMNS)]
    last_baseline = None
    for folder in folders:
        summary = read_summary(folder)
        if summary["wer"] is None:
            raise InputError(f"{folder}: this run had no references; rescore with --data that has them")
        baseline = _baseline_row(summary)
        if baseline != last_baseline:
            rows.append(baseline)
            last_baseline = baseline
        rows.append(_system_row(folder.resolve().name, summary))
    return aligned(rows)


def _baseline_row(summary: Mapping[str, Any]) -> list[str]:
    perplexity = _perplexity_cell(summary, "baseline") if summary["perplexity"] else ""
    return ["baseline", *_wer_cells(summary["wer"]["baseline"]), "", "", perplexity, "", ""]


def _system_row(name: str, summary: Mapping[str, Any]) -> list[str]:
    change = summary["wer"]["change"]
    row = [name, *_wer_cells(summary["wer"]["system"])]
    row += [f"{change['value']:+.2f}", f"{change['low']:+.2f} to {change['high']:+.2f}"]
    if perplexity := summary["perplexity"]:
        row += [_perplexity_cell(summary, "perplexity"), f"{perplexity['change']:+.1f}%"]
        row.append(f"{perplexity['change_low']:+.1f}% to {perplexity['change_high']:+.1f}%")
    return row


def _wer_cells(counts: Mapping[str, float]) -> list[str]:
    return [f"{counts['wer']:.2f}", str(counts["errors"])]


def _perplexity_cell(summary: Mapping[str, Any], field: str) -> str:
    note = " (dev)" if summary["perplexity_of"] == "dev" else ""
    return f"{summary['perplexity'][field]:.2f}{note}"
