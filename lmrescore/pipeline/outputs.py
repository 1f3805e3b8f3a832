"""The files of a rescoring run's folder."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from lmrescore.context.dialogs import Place
from lmrescore.files import write_text
from lmrescore.pipeline.details import write_details
from lmrescore.pipeline.rescoring import Run, Setting
from lmrescore.pipeline.results import FORMAT_VERSION
from lmrescore.scoring.comparison import Texts
from lmrescore.scoring.wer import kaldi_report, score

_OURS = re.compile(r"(text|ctm|baseline\.txt|nbest\.jsonl|summary\.json|wer_[0-9.]+_-?[0-9.]+)")


def write_run(
    folder: Path, run: Run, places: Mapping[str, Place], references: Texts, summary: Mapping[str, Any]
) -> None:
    """Files of an earlier run that this one does not write are removed. `summary.json` comes last."""
    files = {
        "text": _text({key: decoded.best.words for key, decoded in run.decoded.items()}),
        "baseline.txt": _text({key: decoded.baseline.words for key, decoded in run.decoded.items()}),
        "ctm": "".join(line for *_, line in sorted(_ctm(run, places), key=lambda row: row[:3])),
    }
    if run.wanted.nbest:
        files["nbest.jsonl"] = "".join(_nbest(run, places))
    for setting, texts in swept(run).items():
        name = f"{setting[0]:g}_{float(setting[1])}"
        files[f"sweep/{name}.txt"] = _text(texts)
        if references:
            files[f"wer_{name}"] = kaldi_report(
                score(references, texts), len(references.keys() - texts.keys())
            )
    described = {"format": "lmrescore run", "version": FORMAT_VERSION, **summary}
    files["summary.json"] = json.dumps(described, indent=1) + "\n"

    if (folder / "summary.json").exists():
        for stale in (
            *filter(lambda p: _OURS.fullmatch(p.name), folder.iterdir()),
            *folder.glob("sweep/*_*.txt"),
        ):
            if stale.name == "summary.json" or str(stale.relative_to(folder)) not in files:
                stale.unlink()
    write_details(folder, run, places)
    for name, text in files.items():
        write_text(folder / name, text)


def swept(run: Run) -> dict[Setting, Texts]:
    return {
        setting: {key: decoded.sweep[i] for key, decoded in run.decoded.items()}
        for i, setting in enumerate(run.wanted.sweep)
    }


def _field(name: str) -> str:
    """Kaldi's tables are split at white space, so any within an id is written as in a URL."""
    return re.sub(r"\s", lambda space: quote(space.group()), name)


def _text(texts: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join((_field(key), *texts[key])) + "\n" for key in sorted(texts))


def _ctm(run: Run, places: Mapping[str, Place]) -> Iterator[tuple[str, str, float, str]]:
    for key, decoded in run.decoded.items():
        best = decoded.best
        for i, (word, start, end) in enumerate(zip(best.words, best.start, best.end)):
            recording, channel = _field(places[key].conversation), _field(places[key].channel)
            confidence = "" if best.confidence is None else f" {best.confidence[i]:.3f}"
            yield (
                recording,
                channel,
                start,
                f"{recording} {channel} {start:.3f} {end - start:.3f} {word}{confidence}\n",
            )


def _nbest(run: Run, places: Mapping[str, Place]) -> Iterator[str]:
    """Times are from the start of the segment, as a lattice's are."""
    for key, decoded in run.decoded.items():
        for rank, hypothesis in enumerate(decoded.nbest, 1):
            row = {
                "id": key,
                "rank": rank,
                "words": hypothesis.words,
                "start": [round(time - places[key].start, 6) for time in hypothesis.start],
                "end": [round(time - places[key].start, 6) for time in hypothesis.end],
                "acoustic": round(hypothesis.acoustic, 6),
                "lm": round(hypothesis.lm, 6),
                "score": round(hypothesis.score, 6),
                "version": FORMAT_VERSION,
            }
            yield json.dumps(row, ensure_ascii=False) + "\n"
