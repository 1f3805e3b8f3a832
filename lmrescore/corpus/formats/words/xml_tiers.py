"""The tiers of the XML formats that WebMAUS can write: ELAN's EAF, EXMARaLDA's EXB, and ISO 24624 TEI."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Optional
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from lmrescore.corpus.formats.words.tiers import Tier, TierKind, parse_tier_name
from lmrescore.corpus.words import RawToken, raw_token
from lmrescore.errors import InputError, damaged_as
from lmrescore.util import limits

_XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*\?>")
_SECONDS_IN_UNIT = {"s": 1.0, "ms": 0.001}

_TimePoints = Mapping[Optional[str], Optional[float]]
"""All three formats list points in time, to which annotations refer by id. A point may have no time."""


def tiers_in_xml(text: str, path: Path) -> list[Tier]:
    """Return the tiers of a document in any of the three formats."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which are not expanded; save it without them")
    try:
        root = ElementTree.fromstring(_DECLARATION.sub("", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: damaged XML ({error}); save it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # This removes the namespace.
    readers = {"ANNOTATION_DOCUMENT": _elan_tiers, "basic-transcription": _exmaralda_tiers, "TEI": _tei_tiers}
    if root.tag not in readers:
        raise InputError(
            f"{path}: this XML is not ELAN's, EXMARaLDA's or TEI; give one of those, or a TextGrid"
        )
    with damaged_as(
        f"{path}: an annotation refers to a time or an annotation that is missing; save it again"
    ):
        return readers[root.tag](root, path)


def _label(element: Element) -> str:
    return "".join(element.itertext()).strip()


def _elan_tiers(root: Element, path: Path) -> list[Tier]:
    """A reference annotation has its parent's times, unless it shares the parent with others of its tier."""
    times = {
        slot.get("TIME_SLOT_ID"): float(slot.attrib["TIME_VALUE"]) / 1000
        if "TIME_VALUE" in slot.attrib
        else None
        for slot in root.iter("TIME_SLOT")
    }
    by_id = {element.get("ANNOTATION_ID"): element for element in root.iterfind("TIER/ANNOTATION/*")}
    tiers = []
    for element in root.iterfind("TIER"):
        tier = Tier(element.get("TIER_ID", ""), speaker=element.get("PARTICIPANT", ""))
        annotations = element.findall("ANNOTATION/*")
        children = Counter(annotation.get("ANNOTATION_REF") for annotation in annotations)
        for annotation in annotations:
            place = f"{path}:annotation {annotation.get('ANNOTATION_ID')}"
            parent = annotation.get("ANNOTATION_REF")
            if parent is not None and children[parent] > 1:
                tier.add(RawToken(_label(annotation), None, None, place))
                continue
            timed = _aligned_ancestor(annotation, by_id)
            start, end = (times[timed.attrib[name]] for name in ("TIME_SLOT_REF1", "TIME_SLOT_REF2"))
            tier.add(raw_token(_label(annotation), start, end, place))
        tiers.append(tier)
    return tiers


def _aligned_ancestor(annotation: Element, by_id: Mapping[str | None, Element]) -> Element:
    for _ in range(limits.DEEPEST):
        if "ANNOTATION_REF" in annotation.attrib:
            annotation = by_id[annotation.attrib["ANNOTATION_REF"]]
    return annotation


def _exmaralda_tiers(root: Element, path: Path) -> list[Tier]:
    """A tier has three names. The first that says what the tier holds is taken."""
    times = {point.get("id"): point.get("time") for point in root.iter("tli")}
    speakers = {each.get("id"): each.findtext("abbreviation", "").strip() for each in root.iter("speaker")}
    tiers = []
    for element in root.iter("tier"):
        names = [element.attrib[key] for key in ("category", "display-name", "id") if element.get(key)]
        telling = [name for name in names if parse_tier_name(name).kind is not TierKind.UNKNOWN]
        if not telling and element.get("type", "t") != "t":  # Only the type "t" holds a transcription.
            continue
        name = telling[0] if telling else element.get("display-name") or names[-1]
        tier = Tier(name, speaker=speakers.get(element.get("speaker"), "") if len(speakers) > 1 else "")
        for number, event in enumerate(element.iter("event"), 1):
            place = f"{path}:event {number} of {name}"
            tier.add(raw_token(_label(event), times[event.get("start")], times[event.get("end")], place))
        tiers.append(tier)
    return tiers


def _tei_tiers(root: Element, path: Path) -> list[Tier]:
    """Return each speaker's `w` elements as a tier of words, and each type of `spanGrp` as another tier."""
    times = _tei_times(root)
    tiers: dict[tuple[str, str], Tier] = {}
    blocks = list(root.iter("annotationBlock")) or list(root.iter("u"))
    for block in blocks:
        speaker = next((each.get("who", "") for each in block.iter() if each.get("who")), "").lstrip("#")
        for token in _tei_words(block, times, path):
            tiers.setdefault(("words", speaker), Tier("words", speaker=speaker)).add(token)
        for group in block.iter("spanGrp"):
            name = group.get("type", "")
            for span in group.iter("span"):
                start, end = (_tei_time(span, key, times) for key in ("from", "to"))
                token = raw_token(_label(span), start, end, f"{path}:a span of {name}")
                tiers.setdefault((name, speaker), Tier(name, speaker=speaker)).add(token)
    # The same words may be given twice, as `w` elements and as spans. Those that have times are kept.
    timed = [tier for tier in tiers.values() if any(token.start is not None for token in tier.tokens)]
    if any(tier.name == "words" for tier in timed):
        return [tier for tier in timed if tier.name not in ("ORT", "ORT-MAU")]
    if not timed:
        raise InputError(f"{path}: its words have no times; ask WebMAUS for `bpf` or `TextGrid`")
    return timed


def _tei_times(root: Element) -> _TimePoints:
    times: dict[str | None, float | None] = {}
    for timeline in root.iter("timeline"):
        unit = _SECONDS_IN_UNIT[timeline.get("unit", "s")]
        for point in timeline.iter("when"):
            origin = _tei_time(point, "since", times) or 0.0
            if "interval" in point.attrib:
                times[point.get(_XML_ID)] = origin + unit * float(point.attrib["interval"])
            elif not times:  # The first point is the origin.
                times[point.get(_XML_ID)] = 0.0
    return times


def _tei_time(element: Element, attribute: str, times: _TimePoints) -> float | None:
    return times.get(element.get(attribute, "").lstrip("#"))


def _tei_words(block: Element, times: _TimePoints, path: Path) -> list[RawToken]:
    """A word is timed by the anchors, or the edges of the block, that directly precede and follow it."""
    words: list[RawToken] = []
    start = _tei_time(block, "start", times)
    inside_words = {inner for word in block.iter("w") for inner in word.iter("anchor")}
    for element in block.iter():
        if element.tag == "w":
            own_start = _tei_time(element, "start", times)
            own_end = _tei_time(element, "end", times)
            place = f"{path}:word {element.get(_XML_ID, _label(element))}"
            words.append(
                raw_token(_label(element), start if own_start is None else own_start, own_end, place)
            )
            start = None
        elif element.tag == "anchor" and element not in inside_words:
            start = _tei_time(element, "synch", times)
            _end_last_word(words, start)
    _end_last_word(words, _tei_time(block, "end", times))
    return words


def _end_last_word(words: list[RawToken], end: float | None) -> None:
    if words and words[-1].end is None:
        words[-1] = raw_token(words[-1].text, words[-1].start, end, words[-1].place)
