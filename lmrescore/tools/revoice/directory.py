"""A whole corpus is decoded, and written as a Kaldi data directory with a folder of lattices."""

from __future__ import annotations

import hashlib
import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.audio.samples import EncodedAudio, read_audio
from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.errors import MALFORMED, InputError, NewerFormat
from lmrescore.io.archive import read_archive, write_archive
from lmrescore.io.files import PathLike, read_bytes, write_text
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.ngram.load import load_lm, locate_lm
from lmrescore.prosody.workers import for_each_side
from lmrescore.tools.revoice.decode import Recogniser, import_pocketsphinx, lexicon_text
from lmrescore.tools.revoice.flite import SAMPLE_RATE, require_flite
from lmrescore.tools.revoice.speak import speak, voice_of
from lmrescore.util.arrays import Floats

log = logging.getLogger(__name__)

_KIND = "first pass"
_VERSION = 1
_FINISHED = "finished"
"""The folder with a record of each finished side: what it was made from, and its best words."""

_recogniser = lru_cache(maxsize=1)(Recogniser)


class SideCounts(NamedTuple):
    """How many sides were decoded, and how many could not be."""

    done: int
    failed: int


def revoice(
    conversations: Sequence[Conversation],
    arpa: PathLike,
    out: PathLike,
    jobs: int = 1,
    own_audio: bool = False,
) -> SideCounts:
    """Decode each side that `out` lacks, and write its tables."""
    import_pocketsphinx()
    require_flite()
    out = Path(out)
    if (out / "segments").exists() and not (out / _FINISHED).is_dir():
        raise InputError(f"{out}: is a data directory from elsewhere; give --out a new folder")
    calls = {side: call.recording_of(side) for call in conversations for side in _sides(call, own_audio)}
    if not calls:
        raise InputError("no segment has word times; give cuts with word alignments, or use --own-audio")
    with tempfile.TemporaryDirectory() as folder:
        job = _FirstPass(
            out, Path(folder), hashlib.sha256(read_bytes(locate_lm(arpa))).hexdigest(), own_audio
        )
        waiting = [side for side in calls if job.finished(side) is None]
        log.info("%d sides to decode, %d finished earlier", len(waiting), len(calls) - len(waiting))
        if waiting:
            job.set_up(arpa)
        failed = len(waiting) - len(for_each_side(job.decode, waiting, jobs))
    if not failed:
        best_words = {id: words for side in calls for id, words in (job.finished(side) or {}).items()}
        _write_tables(out, calls, best_words)
    return SideCounts(len(calls) - failed, failed)


def _sides(call: Conversation, own_audio: bool) -> Iterator[Side]:
    """Yield the call's sides, each with only the segments that can be decoded."""
    for side in call.sides:
        if own_audio and side.audio is None:
            raise InputError(f"{side.id}: has no audio; prepare it with --audio, or drop --own-audio")
        segments = tuple(segment for segment in side.segments if own_audio or segment.words)
        for name in (call.id, side.id, *(segment.id for segment in segments)):
            if re.search(r"[\s/\\\0]|^\.", name):
                raise InputError(
                    f"{name!r}: this id cannot name a file; drop its spaces, slashes or first dot"
                )
        if segments:
            yield replace(side, segments=segments)


@dataclass(frozen=True)
class _FirstPass:
    """The recogniser's work on each side, with a record that lets a stopped run resume."""

    out: Path
    models: Path
    """The folder for the LM and the lexicon, as PocketSphinx reads them."""
    lm_digest: str
    own_audio: bool

    def set_up(self, arpa: PathLike) -> None:
        """Write the LM afresh, since PocketSphinx reads only tidy ARPA, and its lexicon."""
        lm = load_lm(arpa)
        write_arpa(lm, self.models / "lm.arpa")
        write_text(self.models / "lexicon", lexicon_text(list(lm.words)))
        (self.out / _FINISHED).mkdir(parents=True, exist_ok=True)

    def decode(self, side: Side) -> None:
        """Write the lattice of each of the side's segments, and then the side's record."""
        recogniser = _recogniser(self.models / "lm.arpa", self.models / "lexicon")
        self._record(side).unlink(missing_ok=True)
        best = {}
        lost = []
        for segment, (samples, rate) in zip(side.segments, self._sounds(side)):
            decoded = recogniser.decode(samples, rate)
            best[segment.id] = decoded.words
            if decoded.slf is None:
                lost.append(segment.id)
                self._lattice(segment.id).unlink(missing_ok=True)
                log.warning("%s: PocketSphinx made no lattice, so its words count as deleted", segment.id)
            else:
                write_text(self._lattice(segment.id), decoded.slf)
        header = {"inputs": self._inputs(side), "best": best, "lost": lost}
        write_archive(self._record(side), _KIND, _VERSION, header, {})

    def finished(self, side: Side) -> dict[str, list[str]] | None:
        """Return the best words of each segment, if the side has been decoded from the same inputs."""
        try:
            header, _ = read_archive(self._record(side), _KIND, _VERSION)
            if header["inputs"] != self._inputs(side):
                return None
            whole = all(id in header["lost"] or self._lattice(id).exists() for id in header["best"])
        except NewerFormat:
            raise
        except (InputError, *MALFORMED):
            return None
        return header["best"] if whole else None

    def _sounds(self, side: Side) -> Iterator[tuple[Floats, int]]:
        """Yield each segment's samples and their rate, from its own audio or from the synthesiser."""
        if self.own_audio and side.audio:
            samples, rate = read_audio(side.audio)
            return ((samples[round(s.start * rate) : round(s.end * rate)], rate) for s in side.segments)
        return ((speak(segment, voice_of(side.id)), SAMPLE_RATE) for segment in side.segments)

    def _inputs(self, side: Side) -> str:
        """Return a digest of everything that the side's lattices depend on."""
        sound = (
            EncodedAudio.of(side.audio).fingerprint()
            if self.own_audio and side.audio
            else [list(s.words) for s in side.segments]
        )
        spans = [(s.id, float(s.start), float(s.end)) for s in side.segments]
        return hashlib.sha256(repr((_VERSION, self.lm_digest, spans, sound)).encode()).hexdigest()

    def _record(self, side: Side) -> Path:
        return self.out / _FINISHED / f"{side.id}.zip"

    def _lattice(self, segment_id: str) -> Path:
        return self.out / "slf" / f"{segment_id}.slf"


def _write_tables(out: Path, calls: dict[Side, str], best: dict[str, list[str]]) -> None:
    """Write Kaldi's tables in its sorted order, with each side as a recording and a speaker."""
    pairs = [(side, segment) for side in calls for segment in side.segments]
    tables: dict[str, list[Sequence[str]]] = {
        "segments": [(s.id, side.id, f"{s.start:.3f}", f"{s.end:.3f}") for side, s in pairs],
        "text": [(s.id, *s.reference) for _, s in pairs if s.reference is not None],
        "utt2spk": [(s.id, side.id) for side, s in pairs],
        "reco2file_and_channel": [(side.id, call, side.channel) for side, call in calls.items()],
        "first-pass.txt": [(id, *words) for id, words in best.items()],
    }
    for name, rows in tables.items():
        write_text(out / name, "".join(sorted(" ".join(row) + "\n" for row in rows)))
    others = sorted(path.name for path in out.glob("slf/[!.]*.slf") if path.stem not in best)
    if others:
        log.warning(
            "%s: %d lattices, such as %s, are from other cuts; delete them",
            out / "slf",
            len(others),
            others[0],
        )
