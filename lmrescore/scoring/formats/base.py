"""The form in which every reader returns a file of references or hypotheses."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from lmrescore.corpus.formats.words.ctm import CtmRow
from lmrescore.util.arrays import Seconds

NumberedLines = Sequence[tuple[int, str]]
"""The lines of a file that are not blank, each with its number."""

_IGNORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)


class Role(Enum):
    """Whether a file is read for its references or for its hypotheses. The values are NIST's names."""

    REFERENCE = "ref"
    HYPOTHESIS = "hyp"


class TranscriptFormat(Enum):
    """The formats that can be scored. Each value names the format in messages."""

    KALDI = "Kaldi text"
    TRN = "TRN"
    STM = "STM"
    CTM = "CTM"
    MLF = "an HTK MLF"
    SPHINX = "Sphinx's transcript"
    SPHINX_SEGMENTS = "Sphinx's hypseg"
    ICEFALL = "icefall's recogs"
    NEMO = "a NeMo manifest"
    CORPUS = "a corpus"

    @property
    def names_files(self) -> bool:
        """Whether an utterance's id may be the path of its audio or label file."""
        return self in (self.MLF, self.SPHINX, self.SPHINX_SEGMENTS, self.NEMO)


class TranscriptEntry(NamedTuple):
    """One utterance of a file. Only STM files and corpora say where in a recording it lies."""

    id: str
    speaker: str
    text: str
    """The words, with any of NIST's markup still in place."""
    place: str
    """The file and line, for messages."""
    recording: str | None = None
    channel: str = ""
    start: Seconds = 0.0
    end: Seconds = math.inf

    @classmethod
    def untimed(cls, id: str, text: str, place: str) -> TranscriptEntry:
        """Make an entry whose speaker is found from its id, as sclite's `-i spu_id` finds it."""
        speaker = id.partition("-" if "-" in id else "_")[0]
        return cls(id, speaker, text, place)

    @property
    def ignored(self) -> bool:
        """Whether the segment is there only to take hypothesis words out of scoring."""
        return _IGNORED.search(self.text) is not None


@dataclass(frozen=True)
class TranscriptFile:
    """A file of references or hypotheses. A CTM has `rows`, and every other format has `entries`."""

    path: str
    format: TranscriptFormat
    entries: Sequence[TranscriptEntry] = ()
    rows: Sequence[CtmRow] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other ids by which a hypothesis may name an entry, such as the id of the Lhotse cut that holds it."""
