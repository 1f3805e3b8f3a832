"""This module parses Kaldi's specifiers, such as `ark:gunzip -c lat.1.gz|` and `ark,scp:lat.ark,lat.scp`."""

from __future__ import annotations

import os
from dataclasses import dataclass

from lmrescore.errors import InputError

STANDARD_STREAM = "-"

_OPTIONS = {"ark", "scp", "b", "t", "f", "nf", "o", "no", "p", "np", "s", "ns", "cs", "ncs", "bg"}


@dataclass(frozen=True)
class Specifier:
    """An rspecifier, a wspecifier or a bare name."""

    options: tuple[str, ...]
    """The options before the colon. A bare name has none."""
    target: str
    """A file, a command, or `-` for standard input or output."""

    @classmethod
    def parse(cls, spec: str) -> Specifier:
        """Split a specifier at its colon. The name of a file that exists is never split."""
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
        """The command of `command |` or `| command`, or None. A file of such a name is only a file."""
        target = self.target.strip()
        if os.path.exists(self.target) or not (target.startswith("|") or target.endswith("|")):
            return None
        return target.strip("|")
