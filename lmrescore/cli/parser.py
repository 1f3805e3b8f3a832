"""The program's argument parser is put together from the module of each command."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
from collections.abc import Mapping
from types import ModuleType

_PACKAGE = "lmrescore.cli.commands"
COMMANDS = {
    "demo": "installation.demo",
    "transcribe": "decoding.transcribe",
    "rescore": "decoding.rescore",
    "tune": "decoding.tune",
    "wer": "decoding.wer",
    "oracle": "decoding.oracle",
    "explain": "decoding.explain",
    "report": "decoding.report",
    "results": "decoding.results",
    "prepare": "data.prepare",
    "convert": "data.convert",
    "align": "data.align",
    "prosody": "data.prosody",
    "revoice": "data.revoice",
    "ngram": "models.ngram",
    "compile-lm": "models.compile_lm",
    "train": "models.train",
    "perplexity": "models.perplexity",
    "inspect": "models.inspect",
    "acts": "acts",
    "study": "study",
    "doctor": "installation.doctor",
    "path": "installation.path",
}
"""The module of each command, within that package, in the order in which `--help` lists them."""


class _Version(argparse.Action):
    """The `--version` flag. It looks the version up only when asked, since that takes 50 ms."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from lmrescore.util.extras import installed_version

        print("lmrescore", installed_version("lmrescore"))
        parser.exit()


def build_parser(first_argument: str = "") -> argparse.ArgumentParser:
    """Return the parser of the whole program.

    If `first_argument` names a command, no other is loaded, so `doctor` runs where the others cannot.
    """
    parser = argparse.ArgumentParser(
        prog="lmrescore",
        description="Rescore word lattices with timing and prosody.",
        epilog="`lmrescore COMMAND --help` gives a command's options and an example.\n\n"
        "example:\n  lmrescore demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    names = [first_argument] if first_argument in COMMANDS else list(COMMANDS)
    _add_commands(parser, {name: f"{_PACKAGE}.{COMMANDS[name]}" for name in names})
    return parser


def _add_commands(parser: argparse.ArgumentParser, modules: Mapping[str, str]) -> None:
    """Add a subparser for each command, given the full name of its module."""
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, module_name in modules.items():
        module = importlib.import_module(module_name)
        description = module.__doc__ or ""
        subparser = subparsers.add_parser(
            name,
            help=description.partition("\n")[0].replace("%", "%%"),
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if hasattr(module, "__path__"):
            _add_commands(subparser, _subcommands(module))
        else:
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)


def _subcommands(package: ModuleType) -> dict[str, str]:
    """Return the full name of each module of a package, by the name of its subcommand."""
    names = [found.name for found in pkgutil.iter_modules(package.__path__)]
    return {name.replace("_", "-"): f"{package.__name__}.{name}" for name in names}
