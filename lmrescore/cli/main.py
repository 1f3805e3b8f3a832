"""The `lmrescore` program finds its commands, and runs one."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType

from lmrescore.cli import commands
from lmrescore.cli.program import run_program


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
    names = [first_argument] if first_argument in commands.COMMANDS else list(commands.COMMANDS)
    _add_commands(parser, {name: f"{commands.__name__}.{commands.COMMANDS[name]}" for name in names})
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, by default the process's own, and return its exit status."""
    arguments = sys.argv[1:] if argv is None else argv
    first_argument = arguments[0] if arguments else ""
    try:
        return run_program(build_parser(first_argument), argv)
    except ImportError as error:
        if (error.name or "").startswith("lmrescore"):
            raise
        cause = str(error).strip().partition("\n")[0]
        print(f"lmrescore: a library failed to load ({cause}); run `lmrescore doctor`", file=sys.stderr)
        return 1
