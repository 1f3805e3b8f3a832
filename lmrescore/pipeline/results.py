"""Finished runs side by side."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lmrescore.errors import InputError
from lmrescore.files import read_text
from lmrescore.tables import aligned

FORMAT_VERSION = 1
_HEADER = ("", "WER", "errors", "change", "95% interval", "perplexity", "change", "95% interval")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(read_text(path))
        if summary["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: written by a newer release; upgrade lmrescore")
        if summary["wer"] is None:
            raise InputError(f"{path}: this run had no references; rescore with --data that has them")
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not the summary of a run; run `lmrescore rescore` again") from None
    return summary


def results_table(folders: Sequence[Path]) -> str:
    """Each run under its baseline, which runs in a row share where it is the same."""
    rows, baseline = [list(_HEADER)], None
    for folder in folders:
        summary = read_summary(folder)
        wer, p = summary["wer"], summary["perplexity"]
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
