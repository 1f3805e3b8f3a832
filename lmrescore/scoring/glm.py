"""NIST's global mapping rules, applied as `csrfilt.sh -dh` applies them before sclite scores."""

from __future__ import annotations

import re
import string
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_text
from lmrescore.util import limits

_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_SECTION = re.compile(r';;\s+INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"', re.IGNORECASE)
_PLAIN_PATTERN = re.compile(r"\(?[\w|.*^$ ]{0,100}\)?")
"""All that a choice among five short names needs. Any pattern at all could take forever."""
_SETTING = re.compile(r"""\*\s*(\w+)\W*?["']([^"']*)""")
_CONTEXT = re.compile(r"/(\s*\[[^\]]*\]\s*|[^\[\]/_]*)_+(?!_)([^/]*)$")
_INNER_HYPHEN = re.compile(r"(\S)-(?=\S)")
_OPTIONAL = re.compile(r"\(([^()]*)\)")


class Rule(NamedTuple):
    """`source => target / left __ right`. All four are letters, not whole words."""

    source: str
    target: str
    left: str
    right: str


@dataclass(frozen=True, eq=False)
class Glm:
    rules: list[Rule]
    copy_no_hit: bool = True
    _by_opening: dict[str, list[Rule]] = field(default_factory=dict)

    def apply(self, text: str) -> str:
        """`text` in upper case, rewritten and split at hyphens. Parts of an optional word stay optional."""
        spaced = f" {text.translate(_UPPER)} ".replace("(", "( ").replace(")", " )")
        split = _INNER_HYPHEN.sub(r"\1 ", self._rewrite(spaced))
        return _OPTIONAL.sub(lambda span: " ".join(f"({word})" for word in span[1].split()), split).strip()

    def _rewrite(self, text: str) -> str:
        """From left to right, the first rule in the file that fits is used. Its output is not read again."""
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

    def _candidates(self, opening: str) -> list[Rule]:
        if opening not in self._by_opening:
            self._by_opening[opening] = [rule for rule in self.rules if opening.startswith(rule.source[:2])]
        return self._by_opening[opening]


def read_glm(path: PathLike, form: str, role: str) -> Glm:
    """The rules that apply to a file of `form` ("trn", "stm" or "ctm") in `role` ("ref" or "hyp")."""
    lines = re.sub(r"[^\S\n]", " ", read_text(path)).split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{path}: is empty; give a GLM file, or leave out --glm")
    first = lines[0].split()
    comment = first[0] if first and not re.search(r"[\w*\[]", first[0]) else ";;"
    rules = []
    settings = {}
    applies = True
    for number, line in enumerate(lines, 1):
        place = f"{path}:{number}"
        limits.WORD.check(len(line), f"{place}: the rule")
        if section := _SECTION.match(line.lstrip()):
            applies = _names_either(section[1], form, role, place)
        line = line.partition(comment)[0].strip()
        if not (line and applies):
            continue
        if setting := _SETTING.match(line):
            settings[setting[1].lower()] = setting[2].upper() in ("T", "TRUE", "Y", "YES")
        else:
            rules.append(_parse_rule(line, place))
    if not settings.get("case_sensitive", True):
        rules = [Rule(*(part.translate(_UPPER) for part in rule)) for rule in rules]
    return Glm(rules, settings.get("copy_no_hit", True))


def _names_either(pattern: str, form: str, role: str, place: str) -> bool:
    with suppress(re.error):
        if _PLAIN_PATTERN.fullmatch(pattern):
            return any(re.search(pattern.lower(), name) for name in (form, role))
    raise InputError(f'{place}: cannot use the pattern {pattern!r}; write one such as "ctm|hyp"')


def _parse_rule(line: str, place: str) -> Rule:
    source, arrow, target = line.partition("=>")
    if not (arrow and _unquoted(source)):
        raise InputError(f"{place}: not a GLM rule; write it as `GONNA => GOING TO / [ ] __ [ ]`")
    left = right = ""
    if context := _CONTEXT.search(target):
        target, left, right = target[: context.start()], context[1], context[2]
    return Rule(*map(_unquoted, (source, target, left, right)))


def _unquoted(part: str) -> str:
    """Brackets or quotes keep the spaces inside them."""
    part = part.strip()
    return part[1:-1] if part[:1] + part[-1:] in ("[]", '""') else part
