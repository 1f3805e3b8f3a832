"""A model's config: its n-gram, its word lists and its sources."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from lmrescore.context.history import HORIZON
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.ngram.estimate import SMOOTHINGS
from lmrescore.sources.config import SourceConfig
from lmrescore.util.bundled import config_path
from lmrescore.util.options import from_mapping, known_keys, require_one_of, require_positive


@dataclass(frozen=True)
class NgramOptions:
    """The n-gram that training estimates when it is given none."""

    order: int = 3
    smoothing: str = "kneser-ney"
    vocabulary: int = 5000

    def __post_init__(self) -> None:
        require_positive(self, "order", "vocabulary")
        require_one_of("smoothing", self.smoothing, SMOOTHINGS)


@dataclass(frozen=True)
class Settings:
    ngram: NgramOptions = NgramOptions()
    utterance_pause: float = 1.2
    lexicon: int = 10000
    """How many words get factors of their own. Rarer ones share them by length."""
    beam: float | None = None
    """Rescoring applies the factors only to paths this close to the baseline's best. None is exact."""
    fillers: tuple[str, ...] = ("uh", "yeah", "um", "well", "right", "oh", "okay", "uh-huh", "huh", "um-hum")
    backchannels: tuple[str, ...] = ("uh-huh", "um-hum")

    def __post_init__(self) -> None:
        require_positive(self, "utterance_pause", "lexicon")
        if self.beam is not None:
            require_positive(self, "beam")
        if self.utterance_pause > HORIZON:
            raise InputError(f"utterance_pause is {self.utterance_pause}; it can be {HORIZON} s at most")


@dataclass(frozen=True)
class Config:
    settings: Settings
    sources: Mapping[str, SourceConfig]

    @classmethod
    def parse(cls, given: Any, place: str) -> Config:
        if isinstance(given, Mapping):
            given = known_keys(given, ["sources", *(field.name for field in fields(Settings))], place)
        if not isinstance(given, Mapping) or not isinstance(given.get("sources") or {}, Mapping):
            raise InputError(f"{place}: not a config; write `sources:` and under it one `name: {{}}` a line")
        settings = from_mapping(Settings, {k: v for k, v in given.items() if k != "sources"}, place)
        sources = {
            str(name): SourceConfig.parse(str(name), options, f"{place}: sources: {name}")
            for name, options in (given.get("sources") or {}).items()
        }
        return cls(settings, sources)

    def to_dict(self) -> dict[str, Any]:
        """With every default spelt out, so that a stored model never depends on today's."""
        sources = {
            name: {"kind": source.kind, "weight": source.weight, **asdict(source.options)}
            for name, source in self.sources.items()
        }
        return {**asdict(self.settings), "sources": sources}


def read_config(path: PathLike) -> Config:
    from lmrescore.io.yaml_text import read_yaml

    path = config_path(path)
    return Config.parse(read_yaml(path), str(path))
