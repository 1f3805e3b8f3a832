"""Lhotse's own view of the cuts that `lmrescore prepare` writes, where Lhotse is installed."""

from __future__ import annotations

import copy
import logging
from contextlib import suppress
from types import ModuleType

from lmrescore.corpus.audio.recordings import AudioHeader, read_header
from lmrescore.corpus.formats.lhotse.manifests import Manifest
from lmrescore.errors import InputError
from lmrescore.util.extras import optional

log = logging.getLogger(__name__)


class LhotseValidator:
    """Has Lhotse describe audio files and validate cuts, and counts the cuts that it rejects."""

    def __init__(self, lhotse: ModuleType) -> None:
        self._lhotse = lhotse
        self._complaints: list[str] = []

    @classmethod
    def if_installed(cls) -> LhotseValidator | None:
        try:
            return cls(optional("lhotse", "validation"))
        except InputError:
            return None

    def header_of(self, path: str) -> AudioHeader:
        """Return the dimensions that Lhotse finds for a file, so that it can later load what they promise.

        Only its libsndfile backend is used, because others pass the path to a shell. If that fails, as it
        does on compressed SPHERE, the file's own header stands.
        """
        header = read_header(path)
        with suppress(Exception), self._lhotse.audio.backend.audio_backend("LibsndfileBackend"):
            recording = self._lhotse.Recording.from_file(path)
            header = AudioHeader(recording.sampling_rate, recording.num_samples, recording.num_channels)
        return header

    def validate(self, cut: Manifest) -> None:
        """Validate one cut. Lhotse does not check alignments, so they are left out to save time."""
        bare = {
            **cut,
            "recording": copy.deepcopy(cut["recording"]),
            "supervisions": [{**each, "alignment": {}, "custom": {}} for each in cut["supervisions"]],
        }
        del bare["custom"]
        try:
            self._lhotse.validate(self._lhotse.cut.set.deserialize_cut(bare))
        except Exception as error:  # Lhotse validates by assertions, and fails to load in many ways.
            self._complaints.append(str(error).strip().partition("\n")[0])

    def report(self, path: object) -> None:
        """Warn if Lhotse rejected any cut. They are still written, since lmrescore itself can use them."""
        if self._complaints:
            log.warning(
                "%s: Lhotse's validation rejects %d of the cuts (%s); correct that before Lhotse loads them",
                path,
                len(self._complaints),
                self._complaints[0],
            )
