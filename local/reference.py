#!/usr/bin/env python3
"""Write the manual's reference of commands, Python API and config keys from the code.

Run it after changing a command's help, a public docstring or a config key. A test fails until you do.
"""

from __future__ import annotations

import argparse
import ast
import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable

import lmrescore
from lmrescore.cli.parser import build_parser
from lmrescore.model.config import Settings
from lmrescore.sources.registry import KINDS, source_class
from lmrescore.util.tables import markdown

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- local/reference.py writes this page from the code. Change the code, and run it again. -->"


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield "`lmrescore COMMAND --help` prints the same text."
    for parser in _subcommands(build_parser()):
        summary, _, details = (parser.description or "").strip().partition("\n")
        yield f"## {parser.prog}"
        yield _prose(summary)
        if details.strip():
            yield _text_block(details.strip("\n"))
        rows = [[_spelling(action), _help(action)] for action in _arguments(parser)]
        if rows:
            yield markdown([["Argument", "Meaning"], *rows])


def _subcommands(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """Yield the parser of each command, followed by those of its own subcommands."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield subparser
                yield from _subcommands(subparser)


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    hidden = (argparse._SubParsersAction, argparse._HelpAction)
    return [a for a in parser._actions if not isinstance(a, hidden) and a.help != argparse.SUPPRESS]


def _spelling(action: argparse.Action) -> str:
    """Return an argument as it is typed, such as `--jobs N`."""
    parts = [", ".join(action.option_strings)] if action.option_strings else []
    if isinstance(action.metavar, tuple):
        parts += action.metavar
    elif action.nargs != 0:
        choices = "{" + ",".join(map(str, action.choices)) + "}" if action.choices else None
        value = action.metavar or choices or action.dest.upper()
        parts.append(f"{value}..." if action.nargs in ("+", "*") else value)
    return f"`{' '.join(parts)}`"


def _help(action: argparse.Action) -> str:
    text = (action.help or "") % vars(action)
    return f"{text} (required)".strip() if action.required and action.option_strings else text


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield "These names are all of `lmrescore.__all__`, and they keep working from one release to the next."
    for name in sorted(lmrescore.__all__, key=str.lower):
        public = getattr(lmrescore, name)
        yield f"## {name}"
        if not (inspect.isclass(public) and issubclass(public, Exception)):
            yield _signature(name, public)
        yield _prose(inspect.getdoc(public) or "")
        if inspect.isclass(public):
            yield from _members(public)


def _members(public_class: type) -> Iterator[str]:
    """Yield a class's documented fields and properties as a table, and then its methods."""
    members = {name: member for name, member in vars(public_class).items() if not name.startswith("_")}
    attributes = _field_docs(public_class)
    methods = []
    for name, member in members.items():
        if inspect.isfunction(member) or isinstance(member, (classmethod, staticmethod)):
            methods.append(name)
        elif inspect.isdatadescriptor(member) or inspect.ismethoddescriptor(member):
            attributes.setdefault(name, inspect.getdoc(member) or "")
    rows = [[f"`{name}`", _one_line(doc)] for name, doc in attributes.items() if doc]
    if rows:
        yield markdown([["Attribute", "Meaning"], *rows])
    for name in methods:
        method = getattr(public_class, name)
        yield f"### {public_class.__name__}.{name}"
        yield _signature(name, method)
        yield _prose(inspect.getdoc(method) or "")


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Return a call's parameters and defaults. Annotations are left to the source, where they resolve."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name != "self":
            is_long = parameter.default is not parameter.empty and len(repr(parameter.default)) > 40
            default = ... if is_long else parameter.default
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    call = f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...")
    return _text_block(textwrap.fill(call, 100, subsequent_indent="    "))


def config_page() -> Iterator[str]:
    yield "# Config keys"
    yield "[Models](models.md) explains how a config is laid out. This page lists every key with its default."
    yield "## The whole model"
    yield markdown([["Key", "Default", "Meaning"], *_keys(Settings)])
    for kind in sorted(KINDS):
        source = source_class(kind)
        yield f"## Sources of kind {kind}"
        yield _prose((inspect.getdoc(source) or "").partition("\n\n")[0])
        yield markdown([["Key", "Default", "Meaning"], *_keys(source.Options)])


def _keys(options: type, prefix: str = "") -> Iterator[list[str]]:
    """Yield a row for each field of a dataclass of options. A nested one's keys are joined by a dot."""
    docs = _field_docs(options)
    for field in dataclasses.fields(options):
        if dataclasses.is_dataclass(field.default):
            yield from _keys(type(field.default), f"{prefix}{field.name}.")
        else:
            default = "required" if field.default is dataclasses.MISSING else f"`{json.dumps(field.default)}`"
            yield [f"`{prefix}{field.name}`", default, _one_line(docs.get(field.name, ""))]


def _field_docs(documented_class: type) -> dict[str, str]:
    """Return the string that follows each public field of a class and of its bases."""
    docs = {}
    for base in reversed(documented_class.__mro__):
        if not base.__module__.startswith("lmrescore"):
            continue
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        assert isinstance(definition, ast.ClassDef)
        for field, following in zip(definition.body, definition.body[1:]):
            if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr):
                docs[ast.unparse(field.target)] = ast.literal_eval(following.value)
    return {name: doc for name, doc in docs.items() if not name.startswith("_")}


def _prose(docstring: str) -> str:
    """Return a docstring as Markdown, in which a word such as <unk> is not taken for a tag."""
    return re.sub(r"(`[^`]*`)|<", lambda found: found[1] or "&lt;", docstring)


def _one_line(docstring: str) -> str:
    return " ".join(docstring.split())


def _text_block(text: str) -> str:
    return f"```text\n{text}\n```"


def pages() -> dict[Path, str]:
    """Return the text of each generated page, by its path."""
    writers = {"commands.md": commands_page, "api.md": api_page, "config.md": config_page}
    return {
        REFERENCE / name: "\n\n".join(filter(None, [NOTICE, *paragraphs()])) + "\n"
        for name, paragraphs in writers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
