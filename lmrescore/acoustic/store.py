"""CTC scores are kept in a folder, so that a run resumes, and another LM or weight needs no acoustic model.

The folder holds `ID.npy` for each segment, `tokens.json` and `frame_shift`, which is all that `rescore`
needs. `index.json` says what each file was computed from, and which segments were found in each recording.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmrescore.acoustic.model import ScoreLayout
from lmrescore.acoustic.voice_activity import Span
from lmrescore.errors import InputError, damaged_as, require_version
from lmrescore.io.files import write_text, writing
from lmrescore.io.json_text import read_json, require_form
from lmrescore.util import limits
from lmrescore.util.arrays import Floats

VERSION = 1

_INDEX_FORM = {
    "model": {"name": str, "identity": str, "tokens": [str], "blank": int, "frame_shift": float},
    "segments": {str: str},
    "recordings": {str: [{"channels": [int], "spans": [[float]]}]},
}


class SpeakerSpans(NamedTuple):
    """Where one speaker of a recording speaks."""

    channels: tuple[int, ...]
    """The speaker's own channel, or all those that are mixed down."""
    spans: tuple[Span, ...]


class ScoreStore:
    """The scores that one acoustic model has given, and the segments that have been found."""

    def __init__(self, folder: Path, model_name: str, model_identity: str) -> None:
        self.folder = folder
        self.tokens_file = folder / "tokens.json"
        self.layout: ScoreLayout | None = None
        self.recordings: dict[str, list[SpeakerSpans]] = {}
        """The speakers that were found, by a hash of the recording's audio and of the settings."""
        self._sources: dict[str, str] = {}
        self._model = {"name": model_name, "identity": model_identity}
        self._index = folder / "index.json"
        if self._index.exists():
            self._read_index()
        elif folder.exists() and (not folder.is_dir() or any(folder.glob("*.npy"))):
            raise InputError(f"{folder}: holds files that transcribe did not make; give another --out")

    def expect(self, sources: Mapping[str, str]) -> list[str]:
        """Record what each segment's scores must come from, and return the ids of those to be computed.

        `sources` gives a hash of each segment's audio and times. Scores from any other source are deleted
        before the index changes, so a file that exists always matches the index.
        """
        for segment_id, source in sources.items():
            if self._sources.get(segment_id) != source:
                score_file(self.folder, segment_id).unlink(missing_ok=True)
        self._sources.update(sources)
        self.write_index()
        return [segment_id for segment_id in sources if not score_file(self.folder, segment_id).exists()]

    def write_index(self) -> None:
        assert self.layout is not None
        recordings = {key: [each._asdict() for each in speakers] for key, speakers in self.recordings.items()}
        index = {
            "version": VERSION,
            "model": {**self._model, **self.layout._asdict()},
            "segments": self._sources,
            "recordings": recordings,
        }
        write_if_changed(self.tokens_file, json.dumps(self.layout.tokens) + "\n")
        write_if_changed(self.folder / "frame_shift", f"{self.layout.frame_shift}\n")
        write_if_changed(self._index, json.dumps(index) + "\n")

    def _read_index(self) -> None:
        index = read_json(self._index)
        with damaged_as(f"{self._index}: is damaged; delete its folder, and the scores are computed again"):
            require_version(self._index, "score index", index["version"], VERSION)
            require_form(index, _INDEX_FORM)
            model = index["model"]
            self.layout = ScoreLayout(model["tokens"], model["blank"], model["frame_shift"])
            if not (0 <= self.layout.blank < len(self.layout.tokens) and 0 < self.layout.frame_shift <= 1):
                raise ValueError("no model has this layout")
            self._sources = index["segments"]
            for key, speakers in index["recordings"].items():
                self.recordings[key] = [
                    SpeakerSpans(tuple(each["channels"]), tuple(Span(*span) for span in each["spans"]))
                    for each in speakers
                ]
                if not (speakers and all(map(_is_possible, self.recordings[key]))):
                    raise ValueError("no recording has these speakers")
        if model["identity"] != self._model["identity"]:
            raise InputError(
                f"{self.folder}: holds the scores of another acoustic model, or of an earlier state of it "
                f"({model['name']}); give another --out, or delete that folder"
            )


def _is_possible(speaker: SpeakerSpans) -> bool:
    has_channels = bool(speaker.channels) and min(speaker.channels) >= 0
    return has_channels and all(0 <= start <= end <= limits.SECONDS.most for start, end in speaker.spans)


def score_file(folder: Path, segment_id: str) -> Path:
    """Return the file of a segment's scores. The id comes from the user's data, so it may not be a path."""
    if any(character in segment_id for character in "/\\\0") or segment_id.startswith("."):
        raise InputError(
            f"segment {segment_id}: this id cannot name a file; rename it, with no / or first dot"
        )
    return folder / f"{segment_id}.npy"


def write_scores(folder: Path, segment_id: str, scores: Floats) -> None:
    with writing(score_file(folder, segment_id)) as stream:
        np.save(stream, scores)


def write_if_changed(path: Path, text: str) -> None:
    """Leave a file alone if it has this text, since rescoring resumes only if its inputs are untouched."""
    if not path.is_file() or path.read_bytes() != text.encode():
        write_text(path, text)
