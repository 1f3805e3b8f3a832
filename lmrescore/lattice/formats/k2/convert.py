"""From one of k2's FSAs to a word `Lattice`, whether it is a live object or comes from a file."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Union

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.build import build
from lmrescore.lattice.formats.k2.arrays import FINAL, FsaArrays
from lmrescore.lattice.formats.k2.tokens import Tokens, describe_tokens
from lmrescore.lattice.formats.k2.words import align_words, collapse
from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice, LatticeError, Symbols
from lmrescore.lattice.symbols import MISSING, read_symbols, symbols_by_id, word_labels
from lmrescore.util.arrays import Floats, Ints, Seconds

log = logging.getLogger(__name__)

Table = Union[Symbols, Mapping[int, str], PathLike]
"""A symbol table, or the file that holds one."""

_SAME_TIME = 1e-3


@dataclass(frozen=True, eq=False)
class FrameArcs(Alignment):
    """An alignment in which each of k2's arcs, but a final one, is a frame."""

    frame_shift: Seconds


class Converter:
    """Makes word lattices of FSAs. Their alignments hold the indices of k2's arcs in their FsaVec."""

    def __init__(
        self,
        words: Table,
        frame_shift: Seconds | None = None,
        tokens: Table | None = None,
        lexicon: PathLike | None = None,
    ) -> None:
        if lexicon is not None and tokens is None:
            raise InputError(f"{lexicon}: a lexicon needs the ids of its tokens; give tokens.txt too")
        self.words = as_symbols(words, "words")
        self.frame_shift = frame_shift
        self.tokens: Tokens | None = None
        if tokens is not None:
            self.tokens = describe_tokens(as_symbols(tokens, "tokens"), self.words, lexicon)
        self._warned: set[str] = set()

    def lattice(self, fsa: FsaArrays, id: str, place: str = "") -> Lattice | LatticeError:
        try:
            fsa = self._with_real_words(fsa, id, place)
            if not fsa.has_tokens or fsa.end_time is not None:
                return self._arc_for_arc(fsa, id, place)
            return self._of_frames(fsa, id, place)
        except LatticeError as error:
            return error

    def _with_real_words(self, fsa: FsaArrays, id: str, place: str) -> FsaArrays:
        """Without `#0` and the like."""
        table = word_labels(self.words)
        word = np.where(fsa.word < len(table), table.take(fsa.word, mode="clip"), MISSING)
        if (word == MISSING).any():
            label = fsa.word[word == MISSING][0]
            raise LatticeError(id, f"word id {label} is not in the word table; give the right one", place)
        return replace(fsa, word_arc=fsa.word_arc[word != EPSILON], word=word[word != EPSILON])

    def _of_frames(self, fsa: FsaArrays, id: str, place: str) -> Lattice:
        if self.tokens is not None and len(fsa.label):
            label = fsa.label.min() if fsa.label.min() < FINAL else fsa.label.max()
            if not FINAL <= label < len(self.tokens.silent):
                raise LatticeError(id, f"token id {label} is not in the token table; give its own", place)
        wordless = replace(fsa, word_arc=fsa.word_arc[:0], word=fsa.word[:0])
        frames = self._arc_for_arc(wordless, id, place)
        if self.frame_shift is None:
            self._warn(id, "has no word times; give the frame shift, after subsampling")
        elif not frames.aligned:
            self._warn(id, "has no word times, as its arcs are not one for each frame")
        else:
            lattice = align_words(frames, fsa, self.tokens)
            if lattice is not None:
                if self.tokens is None or not self.tokens.tell_words:
                    self._warn(
                        id,
                        "each word's label is taken to be on its first token, which is not so in a "
                        "determinised graph such as HLG; give tokens.txt and lexicon.txt to be sure",
                    )
                frame_arcs = FrameArcs(**vars(lattice.alignment), frame_shift=self.frame_shift)
                return replace(lattice, alignment=frame_arcs)
            self._warn(
                id,
                "has no word times, as its tokens cannot be shared out among its words; "
                "give the tokens.txt and lexicon.txt of its decoding graph",
            )
        fine = self._arc_for_arc(fsa, id, place)
        return replace(collapse(fine, np.zeros(fine.num_states, np.bool_)), aligned=False)

    def _arc_for_arc(self, fsa: FsaArrays, id: str, place: str) -> Lattice:
        """k2's arcs as they are, but for those with several words, and final ones with any.

        Such an arc keeps its last word, if it may have one. Arcs that stand for none of k2's go before it.
        """
        is_final = fsa.label == FINAL
        num_arcs, num_states = len(fsa.src), int(max(fsa.src.max(initial=0), fsa.dst.max(initial=0))) + 1
        stays = (np.diff(fsa.word_arc, append=-1) != 0) & ~is_final[fsa.word_arc]
        word = np.zeros(num_arcs, np.int32)
        word[fsa.word_arc[stays]] = fsa.word[stays]

        parent = fsa.word_arc[~stays]
        new_state = num_states + np.arange(len(parent))
        new_src = np.where(np.diff(parent, prepend=-1) != 0, fsa.src[parent], new_state - 1)
        src = fsa.src.astype(np.int64)
        np.maximum.at(src, parent, new_state)

        def extended(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values, np.zeros(len(parent), values.dtype)])

        time = _state_times(fsa, num_states, id, place)
        has_frames = fsa.has_tokens and self.frame_shift is not None
        rows = np.arange(num_arcs + len(parent), dtype=np.int32)
        offsets = np.minimum(np.arange(len(rows) + 1), num_arcs)
        return build(
            id,
            self.words,
            np.concatenate([src, new_src]),
            np.concatenate([fsa.dst, new_state]),
            np.concatenate([word, fsa.word[~stays]]),
            extended(fsa.acoustic),
            extended(fsa.lm),
            start=0,
            finals=np.unique(fsa.dst[is_final]),
            time=None if time is None else np.concatenate([time, time[fsa.src[parent]]]),
            frames=extended(~is_final & has_frames),
            frame_shift=self.frame_shift or 0.0,
            aligned=(has_frames or time is not None) and not len(parent),
            alignment=Alignment(rows, offsets, fsa.first + np.arange(num_arcs, dtype=np.int32)),
            place=place,
        )

    def _warn(self, id: str, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("lattice %s (and any more like it): %s", id, message)


def _state_times(fsa: FsaArrays, num_states: int, id: str, place: str) -> Floats | None:
    """From the arcs' `start_time` and `end_time`, if they have them."""
    if fsa.start_time is None or fsa.end_time is None or np.isnan(fsa.end_time).all():
        return None
    if num_states > 2 * len(fsa.src) + 2**20 or min(fsa.src.min(initial=0), fsa.dst.min(initial=0)) < 0:
        raise LatticeError(id, "has a state that is out of range; make it again", place)
    goes_on = fsa.label != FINAL
    states: Ints = np.concatenate([fsa.dst[goes_on], fsa.src])
    stated = np.concatenate([fsa.end_time[goes_on], fsa.start_time]).astype(np.float64).round(6)
    time = np.zeros(num_states)
    time[states] = stated
    time[fsa.dst[~goes_on]] = fsa.end_time[~goes_on].max(initial=0).round(6)
    if np.any(np.abs(time[states] - stated) > _SAME_TIME):
        cause = "has an arc whose `start_time` is not the `end_time` of the arc before it"
        raise LatticeError(id, f"{cause}; give each pause an epsilon arc", place)
    return time


def as_symbols(table: Table, place: str) -> Symbols:
    if isinstance(table, Symbols):
        return table
    if not isinstance(table, Mapping):
        return read_symbols(table)
    if not all(isinstance(id, int) and id >= 0 and isinstance(table[id], str) for id in table):
        raise InputError(f"{place}: the symbol table is not from ids to strings; give one like words.txt")
    return symbols_by_id(table, place)
