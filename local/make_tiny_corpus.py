#!/usr/bin/env python3
"""Make up the tiny corpus: invent conversations, speak them, and decode the dev and test ones.

Needs flite, ffmpeg with libopus, and pocketsphinx. Takes a few minutes.

Example:
  python local/make_tiny_corpus.py recipes/tiny/corpus --jobs 2
"""

from __future__ import annotations

import argparse
import gzip
import logging
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import parselmouth
from parselmouth import praat

from lmrescore.corpus.conversation import Audio, Conversation, Segment, Timeline, references
from lmrescore.corpus.datasets.switchboard.isip import normalise, read_isip
from lmrescore.io.files import replacing, write_text
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.prosody.workers import for_each_side
from lmrescore.tools.revoice.directory import revoice
from lmrescore.tools.revoice.flite import SAMPLE_RATE, VOICES, pronounce
from lmrescore.tools.revoice.speak import NOISE, resynthesise, speak
from lmrescore.util.arrays import Floats

SPLITS = {"train": range(9001, 9013), "dev": range(9101, 9104), "test": range(9201, 9206)}
SEEDS_APART = 10_000
"""This is above every call's number, so that no two corpora share a call."""
CALL_SECONDS = 100
MARGIN = 0.2
"""Seconds of silence at each end of a segment."""
USUAL_PITCH = {"rms": 112.0, "awb": 130.0, "slt": 185.0}

CLAUSES = (
    "WHO VERB THE THING",
    "WHO VERB THE THING for NUMBER dollars",
    "WHO VERB it by the SIZE PLACE",
    "i think WHO saw KIN NAME at the SIZE PLACE",
    "KIN NAME found THE THING by the SIZE PLACE",
    "it's near the SIZE PLACE you know",
    "WHO met KIN NAME NUMBER days ago",
    "the SIZE PLACE was very nice",
)
"""Each word in capitals is a slot, which is filled from `SLOTS` or from `CUED_SLOTS`."""
SLOTS = {
    "WHO": ("i", "we", "they"),
    "THE": ("the", "my", "her"),
    "SIZE": ("little", "other", "bigger"),
    "KIN": ("cousin", "neighbor", "young"),
    "NUMBER": ("fifteen", "fifty", "nine", "five"),
}
CUED_SLOTS: dict[str, dict[str, tuple[str, ...]]] = {
    "THING": {"loud": ("flower", "steak", "pear"), "quiet": ("flour", "stake", "pair")},
    "NAME": {"high": ("anne", "carl", "sean"), "low": ("ann", "karl", "shawn")},
    "VERB": {"wide": ("towed", "rowed", "wrapped"), "flat": ("toed", "rode", "rapped")},
    "PLACE": {"fast": ("beach", "cellar", "pier"), "slow": ("beech", "seller", "peer")},
}
"""Two groups of homophones for each slot, by the delivery of the word before.

Neither their sound nor the words before tell the groups apart, so only a factor can. Words that merely
sound alike would not do: the recogniser is nearly always sure of them, whether it is right or wrong.
"""
CUE_HOLDS = 0.88
"""How often a planted cue is followed by the words that it predicts."""
FRAGMENTS = {"flower": "fl[ower]-", "flour": "fl[our]-", "beach": "bea[ch]-", "beech": "bee[ch]-"}
LAUGHTER = "[laughter]"


@dataclass(frozen=True)
class Token:
    """A token in ISIP's spelling, and how it is delivered."""

    text: str
    stretch: float = 1.0
    decibels: float = 0.0
    height: float = 0.0
    glide: float = 0.0
    """Semitones: the middle of the word's pitch, and its change through the word."""
    start: float = 0.0
    end: float = 0.0

    @property
    def spoken(self) -> str:
        return "ha-ha-ha" if self.text == LAUGHTER else normalise(self.text)[0]


DELIVERIES: dict[str, dict[str, Any]] = {
    "loud": {"decibels": 8},
    "quiet": {"decibels": -12},
    "high": {"height": 5},
    "low": {"height": -4.5},
    "wide": {"glide": 9, "stretch": 1.6},
    "flat": {"glide": 0, "stretch": 1.6},
    "fast": {"stretch": 0.6},
    "slow": {"stretch": 2.2},
}


@cache
def usual_duration(word: str) -> float:
    return 0.06 + 0.055 * len(pronounce([word])[0])


class Talk:
    """One conversation, made up turn by turn. A side is a list of segments, each a list of tokens."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.voices = self.random.sample(VOICES, 2)
        self.sides: tuple[list[list[Token]], ...] = ([], [])
        now = 0.3
        speaker = seed % 2
        while now < CALL_SECONDS:
            now = self.turn(speaker, now)
            speaker = 1 - speaker

    def turn(self, speaker: int, other_end: float) -> float:
        """Add a turn, and return its end. A prompt answer opens with other words than a late one."""
        prompt = self.chance(0.6)
        gap = self.random.uniform(-0.2, 0.2) if prompt else self.random.uniform(0.5, 0.9)
        began = now = max(other_end + gap, self.free_from(speaker))
        opening = self.random.choice(("yeah", "right") if self.cued(prompt) else ("well", "oh"))
        for number in range(self.random.randint(2, 5), 0, -1):
            tokens = [self.token(opening), *self.clause()]
            ends_low = self.chance(0.5)
            tokens[-1] = replace(tokens[-1], height=-4.0 if ends_low else 1.5, stretch=1.2)
            if self.chance(0.03):
                tokens.append(self.token(LAUGHTER))
            end = self.say(speaker, tokens, now)
            if number > 1 and self.chance(0.35):
                replies = ("uh-huh", "um-hum") if self.cued(ends_low) else ("okay", "yeah")
                onset = max(end + self.random.uniform(0.1, 0.4), self.free_from(1 - speaker))
                self.say(1 - speaker, [self.token(self.random.choice(replies))], onset)
            now = end + self.random.choice((0, 0, 0, 0.15, 0.45))
            opening = (
                "so" if ends_low and self.chance(0.6) else "and" if self.cued(now - began < 4) else "but"
            )
        return end

    def clause(self) -> list[Token]:
        """Make up a clause, in which the word before each cued slot carries the cue."""
        tokens: list[Token] = []
        for slot in self.random.choice(CLAUSES).split():
            if slot in CUED_SLOTS:
                first, second = CUED_SLOTS[slot]
                delivery = self.random.choice((first, second))
                tokens[-1] = replace(tokens[-1], **DELIVERIES[delivery])
                word = self.random.choice(CUED_SLOTS[slot][first if self.cued(delivery == first) else second])
                if word in FRAGMENTS and self.chance(0.06):
                    tokens.append(self.token(FRAGMENTS[word]))
            else:
                word = self.random.choice(SLOTS.get(slot, (slot,)))
                if slot in SLOTS and self.chance(0.06):
                    tokens.append(replace(self.token(self.random.choice(("uh", "um"))), stretch=2.0))
            tokens.append(self.token(word))
        return tokens

    def token(self, text: str) -> Token:
        uniform = self.random.uniform
        return Token(text, uniform(0.85, 1.15), uniform(-2, 2), uniform(-1.5, 1.5), uniform(-4, 2))

    def say(self, speaker: int, tokens: Iterable[Token], now: float) -> float:
        """Add the tokens one after another from `now`, and return their end. A pause starts a segment."""
        if now >= self.free_from(speaker):
            self.sides[speaker].append([])
        for token in tokens:
            end = now + token.stretch * usual_duration(token.spoken)
            self.sides[speaker][-1].append(replace(token, start=round(now, 3), end=round(end, 3)))
            now = end
        return now

    def free_from(self, speaker: int) -> float:
        """When the side's next segment can have its first word."""
        return self.sides[speaker][-1][-1].end + 2 * MARGIN if self.sides[speaker] else MARGIN

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def cued(self, cue: bool) -> bool:
        """Return the cue where it holds, and otherwise its opposite."""
        return cue == self.chance(CUE_HOLDS)


def transcript(side: str, segments: list[list[Token]]) -> str:
    """A side's ISIP word file, in which [silence] fills every gap."""
    lines = []
    now, number = 0.0, 0
    for tokens in segments:
        start, end = round(tokens[0].start - MARGIN, 3), round(tokens[-1].end + MARGIN, 3)
        for part, until in (([], start), (tokens, end)):
            number += until > now
            for token in (*part, Token("", start=until, end=until)):
                rows = ((now, token.start, "[silence]"), (token.start, token.end, token.text))
                lines += [
                    f"{side}-ms98-a-{number:04d} {a:.3f} {b:.3f} {text}\n" for a, b, text in rows if b > a
                ]
                now = token.end
    return "".join(lines)


def perform(tokens: list[Token], voice: str) -> Floats:
    """A segment's sound, with each token at its own pitch and volume."""
    start, end = tokens[0].start - MARGIN, tokens[-1].end + MARGIN
    words = Timeline.from_rows((token.spoken, token.start, token.end) for token in tokens)
    plain = speak(Segment(f"{voice} {start}", start, end, words=words), voice, noise=0)
    manipulation = praat.call(parselmouth.Sound(plain, SAMPLE_RATE), "To Manipulation", 0.01, 60, 400)
    melody = praat.call("Create PitchTier", "melody", 0, end - start)
    times, decibels = [], []
    for token in tokens:
        for time, sign in ((token.start - start + 0.01, -1), (token.end - start - 0.01, 1)):
            semitones = token.height + sign * token.glide / 2
            praat.call(melody, "Add point", time, USUAL_PITCH[voice] * 2 ** (semitones / 12))
            times.append(time)
            decibels.append(token.decibels)
    praat.call([manipulation, melody], "Replace pitch tier")
    sound = resynthesise(manipulation, seed=1)
    return 0.4 * sound * 10 ** (np.interp(np.arange(len(sound)) / SAMPLE_RATE, times, decibels) / 20)


def record(talk: Talk, seed: int) -> Floats:
    """The whole conversation [sample, channel]."""
    length = round((max(side[-1][-1].end for side in talk.sides) + 0.5) * SAMPLE_RATE)
    sound = NOISE * np.random.default_rng(seed).standard_normal((length, 2))
    for channel, (segments, voice) in enumerate(zip(talk.sides, talk.voices)):
        for tokens in segments:
            piece = perform(tokens, voice)
            sound[round((tokens[0].start - MARGIN) * SAMPLE_RATE) :, channel][: len(piece)] += piece
    return sound


def write_opus(sound: Floats, path: Path) -> None:
    """At 8 kHz, with each channel as a stream of its own: joint stereo at this bit rate would mix them."""
    source = f"-f f32le -ar {SAMPLE_RATE} -ac 2 -i pipe:0"
    codec = "-ar 8000 -c:a libopus -b:a 13k -mapping_family 255 -application voip -frame_duration 60"
    with replacing(path) as partial_file:
        command = ["ffmpeg", "-v", "error", *source.split(), *codec.split(), "-bitexact", str(partial_file)]
        subprocess.run(command, input=sound.astype("<f4").tobytes(), check=True)


def make_call(corpus: Path, corpus_seed: int, number: int) -> None:
    """Write one call's transcripts and audio."""
    seed = corpus_seed * SEEDS_APART + number
    talk = Talk(seed)
    for channel, segments in zip("AB", talk.sides):
        side = f"sw{number}{channel}"
        write_text(
            corpus / f"transcripts/{number // 100}/{number}/{side}-ms98-a-word.text",
            transcript(side, segments),
        )
    write_opus(record(talk, seed), corpus / f"audio/sw{number}.opus")


def read_split(corpus: Path, split: str) -> list[Conversation]:
    return [
        replace(
            call,
            sides=tuple(
                replace(side, audio=Audio(str(corpus / f"audio/{call.id}.opus"), channel))
                for channel, side in enumerate(call.sides)
            ),
        )
        for call in read_isip(corpus / "transcripts", map(str, SPLITS[split]))
    ]


def make_lattices(corpus: Path, jobs: int) -> None:
    """Decode the dev and test audio as it is stored, with a bigram of the training text."""
    with tempfile.TemporaryDirectory() as folder:
        arpa = Path(folder, "bigram.arpa")
        write_arpa(estimate(references(read_split(corpus, "train")).values(), order=2), arpa)
        for split in ("dev", "test"):
            decoded = Path(folder, split)
            revoice(read_split(corpus, split), arpa, decoded, jobs, own_audio=True)
            for stale in corpus.glob(f"lattices/{split}/*.slf.gz"):
                stale.unlink()
            for lattice in decoded.glob("slf/*.slf"):
                with replacing(corpus / f"lattices/{split}/{lattice.name}.gz") as packed:
                    packed.write_bytes(gzip.compress(lattice.read_bytes(), compresslevel=9, mtime=0))
            write_text(corpus / f"first-pass/{split}.txt", (decoded / "first-pass.txt").read_text())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", metavar="DIR", type=Path, help="the folder to write")
    parser.add_argument("--jobs", metavar="N", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other calls (default: 0)")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for split, numbers in SPLITS.items():
        write_text(args.corpus / f"{split}.txt", "".join(f"sw{number}\n" for number in numbers))
    calls = [number for numbers in SPLITS.values() for number in numbers]
    if len(for_each_side(partial(make_call, args.corpus, args.seed), calls, args.jobs)) < len(calls):
        return 1
    make_lattices(args.corpus, args.jobs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
