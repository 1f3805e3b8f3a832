"""Reading and writing Lhotse cuts: ours, which have one cut for each side, and anyone else's."""

from __future__ import annotations

import gc
import json
from collections.abc import Iterable
from typing import Any, Protocol

from lmrescore.corpus.audio.recordings import read_header
from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.lhotse.manifests import PlacedManifest, read_manifests, reading_cut
from lmrescore.corpus.formats.lhotse.reader import CutReader
from lmrescore.corpus.formats.lhotse.tracks import main_supervision
from lmrescore.corpus.formats.lhotse.validation import LhotseValidator
from lmrescore.corpus.formats.lhotse.writer import describe_cuts
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, writing


class LhotseCut(Protocol):
    """What is needed of one of Lhotse's cut objects."""

    def to_dict(self) -> dict[str, Any]: ...


def read_cuts(path: PathLike, reader: CutReader | None = None) -> list[Conversation]:
    """Return the conversations in a file of cuts, or in a Shar folder."""
    was_collecting = gc.isenabled()
    gc.disable()  # Millions of small lists would set off collections that take as long as the reading.
    try:
        return (reader or CutReader()).read(read_manifests(path))
    finally:
        if was_collecting:
            gc.enable()


def from_lhotse(cuts: Iterable[LhotseCut], reader: CutReader | None = None) -> list[Conversation]:
    """Return the conversations in Lhotse's cut objects, which may be only a batch of a larger set."""
    return (reader or CutReader()).read(map(_manifest_of, cuts), is_complete=False)


def segment_id(cut: LhotseCut) -> str:
    """Return the id of the segment that a cut object was trimmed to."""
    return main_supervision(cut.to_dict()).supervision["id"]


def segment_ids(path: PathLike) -> dict[str, str]:
    """Return the `segment_id` of each cut in a file by the cut's id, for lattices named after cuts."""
    ids = {}
    for place, cut in read_manifests(path):
        with reading_cut(place):
            ids[cut["id"]] = main_supervision(cut).supervision["id"]
    return ids


def write_cuts(conversations: Iterable[Conversation], path: PathLike, validate: bool = False) -> None:
    """Write one cut for each side. With `validate`, Lhotse describes the audio and checks each cut.

    Validation is skipped if Lhotse is not installed.
    """
    validator = LhotseValidator.if_installed() if validate else None
    with writing(path) as stream:
        for conversation in conversations:
            for cut in describe_cuts(conversation, validator.header_of if validator else read_header):
                if validator:
                    validator.validate(cut)
                stream.write(json.dumps(cut, ensure_ascii=False, separators=(",", ":")).encode() + b"\n")
    if validator:
        validator.report(path)


def _manifest_of(cut: LhotseCut) -> PlacedManifest:
    if not hasattr(cut, "to_dict"):
        raise InputError(f"the cuts hold a {type(cut).__name__}; give Lhotse's cuts, or the path of some")
    manifest = cut.to_dict()
    return PlacedManifest(f"cut {manifest.get('id')}", manifest)
