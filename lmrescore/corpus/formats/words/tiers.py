"""Choosing the tiers that hold words, in a file that also has phones, syllables or other tiers.

A tier's name usually says what it holds and whose it is, as in the Montreal Forced Aligner's `Ann - words`
or WebMAUS's `ORT-MAU`. If no name says "words", each remaining tier is taken to be one speaker's words.
"""

from __future__ import annotations

import bisect
import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from lmrescore.corpus.words import RawToken, SpeakerTokens, raw_token
from lmrescore.errors import InputError, suggestion
from lmrescore.util import limits

log = logging.getLogger(__name__)


class TierKind(Enum):
    """What a tier holds, as far as its name tells."""

    WORDS = auto()
    SPEAKERS = auto()
    OTHER = auto()
    UNKNOWN = auto()


_KEYWORDS = {
    TierKind.WORDS: r"(?i:words?|wrd|mots?|wort|wörter|palabras?|tokensalign)|(?:ORT|WOR)(?:-MAU)?",
    TierKind.SPEAKERS: r"(?:SPK|SPD)(?:-MAU)?",
    TierKind.OTHER: (
        r"(?i:phones?|phonemes?|phon|phonalign|phn|syllables?|syll|utterances?|sentences?|phrases?|notes?"
        r"|comments?|translations?|gloss(?:es)?|spacing|punctuation)"
        r"|(?:KAN|KAS|MAS|MRP|TRO|TRN|TRL|IPA|VAD|POS|MINNI)(?:-MAU)?|MAU"
    ),
}
"""These are the words in a tier's name that say what it holds. Those in capitals are WebMAUS's."""
_NAME_GAP = r"[\s_@:./-]"
_SPEAKER_TIER = re.compile(r"speakers?|turns?", re.IGNORECASE)
_PAUSES = frozenset({"", "sp", "sil", "<p:>", "<p>"})
_MOST_SHARED_STARTS = 0.8
"""Two tiers that share more than this share of their boundaries describe the same speech."""


@dataclass
class Tier:
    """A named sequence of labelled intervals. The other fields are empty unless the file gives them."""

    name: str
    tokens: list[RawToken] = field(default_factory=list)
    speaker: str = ""
    recording: str = ""
    channel: str = ""

    def add(self, token: RawToken) -> None:
        """Append a token, unless its label marks a pause."""
        if token.text.lower() not in _PAUSES:
            self.tokens.append(token)


class TierName(NamedTuple):
    """What a tier's name says: the kind of tier, and the rest of the name, which is the speaker's."""

    kind: TierKind
    speaker: str


def parse_tier_name(name: str) -> TierName:
    """Find the keyword at the end of a tier's name or, failing that, at its start."""
    name = unicodedata.normalize("NFKC", name).rstrip(".:")
    if _SPEAKER_TIER.fullmatch(name):
        return TierName(TierKind.SPEAKERS, "")
    for kind, keyword in _KEYWORDS.items():
        if re.search(rf"(?:^|{_NAME_GAP})(?:{keyword})$", name):
            return TierName(kind, _without(keyword, name) or "")
    for kind, keyword in _KEYWORDS.items():
        if (speaker := _without(keyword, name)) is not None:
            return TierName(kind, speaker)
    return TierName(TierKind.UNKNOWN, name)


def is_named(name: str, wanted: Sequence[str]) -> bool:
    """Return whether `--tier` names this tier, in full or without its speaker."""
    return any(_without(f"(?i:{re.escape(keyword)})", name) is not None for keyword in wanted)


def _without(keyword: str, name: str) -> str | None:
    """Remove a pattern from the end or the start of a name. Return None if it is at neither."""
    found = re.search(rf"(?:^|{_NAME_GAP}{{1,9}})(?:{keyword})$", name)
    found = found or re.match(rf"(?:{keyword})(?:{_NAME_GAP}{{1,9}}|(?=\d))", name)
    return name[: found.start()] + name[found.end() :] if found else None


def speakers_in_tiers(path: Path, tiers: Sequence[Tier], wanted: Sequence[str]) -> list[SpeakerTokens]:
    """Return each speaker's words, from the `wanted` tiers or else from those that look like words."""
    chosen = _named_tiers(path, tiers, wanted) if wanted else _word_tiers(path, tiers)
    labels = [tier for tier in tiers if parse_tier_name(tier.name).kind is TierKind.SPEAKERS and tier.tokens]
    if len(chosen) == 1 and not chosen[0].speaker and labels:
        chosen = _split_by_speaker(chosen[0], labels[0])
    return [
        SpeakerTokens(str(path), tier.recording, tier.speaker, tier.channel, tier.tokens) for tier in chosen
    ]


def _named_tiers(path: Path, tiers: Sequence[Tier], wanted: Sequence[str]) -> list[Tier]:
    in_full = {name.casefold() for name in wanted} & {tier.name.casefold() for tier in tiers}
    in_part = [name for name in wanted if name.casefold() not in in_full]
    chosen = [tier for tier in tiers if tier.name.casefold() in in_full or is_named(tier.name, in_part)]
    if not chosen:
        known = {tier.name for tier in tiers}
        raise InputError(f"{path}: has no interval tier {wanted[0]!r}; {suggestion(wanted[0], known)}")
    return [_with_speaker(tier) for tier in chosen]


def _word_tiers(path: Path, tiers: Sequence[Tier]) -> list[Tier]:
    words = [tier for tier in tiers if parse_tier_name(tier.name).kind is TierKind.WORDS]
    if any(tier.name.startswith("ORT") for tier in words):  # WebMAUS's WOR tier repeats the words of ORT.
        words = [tier for tier in words if tier.name not in ("WOR", "WOR-MAU")]
    chosen = words or [tier for tier in tiers if parse_tier_name(tier.name).kind is TierKind.UNKNOWN]
    if not chosen:
        names = ", ".join(dict.fromkeys(tier.name for tier in tiers)) or "none"
        raise InputError(f"{path}: no interval tier of words (its tiers: {names}); name one with --tier")
    if words:
        _warn_of_unknown_tiers(path, tiers, words)
    else:
        _refuse_parallel_tiers(path, chosen)
        if len(names_taken := dict.fromkeys(tier.name for tier in chosen)) > 1:
            log.info("%s: took the tiers %s to be speakers; --tier chooses", path, ", ".join(names_taken))
    return [_with_speaker(tier) for tier in chosen]


def _warn_of_unknown_tiers(path: Path, tiers: Sequence[Tier], words: Sequence[Tier]) -> None:
    """Warn of a tier that is left out although it may be another speaker, since it has its own times."""
    starts = {token.start for tier in words for token in tier.tokens}
    for tier in tiers:
        aligned = sum(token.start in starts for token in tier.tokens)
        if parse_tier_name(tier.name).kind is TierKind.UNKNOWN and 4 * aligned < len(tier.tokens):
            log.warning("%s: left out the tier %r; if it holds words, name it with --tier", path, tier.name)


def _with_speaker(tier: Tier) -> Tier:
    return replace(tier, speaker=tier.speaker or parse_tier_name(tier.name).speaker)


def _refuse_parallel_tiers(path: Path, tiers: Sequence[Tier]) -> None:
    """Refuse tiers that share their boundaries. They are two levels of one speech, not two speakers."""
    for recording in dict.fromkeys(tier.recording for tier in tiers):
        own = [tier for tier in tiers if tier.recording == recording]
        limits.CHANNELS.check(len(own), f"{path}: the number of tiers")
        starts = [{token.start for token in tier.tokens} for tier in own]
        for first, second in combinations(range(len(own)), 2):
            fewer, more = sorted((starts[first], starts[second]), key=len)
            if len(fewer) > 1 and len(fewer & more) > _MOST_SHARED_STARTS * len(fewer):
                raise InputError(
                    f"{path}: the tiers {own[first].name!r} and {own[second].name!r} share their boundaries, "
                    "so they are not two speakers; name each tier of words with --tier"
                )


def _split_by_speaker(words: Tier, labels: Tier) -> list[Tier]:
    """Give each word to the speaker whose label is the last to start by the word's middle."""
    turns = sorted((label.start, label.text) for label in labels.tokens if label.start is not None)
    if not turns:
        return [words]
    starts = [start for start, _ in turns]
    speakers: dict[str, Tier] = {}
    name = turns[0][1]
    for token in words.tokens:
        if token.start is not None and token.end is not None:
            turn = bisect.bisect_right(starts, (token.start + token.end) / 2) - 1
            name = turns[max(turn, 0)][1]
        if name not in speakers:
            speakers[name] = replace(words, speaker=name, tokens=[])
        speakers[name].tokens.append(token)
    return list(speakers.values())


def tiers_in_json(grid: dict[str, Any], path: Path) -> list[Tier]:
    """Return the interval tiers in the Montreal Forced Aligner's JSON, or in either of praatio's forms."""
    described = grid["tiers"]
    named = described.items() if isinstance(described, dict) else ((tier["name"], tier) for tier in described)
    tiers = []
    for name, description in named:
        if (description.get("type") or description["class"]).lower() in ("interval", "intervaltier"):
            tier = Tier(name.strip())
            for number, (start, end, label) in enumerate(description["entries"], 1):
                tier.add(raw_token(label.strip(), start, end, f"{path}:entry {number} of {name}"))
            tiers.append(tier)
    return tiers
