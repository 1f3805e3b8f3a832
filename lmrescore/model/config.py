"""A model's config: its n-gram, its word lists and its sources."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from lmrescore.context.history import HORIZON
from lmrescore.errors import InputError, suggestion
from lmrescore.factors.source import source_class
from lmrescore.files import PathLike, read_text
from lmrescore.options import from_mapping, require_known, require_positive

_SMOOTHINGS = ("kneser-ney", "katz", "witten-bell")


@dataclass(frozen=True)
class NgramOptions:
    """The n-gram that training estimates when it is given none."""

    order: int = 3
    smoothing: str = "kneser-ney"
    vocabulary: int = 5000

    def __post_init__(self) -> None:
        require_positive(self, "order", "vocabulary")
        if self.smoothing not in _SMOOTHINGS:
            raise InputError(
                f"no smoothing is named {self.smoothing!r}; {suggestion(self.smoothing, _SMOOTHINGS)}"
            )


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
class _Common:
    kind: str = "counted"
    weight: float | None = None


@dataclass(frozen=True)
class SourceConfig:
    kind: str
    options: Any
    weight: float | None = None
    """k, where it is not to be tuned."""

    @classmethod
    def parse(cls, name: str, given: Any, place: str) -> SourceConfig:
        """With no `kind` the source is counted, and with no `feature` its name is the feature's."""
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{place}: found {given!r}; write its options, as in {{weight: 0.3}}, or {{}}")
        rest = dict(given or {})
        common = from_mapping(_Common, {k: rest.pop(k) for k in ("kind", "weight") if k in rest}, place)
        try:
            options = source_class(common.kind).Options
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        known = [field.name for field in (*fields(_Common), *fields(options))]
        require_known(rest, known, place)
        if "feature" in known:
            rest.setdefault("feature", name)
        return cls(common.kind, from_mapping(options, rest, place), common.weight)


@dataclass(frozen=True)
class Config:
    settings: Settings
    sources: Mapping[str, SourceConfig]

    @classmethod
    def parse(cls, given: Any, place: str) -> Config:
        if not isinstance(given, Mapping) or not isinstance(given.get("sources") or {}, Mapping):
            raise InputError(f"{place}: not a config; write `sources:` and under it one `name: {{}}` a line")
        require_known(given, ["sources", *(field.name for field in fields(Settings))], place)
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
    import yaml

    try:
        given = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or type(error).__name__
        line = f":{mark.line + 1}" if mark else ""
        raise InputError(f"{path}{line}: not YAML ({problem}); indent with spaces, as conf/ does") from None
    return Config.parse(given, str(path))
