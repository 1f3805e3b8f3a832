"""The acoustic half of `lmrescore transcribe` cuts audio into segments and computes their CTC scores.

Each result is kept as soon as it is made. Work that is already in the store is not done again, and a run
that has nothing left to do does not even import torch.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from lmrescore.acoustic import voice_activity
from lmrescore.acoustic.model import LONGEST_INPUT, AcousticModel, ScoreLayout, model_identity
from lmrescore.acoustic.recordings import as_conversation, find_speakers
from lmrescore.acoustic.store import ScoreStore, score_file, write_scores
from lmrescore.acoustic.waveforms import mixed_down
from lmrescore.corpus.audio.decode import Waveform
from lmrescore.corpus.audio.samples import EncodedAudio, read_audio
from lmrescore.corpus.conversation import Audio, Conversation, Segment
from lmrescore.errors import InputError
from lmrescore.io.fingerprint import digest
from lmrescore.jobs.progress import progress
from lmrescore.jobs.workers import open_workers
from lmrescore.util.arrays import Seconds

log = logging.getLogger(__name__)

_SECONDS_PER_TASK: Seconds = 30.0
"""A worker is given about this much audio at a time, so that one long recording is shared among them all."""
_OVERHANG: Seconds = 0.5
"""A segment may end this long after its audio, since times are rounded and padded."""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class AcousticOptions:
    """The acoustic model, and where and how it runs. The fields are options of `lmrescore transcribe`."""

    model: str
    device: str = "cpu"
    jobs: int = 1
    channels: str = "auto"


class _SideAudio(NamedTuple):
    """Some segments of one speaker, and the channels that are mixed to give that speaker's sound."""

    channels: tuple[Audio, ...]
    segments: tuple[Segment, ...]


class _BadAudio(NamedTuple):
    """A worker returns this for audio that cannot be used, so that the other recordings are still done."""

    message: str


class AcousticJob:
    """Fills a store with the scores of recordings. Call `add_files` or `add_corpus`, and then `score`."""

    def __init__(self, folder: Path, options: AcousticOptions) -> None:
        self.options = options
        self.store = ScoreStore(folder, options.model, model_identity(options.model))
        self.failures: set[str] = set()
        """A message for each audio file that could not be used. Each has been logged."""
        self._sides: list[_SideAudio] = []
        self._sources: dict[str, str] = {}

    @property
    def layout(self) -> ScoreLayout:
        """The model's tokens and frame shift. Only the first run loads the model to find them."""
        if self.store.layout is None:
            log.info("Loading %s, which is downloaded first if need be", self.options.model)
            # With several jobs this runs in a worker, since a process that has used a GPU cannot fork.
            with open_workers(self.options.jobs) as workers:
                (self.store.layout,) = workers.map(_layout_of, [self.options])
        return self.store.layout

    def add_files(self, files: Mapping[str, Path]) -> list[Conversation]:
        """Find the speakers and segments of files, given by recording id. Return their conversations."""
        settings = (self.options.channels, voice_activity.SETTINGS, LONGEST_INPUT)
        hashes = self._hashes([Audio(str(file)) for file in files.values()])
        keys = {
            file: digest([hashes[Audio(str(file))], settings])
            for file in files.values()
            if Audio(str(file)) in hashes
        }
        new_files = [file for file, key in keys.items() if key not in self.store.recordings]
        if new_files:
            _ = self.layout  # A misspelt model is reported before any long work.
            work = partial(find_speakers, channels=self.options.channels)
            try:
                for file, speakers in self._each("Finding speech", work, new_files):
                    self.store.recordings[keys[file]] = speakers
            finally:
                self.store.write_index()

        conversations = []
        for recording, file in files.items():
            if keys.get(file) not in self.store.recordings:
                continue
            speakers = self.store.recordings[keys[file]]
            conversations.append(as_conversation(recording, file, speakers))
            if len(speakers[0].channels) > 1:
                log.info("%s: its channels are mixed down; `--channels separate` makes each a speaker", file)
            if not any(speaker.spans for speaker in speakers):
                log.warning("%s: no speech was found", file)
            for speaker, side in zip(speakers, conversations[-1].sides):
                channels = tuple(Audio(str(file), channel) for channel in speaker.channels)
                self._add_side(
                    _SideAudio(channels, side.segments), (hashes[Audio(str(file))], speaker.channels)
                )
        return conversations

    def add_corpus(self, conversations: Sequence[Conversation]) -> None:
        """Take the segments and the audio of conversations as they are."""
        sides = [side for conversation in conversations for side in conversation.sides if side.segments]
        hashes = self._hashes([side.audio for side in sides if side.audio])
        for side in sides:
            if side.audio is None:
                self._fail(f"{side.id}: has no audio; name its file after it, or add it to the data")
            elif side.audio in hashes:
                self._add_side(_SideAudio((side.audio,), side.segments), hashes[side.audio])

    def score(self) -> list[Path]:
        """Compute the scores that are not yet kept, and return the file of each segment that has scores."""
        if not self._sources:
            return []
        folder = self.store.folder
        work = partial(_score_segments, self.options, self.layout.frame_shift, folder)
        missing = set(self.store.expect(self._sources))
        if len(missing) < len(self._sources):
            log.info(
                "%s: has the scores of %d of %d segments",
                folder,
                len(self._sources) - len(missing),
                len(self._sources),
            )
        tasks = [task for side in self._sides for task in _tasks(side, missing)]
        for _ in self._each("Acoustic model", work, tasks, "segments", lambda task: len(task.segments)):
            pass
        _loaded_model.cache_clear()
        _side_waveform.cache_clear()
        files = (score_file(folder, segment_id) for segment_id in self._sources)
        return [file for file in files if file.exists()]

    def _add_side(self, side: _SideAudio, audio_identity: object) -> None:
        self._sides.append(side)
        for segment in side.segments:
            if segment.id in self._sources:
                raise InputError(
                    f"{side.channels[0].source}: two segments are named {segment.id}; rename the file"
                )
            self._sources[segment.id] = digest([audio_identity, float(segment.start), float(segment.end)])

    def _hashes(self, audios: Sequence[Audio]) -> dict[Audio, str]:
        """Return a hash of the bytes of each audio that can be read."""
        return dict(self._each("Reading audio", _audio_hash, list(dict.fromkeys(audios))))

    def _each(
        self,
        title: str,
        work: Callable[[_Item], _Result],
        items: Sequence[_Item],
        unit: str = "recordings",
        size: Callable[[_Item], int] = lambda item: 1,
    ) -> Iterator[tuple[_Item, _Result]]:
        """Run `work` in the workers, with progress. Yield each item that succeeds, with its result."""
        done = 0
        reporting = progress(title, lambda: done, unit, sum(map(size, items)))
        with open_workers(self.options.jobs) as workers, reporting:
            for item, result in zip(items, workers.map(partial(_attempt, work), items)):
                done += size(item)
                if isinstance(result, _BadAudio):
                    self._fail(result.message)
                else:
                    yield item, result

    def _fail(self, message: str) -> None:
        if message not in self.failures:
            self.failures.add(message)
            log.error("%s", message)


def _tasks(side: _SideAudio, wanted: set[str]) -> Iterator[_SideAudio]:
    """Share the wanted segments of a side among tasks of about `_SECONDS_PER_TASK`."""
    segments: list[Segment] = []
    for segment in side.segments:
        if segment.id in wanted:
            segments.append(Segment(segment.id, segment.start, segment.end))
        if sum(each.end - each.start for each in segments) >= _SECONDS_PER_TASK:
            yield _SideAudio(side.channels, tuple(segments))
            segments = []
    if segments:
        yield _SideAudio(side.channels, tuple(segments))


def _attempt(work: Callable[[_Item], _Result], item: _Item) -> _Result | _BadAudio:
    try:
        return work(item)
    except InputError as error:
        return _BadAudio(str(error))


def _audio_hash(audio: Audio) -> str:
    return EncodedAudio.of(audio).fingerprint()


@lru_cache(maxsize=1)
def _loaded_model(name: str, device: str) -> AcousticModel:
    return AcousticModel(name, device)


@lru_cache(maxsize=1)
def _side_waveform(channels: tuple[Audio, ...]) -> Waveform:
    """Decode a speaker's audio. A worker's next task is usually of the same speaker."""
    return mixed_down([read_audio(audio) for audio in channels])


def _layout_of(options: AcousticOptions) -> ScoreLayout:
    return _loaded_model(options.model, options.device).layout()


def _score_segments(options: AcousticOptions, frame_shift: Seconds, folder: Path, task: _SideAudio) -> None:
    """Compute and keep the scores of some segments. One that lies beyond the audio is reported last."""
    model = _loaded_model(options.model, options.device)
    samples, rate = _side_waveform(task.channels)
    source = task.channels[0].source
    duration = len(samples) / rate
    outside = [s for s in task.segments if s.start >= duration or duration + _OVERHANG < s.end < math.inf]
    for segment in task.segments:
        if segment not in outside:
            part = samples[round(segment.start * rate) : round(min(segment.end, duration) * rate)]
            scores = model.scores(Waveform(part, rate), frame_shift)
            if np.isnan(scores).any():
                raise InputError(
                    f"{source}: {options.model} gave NaN for {segment.id}; check the model's weights"
                )
            write_scores(folder, segment.id, scores)
    if outside:
        raise InputError(
            f"{source}: lasts {duration:.2f} s, but segment {outside[0].id} runs from {outside[0].start} to "
            f"{outside[0].end} s; check that the audio is whole, and that the segments are its own"
        )
