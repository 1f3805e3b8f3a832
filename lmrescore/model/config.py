"""A model's config: its n-gram, its word lists and its sources. A config file may build on others."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from lmrescore.context.history import HORIZON
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.ngram.estimate import SMOOTHINGS
from lmrescore.sources.config import SourceConfig
from lmrescore.util.bundled import config_path, configs
from lmrescore.util.options import from_mapping, known_keys, require_one_of, require_positive

_BASE = "base"
"""The key under which a config names the configs that it builds on."""
_INHERITED = "..."
"""In a list, this item stands for the items that the base has there."""


@dataclass(frozen=True)
class NgramOptions:
    """The n-gram that training estimates when it is given none."""

    order: int = 3
    """The length of its longest n-grams."""
    smoothing: str = "kneser-ney"
    """Its smoothing method, as `lmrescore ngram --smoothing` names it."""
    vocabulary: int = 5000
    """How many of the commonest words it has. The others are `<unk>`."""

    def __post_init__(self) -> None:
        require_positive(self, "order", "vocabulary")
        require_one_of("smoothing", self.smoothing, SMOOTHINGS)


@dataclass(frozen=True)
class Settings:
    """The keys of a config that apply to the whole model."""

    ngram: NgramOptions = NgramOptions()
    utterance_pause: float = 1.2
    """The seconds of silence after which an utterance starts."""
    lexicon: int = 10000
    """The size of the factor vocabulary, which is how many words get factors of their own."""
    beam: float | None = None
    """Rescoring applies the factors only to paths this close to the baseline's best. None is exact."""
    fillers: tuple[str, ...] = ("uh", "yeah", "um", "well", "right", "oh", "okay", "uh-huh", "huh", "um-hum")
    """The words that the filler features count time from."""
    backchannels: tuple[str, ...] = ("uh-huh", "um-hum")
    """The words that the back-channel features count time from."""

    def __post_init__(self) -> None:
        require_positive(self, "utterance_pause", "lexicon")
        if self.beam is not None:
            require_positive(self, "beam")
        if self.utterance_pause > HORIZON:
            raise InputError(f"utterance_pause is {self.utterance_pause}; it can be {HORIZON} s at most")


@dataclass(frozen=True)
class Config:
    """Everything that says how a model is trained: its settings, and its sources by name."""

    settings: Settings
    sources: Mapping[str, SourceConfig]

    @classmethod
    def parse(cls, given: Any, place: str) -> Config:
        """Check a mapping from YAML or JSON, which has no `base` left. `place` names it in messages."""
        if isinstance(given, Mapping):
            given = known_keys(given, ["sources", *(field.name for field in fields(Settings))], place)
        if not isinstance(given, Mapping) or not isinstance(given.get("sources") or {}, Mapping):
            raise InputError(f"{place}: not a config; write `sources:` and under it one `name: {{}}` a line")
        settings = from_mapping(Settings, {key: given[key] for key in given if key != "sources"}, place)
        sources = {
            str(name): SourceConfig.parse(str(name), options, f"{place}: sources: {name}")
            for name, options in (given.get("sources") or {}).items()
        }
        return cls(settings, sources)

    def to_dict(self) -> dict[str, Any]:
        """Return the config with every default spelt out, so that a stored model never depends on today's."""
        sources = {
            name: {"kind": source.kind, "weight": source.weight, **asdict(source.options)}
            for name, source in self.sources.items()
        }
        return {**asdict(self.settings), "sources": sources}


def read_config(given: PathLike | Mapping[str, Any]) -> Config:
    """Read a config from a file, from the bundled ones by name, or from a mapping, along with its bases."""
    if isinstance(given, (str, os.PathLike)):
        path = Path(config_path(given))
        return Config.parse(_read_with_bases(path, ()), str(path))
    return Config.parse(_with_bases(given, Path(), "config", ()), "config")


def _read_with_bases(path: Path, readers: tuple[Path, ...]) -> Any:
    """`readers` are the configs that build on this one, which it must not build on in turn."""
    from lmrescore.io.yaml_text import read_yaml

    if path.resolve() in readers:
        raise InputError(f"{path}: is its own base; take it out of `base`, or give the file another name")
    return _with_bases(read_yaml(path), path.parent, str(path), (*readers, path.resolve()))


def _with_bases(given: Any, folder: Path, place: str, readers: tuple[Path, ...]) -> Any:
    """Lay a config over the ones that it names. A base is a file in `folder`, or else a bundled config."""
    if not isinstance(given, Mapping) or _BASE not in given:
        return given
    names = given[_BASE] if isinstance(given[_BASE], list) else [given[_BASE]]
    merged: Any = {}
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{place}: base: found {name!r}; name a config, as in `base: fitted`")
        try:
            path = _base_path(name, folder, readers)
        except InputError as error:
            raise InputError(f"{place}: base: {error}") from None
        base = _read_with_bases(path, readers)
        Config.parse(base, str(path))  # A fault is then reported in the file that has it.
        merged = _overlaid(merged, base)
    merged = _overlaid(merged, {key: value for key, value in given.items() if key != _BASE})
    if isinstance(merged.get("sources"), Mapping):
        merged["sources"] = {
            name: source for name, source in merged["sources"].items() if source is not False
        }
    return merged


def _base_path(name: str, folder: Path, readers: tuple[Path, ...]) -> Path:
    """Find a base. A config may share its name with the bundled one that it builds on."""
    for path in (folder / name, folder / f"{name}.yaml"):
        if path.is_file() and path.resolve() not in readers[-1:]:
            return path
    return Path(config_path(configs().get(name, name)))


def _overlaid(base: Any, change: Any) -> Any:
    """Merge mappings key by key. Any other value replaces the base's, though a list may inherit from it."""
    if isinstance(base, Mapping) and isinstance(change, Mapping):
        return {**base, **{key: _overlaid(base.get(key), value) for key, value in change.items()}}
    if isinstance(base, list) and isinstance(change, list):
        return [item for entry in change for item in (base if entry == _INHERITED else [entry])]
    return change
