"""Finished runs side by side."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lmrescore.errors import InputError, damaged_as, require_version
from lmrescore.io.json_text import read_json, require_form
from lmrescore.util.tables import aligned

FORMAT_VERSION = 1
_HEADER = ("", "WER", "errors", "change", "95% interval", "perplexity", "change", "95% interval")

_WEIGHTS = {"lm_weight": float, "word_penalty": float, "factors": {str: float}}
_COUNTS = {"wer": float, "errors": int, "words": int, str: float}
_WER = {"baseline": _COUNTS, "system": _COUNTS, "change": dict.fromkeys(("value", "low", "high"), float)}
_PERPLEXITY = ("baseline", "perplexity", "change", "change_low", "change_high", "words", "oov")
_SUMMARY = {
    "failed": [str],
    "pruned": [str],
    "weights": _WEIGHTS,
    "baseline_weights": _WEIGHTS,
    "wer": (_WER, None),
    "perplexity": (dict, None),
    "perplexity_of": (str, None),
}


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    with damaged_as(f"{path}: not the summary of a run; run `lmrescore rescore` again"):
        summary = read_json(path)
        require_version(path, "run", summary["version"], FORMAT_VERSION)
        require_form(summary, _SUMMARY)
        if (given := summary["perplexity"]) is not None:  # Its figures may have overflowed.
            summary["perplexity"] = {name: float(given[name]) for name in _PERPLEXITY}
    return summary


def results_table(folders: Sequence[Path]) -> str:
    """Each run under its baseline, which runs in a row share where it is the same."""
    rows, baseline = [list(_HEADER)], None
    for folder in folders:
        summary = read_summary(folder)
        wer, p = summary["wer"], summary["perplexity"]
        if wer is None:
            raise InputError(f"{folder}: this run had no references; rescore with --data that has them")
        of = " (dev)" if summary["perplexity_of"] == "dev" else ""
        before = [
            "baseline",
            *_errors(wer["baseline"]),
            "",
            "",
            f"{p['baseline']:.2f}{of}" if p else "",
            "",
            "",
        ]
        if before != baseline:
            rows.append(baseline := before)
        change = wer["change"]
        row = [folder.resolve().name, *_errors(wer["system"])]
        row += [f"{change['value']:+.2f}", f"{change['low']:+.2f} to {change['high']:+.2f}"]
        if p:
            row += [f"{p['perplexity']:.2f}{of}", f"{p['change']:+.1f}%"]
            row += [f"{p['change_low']:+.1f}% to {p['change_high']:+.1f}%"]
        rows.append(row)
    return aligned(rows)


def _errors(counts: dict[str, Any]) -> tuple[str, str]:
    return f"{counts['wer']:.2f}", str(counts["errors"])
