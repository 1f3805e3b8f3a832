"""NIST's global mapping (GLM) rules, applied as `csrfilt.sh -dh` applies them before sclite scores."""

from __future__ import annotations

import re
import string
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields, strip_separators
from lmrescore.io.files import PathLike, read_text
from lmrescore.util import limits

_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_SECTION = re.compile(r';;\s+INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"', re.IGNORECASE)
_PLAIN_PATTERN = re.compile(r"\(?[\w|.*^$ ]{0,100}\)?")
"""The patterns allowed in a section header. An arbitrary one could take exponential time to match."""
_SETTING = re.compile(r"""\*\s*(\w+)\W*?["']([^"']*)""")
_CONTEXT = re.compile(r"/( *\[[^\]]*\] *|[^\[\]/_]*)_+(?!_)([^/]*)$")
_INNER_HYPHEN = re.compile(r"([^ ])-(?=[^ ])")
_OPTIONAL = re.compile(r"\(([^()]*)\)")


class GlmRule(NamedTuple):
    """The rule `source => target / left __ right`. All four match letters, not whole words."""

    source: str
    target: str
    left: str
    right: str


@dataclass(frozen=True, eq=False)
class Glm:
    """The rules of a GLM file, in order. With `copy_no_hit`, text that no rule matches is kept."""

    rules: list[GlmRule]
    copy_no_hit: bool = True
    _by_opening: dict[str, list[GlmRule]] = field(default_factory=dict)

    def apply(self, text: str) -> str:
        """Put a text in upper case, rewrite it and split it at hyphens. Parts of `(a-b)` stay optional."""
        spaced = f" {text.translate(_UPPER)} ".replace("(", "( ").replace(")", " )")
        split = _INNER_HYPHEN.sub(r"\1 ", self._rewrite(spaced))
        return strip_separators(_OPTIONAL.sub(_each_word_optional, split))

    def _rewrite(self, text: str) -> str:
        """Apply, from left to right, the first rule that fits. A rule's output is not read again."""
        parts = []
        at = 0
        while at < len(text):
            for source, target, left, right in self._candidates(text[at : at + 2]):
                if text.startswith(source + right, at) and text.endswith(left, 0, at):
                    parts.append(target)
                    at += len(source)
                    break
            else:
                if self.copy_no_hit:
                    parts.append(text[at])
                at += 1
        return "".join(parts)

    def _candidates(self, opening: str) -> list[GlmRule]:
        """Return the rules that could match a text that opens with these two letters."""
        if opening not in self._by_opening:
            self._by_opening[opening] = [rule for rule in self.rules if opening.startswith(rule.source[:2])]
        return self._by_opening[opening]


def _each_word_optional(span: re.Match[str]) -> str:
    return " ".join(f"({word})" for word in split_fields(span[1]))


def read_glm(path: PathLike, form: str, role: str) -> Glm:
    """Read the rules that apply to a file of `form` ("trn", "stm" or "ctm") in `role` ("ref" or "hyp")."""
    lines = read_text(path).replace("\t", " ").split("\n")
    if not any(map(strip_separators, lines)):
        raise InputError(f"{path}: is empty; give a GLM file, or leave out --glm")
    # The first token of the file is its comment mark.
    first = split_fields(lines[0])
    comment = first[0] if first and not re.search(r"[\w*\[]", first[0]) else ";;"
    rules = []
    settings = {}
    applies = True
    for number, line in enumerate(lines, 1):
        place = f"{path}:{number}"
        limits.WORD.check(len(line), f"{place}: the rule")
        if section := _SECTION.match(strip_separators(line)):
            applies = _names_either(section[1], form, role, place)
        line = strip_separators(line.partition(comment)[0])
        if not (line and applies):
            continue
        if setting := _SETTING.match(line):
            settings[setting[1].lower()] = setting[2].upper() in ("T", "TRUE", "Y", "YES")
        else:
            rules.append(_parse_rule(line, place))
    if not settings.get("case_sensitive", True):
        rules = [GlmRule(*(part.translate(_UPPER) for part in rule)) for rule in rules]
    return Glm(rules, settings.get("copy_no_hit", True))


def _names_either(pattern: str, form: str, role: str, place: str) -> bool:
    """Tell whether a section's pattern matches the file's form or its role."""
    with suppress(re.error):
        if _PLAIN_PATTERN.fullmatch(pattern):
            return any(re.search(pattern.lower(), name) for name in (form, role))
    raise InputError(f'{place}: cannot use the pattern {pattern!r}; write one such as "ctm|hyp"')


def _parse_rule(line: str, place: str) -> GlmRule:
    source, arrow, target = line.partition("=>")
    if not (arrow and _unquoted(source)):
        raise InputError(f"{place}: not a GLM rule; write it as `GONNA => GOING TO / [ ] __ [ ]`")
    left = right = ""
    if context := _CONTEXT.search(target):
        target = target[: context.start()]
        left, right = context.groups()
    return GlmRule(*map(_unquoted, (source, target, left, right)))


def _unquoted(part: str) -> str:
    """Strip a part of a rule. Brackets or quotes around it keep the spaces inside them."""
    part = strip_separators(part)
    return part[1:-1] if part[:1] + part[-1:] in ("[]", '""') else part
