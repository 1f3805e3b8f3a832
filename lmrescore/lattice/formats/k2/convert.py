"""This module converts one of k2's FSAs, from a live object or from a file, to a word `Lattice`."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Union

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.build import TIME_DECIMALS, build, plausible_state_count
from lmrescore.lattice.formats.k2.arrays import FINAL, FsaArrays
from lmrescore.lattice.formats.k2.collapse import collapse
from lmrescore.lattice.formats.k2.tokens import TokenRoles, are_tokens, describe_tokens
from lmrescore.lattice.formats.k2.words import align_words
from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice, LatticeError, Symbols, Timing
from lmrescore.lattice.symbols import MISSING, read_symbols, symbols_by_id, word_labels
from lmrescore.util.arrays import Floats, Ints, Seconds

log = logging.getLogger(__name__)

SymbolSource = Union[Symbols, Mapping[int, str], PathLike]
"""A symbol table, or the file that holds one."""

_TIME_TOLERANCE: Seconds = 1e-3
_FEWEST_TOKENS_TO_TELL = 3
"""With fewer different labels, a word graph could output its input labels by chance."""


@dataclass(frozen=True, eq=False)
class FrameArcs(Alignment):
    """In this alignment each of k2's arcs, except a final one, lasts one frame."""

    frame_shift: Seconds


@dataclass(frozen=True, eq=False)
class TokenArcs(Lattice):
    """This lattice has one arc for each frame, and its labels are tokens and not yet words."""

    frame_shift: Seconds = 0.0


class FsaConverter:
    """This class makes word lattices of FSAs, whose alignments hold the indices of the FsaVec's arcs.

    An FSA with one arc for each frame gets word times only if `frame_shift` is given. They are exact if
    `tokens`, with `lexicon` if need be, show where words begin.

    An FSA from a graph that outputs its own tokens, such as `k2.ctc_topo` or `k2.trivial_graph`, needs no
    `words`, and is returned as `TokenArcs`.
    """

    def __init__(
        self,
        words: SymbolSource | None,
        frame_shift: Seconds | None = None,
        tokens: SymbolSource | None = None,
        lexicon: PathLike | None = None,
    ) -> None:
        if lexicon is not None and tokens is None:
            raise InputError(f"{lexicon}: a lexicon needs the ids of its tokens; give tokens.txt too")
        self.token_names = None if tokens is None else as_symbols(tokens, "tokens")
        self.has_words = words is not None
        self.words = Symbols(("<eps>",)) if words is None else as_symbols(words, "words")
        if self.token_names is None and are_tokens(self.words):
            self.token_names = self.words
        self.frame_shift = frame_shift
        self.tokens: TokenRoles | None = None
        if tokens is not None and self.token_names is not None:
            self.tokens = describe_tokens(self.token_names, self.words, lexicon)
        self._has_lexicon = lexicon is not None
        self._warned: set[str] = set()

    def lattice(self, fsa: FsaArrays, id: str, place: str = "") -> Lattice | LatticeError:
        """Return the word lattice of an FSA, or the error that says why it has none."""
        try:
            if (token_arcs := self._as_token_arcs(fsa, id, place)) is not None:
                return token_arcs
            if not self.has_words:
                raise InputError(
                    f"{place or 'k2.Fsa'}: holds word ids, and no words.txt is near it; give one with --words"
                )
            fsa = self._without_markers(fsa, id, place)
            if not fsa.has_tokens or fsa.end_time is not None:
                return self._copy_arcs(fsa, id, place)
            return self._from_frames(fsa, id, place)
        except LatticeError as error:
            return error

    def _as_token_arcs(self, fsa: FsaArrays, id: str, place: str) -> TokenArcs | None:
        """Return the FSA's frames if its output labels are its own tokens, and otherwise None."""
        if fsa.end_time is not None or self._has_lexicon:
            return None
        # With `allow_partial`, a transducer's last frame is on the final arcs, whose outputs keep its tokens.
        is_on_final_arc = fsa.label[fsa.word_arc] == FINAL
        if not np.all(is_on_final_arc | (fsa.label[fsa.word_arc] == fsa.word)):
            return None
        token = np.maximum(fsa.label, EPSILON)
        token[fsa.word_arc] = fsa.word
        spoken = np.unique(fsa.word)
        if fsa.has_tokens and not np.array_equal(spoken, np.unique(token[token > 0])):
            return None
        names = self.token_names
        if names is None:
            self._refuse_unnamed_tokens(fsa, len(spoken), id, place)
            return None
        is_word_acceptor = not fsa.has_tokens and not fsa.has_outputs
        if self.has_words and self.words.words != names.words and (is_word_acceptor or not len(spoken)):
            return None
        if len(spoken) and spoken[-1] >= len(names.words):
            raise LatticeError(id, f"token id {spoken[-1]} is not in the token table; give its own", place)
        if self.frame_shift is None:
            raise InputError(
                f"{place or 'k2.Fsa'}: is a lattice of tokens; give the seconds between its frames, after "
                "subsampling, with --frame-shift"
            )
        is_final = fsa.label == FINAL
        frames = build(
            id,
            names,
            fsa.src,
            fsa.dst,
            token,
            fsa.acoustic,
            fsa.lm,
            start=0,
            finals=np.unique(fsa.dst[is_final]),
            frames=(~is_final | is_on_final_arc.any()).astype(np.int32),
            frame_shift=self.frame_shift,
            place=place,
        )
        last_times = frames.time[frames.src[frames.dst == frames.num_states - 1]]
        if not frames.aligned or np.any(last_times != frames.time[-1]):
            cause = "its tokens are not one for each frame; give the lattice as the decoder made it"
            raise LatticeError(id, cause, place)
        timing = Timing.CTC if fsa.has_tokens else Timing.TRANSDUCER
        described = {each.name: getattr(frames, each.name) for each in fields(Lattice)}
        return TokenArcs(**{**described, "timing": timing, "neural": True}, frame_shift=self.frame_shift)

    def _refuse_unnamed_tokens(self, fsa: FsaArrays, num_tokens: int, id: str, place: str) -> None:
        """Keep a token lattice that came without tokens.txt from being read as words in silence."""
        if num_tokens < _FEWEST_TOKENS_TO_TELL or not fsa.has_outputs:
            return
        if fsa.has_tokens or not self.has_words:
            raise InputError(
                f"{place or 'k2.Fsa'}: its output labels are its tokens and not words, as from k2.ctc_topo "
                "or k2.trivial_graph; give tokens.txt with --tokens"
            )
        if np.count_nonzero(fsa.label == 0) > num_tokens:
            self._warn_once(id, "is read as words; if its labels are tokens, give tokens.txt with --tokens")

    def _without_markers(self, fsa: FsaArrays, id: str, place: str) -> FsaArrays:
        """Check the FSA's word ids, and drop those that are not words, such as `#0` and `<s>`."""
        table = word_labels(self.words)
        if not len(fsa.word) or (fsa.word.max() < len(table) and (table[fsa.word] == fsa.word).all()):
            return fsa
        word = np.where(fsa.word < len(table), table.take(fsa.word, mode="clip"), MISSING)
        if (word == MISSING).any():
            label = fsa.word[word == MISSING][0]
            raise LatticeError(id, f"word id {label} is not in the word table; give the right one", place)
        is_word = word != EPSILON
        return replace(fsa, word_arc=fsa.word_arc[is_word], word=word[is_word])

    def _from_frames(self, fsa: FsaArrays, id: str, place: str) -> Lattice:
        """Convert an FSA whose labels are tokens. If it cannot be word-aligned, warn and keep its words."""
        if self.tokens is not None and len(fsa.label):
            label = fsa.label.min() if fsa.label.min() < FINAL else fsa.label.max()
            if not FINAL <= label < len(self.tokens.silent):
                raise LatticeError(id, f"token id {label} is not in the token table; give its own", place)
        wordless = replace(fsa, word_arc=fsa.word_arc[:0], word=fsa.word[:0])
        frames = self._copy_arcs(wordless, id, place)
        if self.frame_shift is None:
            self._warn_once(id, "has no word times; give the frame shift, after subsampling")
        elif not frames.aligned:
            self._warn_once(id, "has no word times, as its arcs are not one for each frame")
        else:
            lattice = align_words(frames, fsa, self.tokens)
            if lattice is not None:
                if self.tokens is None or not self.tokens.show_word_starts:
                    self._warn_once(
                        id,
                        "each word's label is taken to be on its first token, which is not so in a "
                        "determinised graph such as HLG; give tokens.txt and lexicon.txt to be sure",
                    )
                frame_arcs = FrameArcs(**vars(lattice.alignment), frame_shift=self.frame_shift)
                return replace(lattice, alignment=frame_arcs)
            self._warn_once(
                id,
                "has no word times, as its tokens cannot be shared out among its words; "
                "give the tokens.txt and lexicon.txt of its decoding graph",
            )
        unaligned = self._copy_arcs(fsa, id, place)
        no_boundaries = np.zeros(unaligned.num_states, np.bool_)
        return replace(collapse(unaligned, no_boundaries), aligned=False)

    def _copy_arcs(self, fsa: FsaArrays, id: str, place: str) -> Lattice:
        """Return a lattice with the FSA's own arcs, and extra arcs for the words that those cannot hold.

        One of our arcs holds at most one word, and a final arc holds none. So an arc keeps only its last
        word, unless it is final, and each other word goes on an extra arc that is inserted before it.
        """
        is_final = fsa.label == FINAL
        num_arcs = len(fsa.src)
        num_states = int(max(fsa.src.max(initial=0), fsa.dst.max(initial=0))) + 1
        stays = ~is_final[fsa.word_arc]
        stays[:-1] &= fsa.word_arc[:-1] != fsa.word_arc[1:]
        word = np.zeros(num_arcs, np.int32)
        word[fsa.word_arc[stays]] = fsa.word[stays]
        has_frames = fsa.has_tokens and self.frame_shift is not None
        time = _state_times(fsa, num_states, id, place)
        arcs = _Arcs(fsa.src, fsa.dst, word, fsa.acoustic, fsa.lm, ~is_final & has_frames, time)
        offsets = np.arange(num_arcs + 1)
        has_extra_arcs = not stays.all()
        if has_extra_arcs:
            arcs = _with_extra_arcs(arcs, fsa.word_arc[~stays], fsa.word[~stays], num_states)
            offsets = np.minimum(np.arange(len(arcs.src) + 1), num_arcs)

        rows = np.arange(len(arcs.src), dtype=np.int32)
        return build(
            id,
            self.words,
            arcs.src,
            arcs.dst,
            arcs.word,
            arcs.acoustic,
            arcs.lm,
            start=0,
            finals=sorted(set(fsa.dst[is_final].tolist())),
            time=arcs.time,
            frames=arcs.frames,
            frame_shift=self.frame_shift or 0.0,
            aligned=(has_frames or time is not None) and not has_extra_arcs,
            alignment=Alignment(rows, offsets, fsa.first + rows[:num_arcs]),
            place=place,
        )

    def _warn_once(self, id: str, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("lattice %s (and any more like it): %s", id, message)


class _Arcs(NamedTuple):
    """The columns that a lattice is built from."""

    src: Ints
    dst: Ints
    word: Ints
    acoustic: Floats
    lm: Floats
    frames: np.ndarray
    time: Floats | None


def _with_extra_arcs(arcs: _Arcs, parent: Ints, word: Ints, num_states: int) -> _Arcs:
    """Add an arc for each of these words. Those of one parent form a chain, where the parent then starts."""
    extra_dst = num_states + np.arange(len(parent))
    starts_chain = np.diff(parent, prepend=-1) != 0
    extra_src = np.where(starts_chain, arcs.src[parent], extra_dst - 1)
    src = arcs.src.astype(np.int64)
    np.maximum.at(src, parent, extra_dst)

    def padded(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros(len(parent), values.dtype)])

    return _Arcs(
        src=np.concatenate([src, extra_src]),
        dst=np.concatenate([arcs.dst, extra_dst]),
        word=np.concatenate([arcs.word, word]),
        acoustic=padded(arcs.acoustic),
        lm=padded(arcs.lm),
        frames=padded(arcs.frames),
        time=None if arcs.time is None else np.concatenate([arcs.time, arcs.time[arcs.src[parent]]]),
    )


def _state_times(fsa: FsaArrays, num_states: int, id: str, place: str) -> Floats | None:
    """Return each state's time from the arcs' `start_time` and `end_time`, or None if they have none."""
    if fsa.start_time is None or fsa.end_time is None or np.isnan(fsa.end_time).all():
        return None
    lowest_state = min(fsa.src.min(initial=0), fsa.dst.min(initial=0))
    if lowest_state < 0 or num_states > plausible_state_count(len(fsa.src)):
        raise LatticeError(id, "has a state that is out of range; make it again", place)
    is_final = fsa.label == FINAL
    states: Ints = np.concatenate([fsa.dst[~is_final], fsa.src])
    stated = np.concatenate([fsa.end_time[~is_final], fsa.start_time]).astype(np.float64).round(TIME_DECIMALS)
    time = np.zeros(num_states)
    time[states] = stated
    time[fsa.dst[is_final]] = fsa.end_time[is_final].max(initial=0).round(TIME_DECIMALS)
    if np.any(np.abs(time[states] - stated) > _TIME_TOLERANCE):
        cause = "has an arc whose `start_time` is not the `end_time` of the arc before it"
        raise LatticeError(id, f"{cause}; give each pause an epsilon arc", place)
    return time


def as_symbols(table: SymbolSource, place: str) -> Symbols:
    """Return a symbol table that is given as itself, as a mapping from id to symbol, or as a file."""
    if isinstance(table, Symbols):
        return table
    if not isinstance(table, Mapping):
        return read_symbols(table)
    if not all(isinstance(id, int) and id >= 0 and isinstance(table[id], str) for id in table):
        raise InputError(f"{place}: the symbol table is not from ids to strings; give one like words.txt")
    return symbols_by_id(table, place)
