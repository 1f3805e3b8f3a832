"""Every command's --help has an example, which the real parser accepts."""

import re
import shlex

import pytest

from lmrescore.cli.parser import build_parser
from tests.promises.surface import commands

PARSER = build_parser()


def examples(help):
    """The arguments of each `lmrescore` under the heading, up to a pipe, a redirection or a bracket."""
    block = re.split(r"(?i)\nexamples?:\n", help)[1].partition("\n\n")[0].replace("\\\n", "")
    return [
        shlex.split(found, comments=True)
        for found in re.findall(r"\blmrescore (.*?)(?= [|>] |\)|$)", block, re.M)
    ]


@pytest.mark.parametrize("command", list(commands(PARSER)), ids=lambda command: command.prog)
def test_help_has_an_example_that_parses(command):
    found, name = examples(command.format_help()), command.prog.split()[1:]
    assert any(arguments[: len(name)] == name for arguments in found)
    for arguments in found:
        assert callable(PARSER.parse_args(arguments).run)
