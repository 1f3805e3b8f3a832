"""Kaldi's specifiers, such as `ark:gunzip -c lat.1.gz|` and `ark,scp:lat.ark,lat.scp`."""

from __future__ import annotations

import os
from dataclasses import dataclass

from lmrescore.errors import InputError

STANDARD_STREAM = "-"

_OPTIONS = {"ark", "scp", "b", "t", "f", "nf", "o", "no", "p", "np", "s", "ns", "cs", "ncs", "bg"}


@dataclass(frozen=True)
class Specifier:
    """`options` are those before the colon: none for a bare name. `target` is a file, `-` or a command."""

    options: tuple[str, ...]
    target: str

    @classmethod
    def parse(cls, spec: str) -> Specifier:
        prefix, colon, target = spec.partition(":")
        options = tuple(option.strip() for option in prefix.split(","))
        if not colon or not {"ark", "scp"}.intersection(options) or os.path.exists(spec):
            return cls((), spec)
        for option in options:
            if option not in _OPTIONS:
                raise InputError(f"{spec}: Kaldi has no option {option!r}; write ark:, ark,t: or scp:")
        return cls(options, target.strip() or STANDARD_STREAM)

    @property
    def command(self) -> str | None:
        """What `command |` or `| command` runs. A file that has such a name is only a file."""
        target = self.target.strip()
        if os.path.exists(self.target) or not (target.startswith("|") or target.endswith("|")):
            return None
        return target.strip("|")
