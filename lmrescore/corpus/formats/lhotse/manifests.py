"""The files that hold Lhotse's manifests: JSON Lines, JSON, YAML, and folders in the Shar format."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.files import PACKED, PathLike, read_blocks, require_file
from lmrescore.io.json_text import parse_json
from lmrescore.util.extras import optional

Manifest = dict[str, Any]

_SHAR_CUTS = re.compile(rf"cuts\.(\d+)\.jsonl{PACKED}")
_YAML = re.compile(r"\.ya?ml(\.gz)?$")


class PlacedManifest(NamedTuple):
    """A manifest, with its place in its file for messages."""

    place: str
    manifest: Manifest


def is_shar_folder(path: PathLike) -> bool:
    """Return whether a path is a folder of cuts in Lhotse's Shar format."""
    return os.path.isdir(path) and bool(_shar_shards(Path(path)))


def read_manifests(path: PathLike) -> Iterator[PlacedManifest]:
    """Yield each manifest in a file, or in all the shards of a Shar folder."""
    is_empty = True
    for file in _shar_shards(Path(path)) if is_shar_folder(path) else [path]:
        archive = _shar_archive(Path(file))
        for place, value in _yaml_values(file) if _YAML.search(os.fspath(file)) else _json_values(file):
            for manifest in value if isinstance(value, list) else [value]:
                if not isinstance(manifest, dict):
                    raise InputError(f"{place}: not a JSON object; write one object to a line")
                if archive is not None:
                    with reading_cut(place):
                        _point_to_archive(manifest, archive)
                is_empty = False
                yield PlacedManifest(place, manifest)
    if is_empty:
        raise InputError(f"{path}: empty; make cuts with `lmrescore prepare`")


@contextmanager
def reading_cut(place: str) -> Iterator[None]:
    """Turn the Python errors that a malformed cut causes into an `InputError` at `place`."""
    try:
        yield
    except MALFORMED as error:
        cause = str(error)
        if isinstance(error, KeyError):
            cause = f"no {error}"
        elif isinstance(error, IndexError):
            cause = "a list is empty or too short"
        elif isinstance(error, (AttributeError, TypeError)):
            cause = "a value is of the wrong type, such as text or null for a number"
        raise InputError(f"{place}: not a Lhotse cut ({cause}); make cuts with `lmrescore prepare`") from None


def _json_values(path: PathLike) -> Iterator[tuple[str, Any]]:
    """Yield the value on each line or, if the file is one list, that list."""
    blocks = read_blocks(path)
    for first, text in blocks:
        if first == 1 and text.lstrip().startswith("["):
            yield f"{path}:1", parse_json(text + "".join(more for _, more in blocks), path)
            return
        for number, line in enumerate(text.split("\n"), first):
            if line and not line.isspace():
                yield f"{path}:{number}", parse_json(line, path, number)


def _yaml_values(path: PathLike) -> Iterator[tuple[str, Any]]:
    """Have Lhotse read a YAML file. The path is made absolute, so that it cannot pass for a pipe or a URL."""
    require_file(path, "manifest")
    serialization = optional("lhotse.serialization", f"{path}, which is YAML,")
    try:
        values = list(serialization.load_yaml(os.path.abspath(path)))
    except Exception as error:  # This may come from PyYAML, gzip or the text's decoding.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: Lhotse cannot read it ({cause}); save the manifest again") from None
    return ((f"{path}:item {number}", value) for number, value in enumerate(values, 1))


def _shar_shards(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("cuts.*") if _SHAR_CUTS.fullmatch(path.name))


def _shar_archive(cuts: Path) -> Path | None:
    """Return the tar file that holds the audio of a shard of cuts, if there is one."""
    shard = _SHAR_CUTS.fullmatch(cuts.name)
    if shard and (archive := cuts.with_name(f"recording.{shard[1]}.tar")).is_file():
        return archive.absolute()
    return None


def _point_to_archive(cut: Manifest, archive: Path) -> None:
    """Fill in the placeholder that Shar leaves for a cut's audio, with where in the archive it is."""
    for source in (cut.get("recording") or {}).get("sources", ()):
        if source["type"] == "shar":
            source.update(source=str(archive), member=cut["id"])
