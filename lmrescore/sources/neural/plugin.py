"""The source of kind `plugin`: a user's own language model, found by the name it was registered under."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, TypeVar

from lmrescore.sources.neural.text import LanguageModel, TextOptions, TextSource
from lmrescore.util.plugins import load_installed

LanguageModelFactory = Callable[[str], LanguageModel]
"""A `LanguageModel` subclass, or a function that makes an instance. It is called with the config's `path`."""

_Factory = TypeVar("_Factory", bound=LanguageModelFactory)
_FACTORIES: dict[str, LanguageModelFactory] = {}


def language_model(name: str) -> Callable[[_Factory], _Factory]:
    """Return a decorator that registers a language model, so that a source of kind `plugin` can name it.

    Decorate a `LanguageModel` subclass, or a function that makes an instance. Either is called with one
    argument, the `path` that the config gives.
    """

    def register(factory: _Factory) -> _Factory:
        _FACTORIES[name] = factory
        return factory

    return register


@dataclass(frozen=True)
class PluginOptions(TextOptions):
    """The config keys of a source of kind `plugin`."""

    path: str = ""
    """The argument that the registered class or function is called with, usually a file of weights."""


class Plugin(TextSource):
    """A language model that was registered with `language_model` or as a package's entry point."""

    Options = PluginOptions

    def load(self) -> LanguageModel:
        if self.options.name not in _FACTORIES:
            load_installed("language model", self.options.name, _FACTORIES)
        return _FACTORIES[self.options.name](self.options.path)
