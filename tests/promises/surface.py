"""Everything that users' code, configs and scripts may name, and whether a change of it breaks them.

A surface maps each thing to its parameters, and each parameter to its traits. One with no `default` is
required. To record additions in surface.yaml, run `python -m tests.promises.surface`.
"""

import argparse
import configparser
import dataclasses
import inspect
import re
import sys
from pathlib import Path

import yaml

import lmrescore
from lmrescore.cli.parser import build_parser
from lmrescore.context.feature import all_features
from lmrescore.model.config import Settings
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.scoring.perplexity import Perplexity
from lmrescore.sources.registry import KINDS, source_class
from lmrescore.tagging.accuracy import Accuracy
from lmrescore.tagging.tagger import Tagged, Tagger

ROOT = Path(lmrescore.__file__).parents[1]
RECORD = Path(__file__).with_name("surface.yaml")

RETURNED = (Accuracy, Model, Perplexity, Tagged, Tagger, Weights)
"""Classes that users are handed, but never make."""


def shown(value):
    return value if isinstance(value, (bool, int, float, type(None))) else repr(value)


def parameters(function):
    found = {}
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(given):
        traits = {} if p.default is p.empty else {"default": shown(p.default)}
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            traits["default"] = p.kind.description
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL):
            traits["position"] = position
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            traits["by_name"] = True
        found[p.name] = traits
    return found


def members(kind):
    for base in (base for base in kind.__mro__ if base.__module__.startswith("lmrescore")):
        assigned = re.findall(r"self\.(\w+) = ", inspect.getsource(base))
        for name in {*vars(base), *vars(base).get("__annotations__", ()), *assigned}:
            if not name.startswith("_") or name in ("__call__", "__iter__", "__len__", "__or__"):
                member = getattr(kind, name, None)
                if inspect.isfunction(member) or inspect.ismethod(member):
                    yield f"{kind.__name__}.{name}()", parameters(member)
                else:
                    yield f"{kind.__name__}.{name}", {}


def python_api():
    for name in lmrescore.__all__:
        thing = getattr(lmrescore, name)
        is_class = inspect.isclass(thing)
        yield f"{name}()", {} if is_class and issubclass(thing, Exception) else parameters(thing)
        yield from members(thing) if is_class else ()
    for kind in RETURNED:
        yield from members(kind)


def commands(parser):
    """The parser of each command and subcommand."""
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from commands(subparser)


def flags(parser):
    found = {}
    actions = [a for a in parser._actions if not isinstance(a, argparse._SubParsersAction)]
    for action in actions:
        traits = {"values": 1 if action.nargs is None else action.nargs}
        if not action.required:
            traits["default"] = shown(action.default)
        if action.choices:
            traits["choices"] = sorted(action.choices)
        positionals = [a for a in actions if not a.option_strings]
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            found[name] = dict(traits)
    return {name: traits for name, traits in found.items() if name not in ("-h", "--help")}


def source_kinds():
    return [(kind, source_class(kind)) for kind in KINDS]


def keys(options, prefix=""):
    found = {}
    for field in dataclasses.fields(options):
        if dataclasses.is_dataclass(field.default):
            found |= keys(field.default, f"{field.name}.")
        else:
            required = field.default is dataclasses.MISSING
            found[prefix + field.name] = {} if required else {"default": shown(field.default)}
    return found


def scripts():
    """With the options that their help lists."""
    for path in [*ROOT.glob("recipes/*/run.*"), ROOT / "local/lmrescore_prosody.sh"]:
        text = path.read_text()
        lines = re.findall(r'^(?:# usage: |#   |  (?=--\w)|.*add_argument\(\s*")(.*)', text, re.M)
        named = (re.match(r"\S+ \[?--.*|--.*?(?:  |\"|$)|", line).group() for line in lines)
        options = re.findall(r"--[a-z][a-z0-9-]+", " ".join(named))
        yield str(path.relative_to(ROOT)), {option: {"default": "any"} for option in options}


def surface():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    files = (path for pattern in ("conf/**/*.*", "lmrescore/ready/*.model") for path in ROOT.glob(pattern))
    built_in = (n for n, f in all_features().items() if f.function.__module__.startswith("lmrescore."))
    return {
        **dict(python_api()),
        **{parser.prog: flags(parser) for parser in commands(build_parser())},
        "config": keys(Settings),
        **{f"kind: {name}": keys(kind.Options) for name, kind in source_kinds()},
        **{f"feature: {name}": {} for name in built_in},
        **{f"extra: {name}": {} for name in setup["options.extras_require"]},
        **{str(path.relative_to(ROOT)): {} for path in files},
        **dict(scripts()),
    }


def breaks(before, after):
    """Each way in which something that worked with `before` could fail with `after`."""
    for thing, old in before.items():
        if thing not in after:
            yield f"{thing} is gone"
            continue
        for name in old.keys() - after[thing].keys():
            yield f"{thing}: {name} is gone"
        for name, traits in after[thing].items():
            if name not in old and "default" not in traits:
                yield f"{thing}: {name} is new, and required"
            for trait, value in old.get(name, {}).items():
                now = traits.get(trait, value if trait == "choices" else "nothing")
                if not (set(value) <= set(now) if trait == "choices" else value == now):
                    yield f"{thing}: {name}: {trait} was {value}, and is {now}"


def recorded():
    return yaml.safe_load(RECORD.read_text())


if __name__ == "__main__":
    current = surface()
    if broken := list(breaks(recorded(), current)):
        advice = f"If no release has had one of these yet, delete it from {RECORD.name} first."
        sys.exit("\n".join(["Nothing is recorded, since released uses would break:", *broken, advice]))
    RECORD.write_text(yaml.safe_dump(current, default_flow_style=None, width=200))
