"""This module reads the header of an SLF lattice, and works out from it which tool wrote the lattice."""

from __future__ import annotations

import math
import re

from lmrescore.io.escaping import safe_name
from lmrescore.io.fields import strip_separators
from lmrescore.lattice.formats.slf_words import read_string

_SYNONYMS = {"nodes": "N", "n": "N", "links": "L", "l": "L", "u": "utterance", "s": "sublat"}
_FIELD = re.compile(r'(?<![^ \t\n"])([^ \t\n="]+)=("(?:[^"\\\n]|\\.)*"|(?:\\.|[^ \t\n])*)')
_COMMENT = re.compile(r"(?m)^[ \t]*#.*")
_UTTERANCE_LINE = re.compile(r'(?im)^[ \t]*UTTERANCE=([^"=\n]+)$')
_POCKETSPHINX_COMMENT = re.compile(r"PocketSphinx|(?i:generated\s+by\s+pocketsphinx)")

_SPHINX_LOG_BASE = 1.0001
_SPHINX4_UTTERANCE = "test"
"""Sphinx-4 gives every lattice this name."""

_HTK_FIELDS = {"lmname", "lmscale", "acscale", "prscale", "wdpenalty", "vocab", "hmms"}
"""The fields of a decoder's header. The lattices that we write have none of them."""

_FILE_NAME = re.compile(r"(?i)(?:.*[/\\])?(?P<stem>[^/\\]+?)(?P<ending>\.[a-z0-9_]+)?(?:\.gz)?")
_SPEECH_FILE_ENDING = re.compile(
    r"(?i)\.(?:plp|mfc|mfcc|mfsc|fbk|fbank|fea|feat|ftr|prm|htk|wav|sph|flac|raw|lab|rec|lat|slf)"
)


class SlfFault(Exception):
    """The cause and the fix of a fault, to which the reader adds the lattice's id and place."""


class SlfHeader:
    """The fields and comments that come before a lattice's first node or link."""

    def __init__(self, text: str) -> None:
        self._text = text
        fields = _FIELD.findall(_COMMENT.sub("", text))
        self.fields: dict[str, str] = {
            _SYNONYMS.get(name.lower(), name.lower()): value for name, value in fields
        }
        """The values by name. Names are in lower case, except the counts `N` and `L`."""

    def number(self, name: str, default: float) -> float:
        """Return a field that must be a number that is not negative."""
        value = _as_number(self.fields.get(name, default))
        if not 0 <= value < math.inf:
            raise SlfFault(f"has {name}={self.fields[name]}; write a number that is not negative")
        return value

    def check_kind(self) -> None:
        """Refuse the kinds of SLF that are not plain lattices."""
        if "sublat" in self.fields:
            raise SlfFault("has sub-lattices; flatten it with HTK's HBuild")
        if self.fields.get("dir", "f").lower() != "f":
            raise SlfFault("runs backwards (dir=b); write it forwards")

    def check_count(self, name: str, found: int, things: str) -> None:
        if self.number(name, found) != found:
            stated = f"{name}={self.fields[name]}"
            raise SlfFault(f"has {found} {things} but says {stated}; if it is cut short, copy it again")

    @property
    def names_pocketsphinx(self) -> bool:
        return bool(_POCKETSPHINX_COMMENT.search(self._text))

    @property
    def is_by_sphinx4(self) -> bool:
        """Whether it has Sphinx's log base and a start node, as SRILM's may too, but not SRILM's `dir=`."""
        has_sphinx_base = _as_number(self.fields.get("base", 0)) == _SPHINX_LOG_BASE
        return has_sphinx_base and "start" in self.fields and "dir" not in self.fields

    def lattice_id(self, file_id: str) -> str:
        """Return the lattice's id, given the id that its file's name would give it.

        HTK writes the path of the feature file as `UTTERANCE=`, unescaped, and names lattices and
        transcripts after that file's stem. So such a path is reduced to its stem.
        """
        utterance = read_string(self.fields.get("utterance", ""))
        if not utterance or (utterance == _SPHINX4_UTTERANCE and self.is_by_sphinx4):
            return file_id
        if file_id in (utterance, safe_name(utterance)):
            return utterance
        line = _UTTERANCE_LINE.search(self._text)
        path = _FILE_NAME.fullmatch(strip_separators(line[1]) if line else utterance)
        if path is None:
            return utterance
        by_decoder = not _HTK_FIELDS.isdisjoint(self.fields)
        is_speech_file = bool(_SPEECH_FILE_ENDING.fullmatch(path["ending"] or ""))
        if by_decoder and path["stem"] + (path["ending"] or "") == file_id:
            return file_id
        signs_of_a_path = by_decoder + is_speech_file + (path["stem"] == file_id)
        return path["stem"] if signs_of_a_path >= 2 else utterance


def _as_number(value: str | float) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan
