"""Reading a YAML file as plain values. One that is too deep, too large or ambiguous is refused first."""

from __future__ import annotations

import re
from typing import Any

import yaml

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.files import PathLike, read_text
from lmrescore.util import limits

_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)


def read_yaml(path: PathLike) -> Any:
    """Read a YAML file as dictionaries, lists and scalars."""
    text = read_text(path)
    limits.CONFIG.check(len(text), f"{path}: the config")
    text = _without_tabs(text, path)
    try:
        _check_extent(text, path)
        return yaml.load(text, _UniqueKeyLoader)
    except (yaml.YAMLError, *MALFORMED) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or type(error).__name__
        line = f":{mark.line + 1}" if mark else ""
        raise InputError(f"{path}{line}: not YAML ({problem}); write it as the bundled configs are") from None


def _without_tabs(text: str, path: PathLike) -> str:
    """Expand tabs, which YAML forbids. They are ambiguous only if other lines are indented with spaces."""
    indents = list(_INDENT.finditer(text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed and any(indent[0].startswith(" ") for indent in indents):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(f"{path}:{line}: indented with a tab, and elsewhere with spaces; use only spaces")
    return text.expandtabs()


def _check_extent(text: str, path: PathLike) -> None:
    """Refuse a document that is nested too deep, or too large once its aliases are written out.

    An alias counts as all that it stands for, so one that lies within its own anchor is endless.
    """
    size = 0
    anchored: dict[str | None, int] = {}
    unclosed: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        place = f"{path}:{event.start_mark.line + 1 if event.start_mark else 1}"
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, size))
            size += 1
            if len(unclosed) > limits.DEEPEST:
                raise InputError(f"{place}: nested over {limits.DEEPEST} deep; close the brackets")
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            anchored[anchor] = size - before
        elif isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = len(event.value) or 1
            size += anchored[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in unclosed):
                raise InputError(f"{place}: *{event.anchor} lies within its own anchor; write it out")
            size += anchored.get(str(event.anchor), 0)
            limits.CONFIG.check(size, f"{place}: the config, with its aliases written out,")


class _UniqueKeyLoader(yaml.SafeLoader):
    """A loader that refuses a repeated key, where PyYAML would silently keep the last value."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value!r} comes twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return node
