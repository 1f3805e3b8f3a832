"""A user's own LM as a source, found by name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, TypeVar

from lmrescore.sources.neural.text import LanguageModel, TextOptions, TextSource
from lmrescore.util.plugins import load_installed

_Maker = TypeVar("_Maker", bound=Callable[[str], LanguageModel])
_MAKERS: dict[str, Callable[[str], LanguageModel]] = {}


def language_model(name: str) -> Callable[[_Maker], _Maker]:
    """Register a `LanguageModel` class, or a function that makes one, to be called with `path`."""

    def register(maker: _Maker) -> _Maker:
        _MAKERS[name] = maker
        return maker

    return register


@dataclass(frozen=True)
class PluginOptions(TextOptions):
    path: str = ""


class Plugin(TextSource):
    Options = PluginOptions

    def load(self) -> LanguageModel:
        if self.options.name not in _MAKERS:
            load_installed("language model", self.options.name, _MAKERS)
        return _MAKERS[self.options.name](self.options.path)
