"""Finding the reference that each hypothesis belongs to, by their ids."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from lmrescore.errors import InputError
from lmrescore.scoring.formats.base import TranscriptFile

_EXTENSION = re.compile(r"\.(?:wav|flac|mp3|ogg|opus|m4a|sph|raw|mfc|plp|lab|rec)(?=@|$)", re.IGNORECASE)
_PATH_SEPARATOR = re.compile(r"[/\\]")
_MOST_FOLDERS = 20
"""How many trailing parts of two paths are compared, at most."""


def match_ids(reference: TranscriptFile, hypothesis: TranscriptFile, ignore_case: bool) -> dict[str, str]:
    """Return the reference's id for each hypothesis id that has one.

    Ids match if they are equal, or through the reference's aliases. In formats whose ids are paths, if none
    match in those ways, the ends of the paths are compared.
    """
    hypothesis_ids = [entry.id for entry in hypothesis.entries]
    known = reference_names(reference, hypothesis_ids)
    folded = {name.lower(): id for name, id in known.items()} if ignore_case else {}
    matches = {id: match for id in hypothesis_ids if (match := known.get(id) or folded.get(id.lower()))}
    if not matches and (reference.format.names_files or hypothesis.format.names_files):
        matches = _match_paths(reference, hypothesis)
    _require_one_each(matches, hypothesis.path)
    return matches


def reference_names(reference: TranscriptFile, used: Collection[str]) -> dict[str, str]:
    """Return the reference's id for each name by which a hypothesis may call it.

    A cut's id can equal the id of another cut's segment. The kind of name that fits more of those `used` by
    the hypotheses then wins.
    """
    own = {entry.id: entry.id for entry in reference.entries}
    aliases = {alias: id for alias, id in reference.aliases.items() if id in own}
    uses_aliases = sum(name in aliases for name in used) > sum(name in own for name in used)
    return {**own, **aliases} if uses_aliases else {**aliases, **own}


def _match_paths(reference: TranscriptFile, hypothesis: TranscriptFile) -> dict[str, str]:
    """Match ids by the most trailing parts of their paths at which any agree, extensions aside."""
    reference_paths = {entry.id: _path_parts(entry.id) for entry in reference.entries}
    hypothesis_paths = {entry.id: _path_parts(entry.id) for entry in hypothesis.entries}
    deepest = min(max(map(len, reference_paths.values())), _MOST_FOLDERS)
    for depth in range(deepest, 0, -1):
        by_ending: dict[Sequence[str], list[str]] = {}
        for id, parts in reference_paths.items():
            by_ending.setdefault(parts[-depth:], []).append(id)
        candidates = {
            id: by_ending[parts[-depth:]]
            for id, parts in hypothesis_paths.items()
            if parts[-depth:] in by_ending
        }
        for id, (first, *others) in candidates.items():
            if others:
                raise InputError(
                    f"{hypothesis.path}: {id} could be {first} or {others[0]} in {reference.path}; "
                    "give each utterance the same path in both files"
                )
        if candidates:
            return {id: matches[0] for id, matches in candidates.items()}
    return {}


def _path_parts(id: str) -> tuple[str, ...]:
    return tuple(_PATH_SEPARATOR.split(_EXTENSION.sub("", id)))


def _require_one_each(matches: dict[str, str], path: str) -> None:
    """Refuse two hypotheses for one reference."""
    first_match: dict[str, str] = {}
    for id, reference_id in matches.items():
        if (earlier := first_match.setdefault(reference_id, id)) != id:
            raise InputError(f"{path}: {id} comes twice, once as {earlier}; keep one of them")
