"""pyctcdecode's interface over the token search, so that its users need change only one import.

The search is Viterbi, with the n-gram's unigrams as look-ahead, so its scores are those of the best alignment
and not sums over alignments. Text comes out in the labels' own letter case and punctuation.
"""

from __future__ import annotations

import logging
import math
import os
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Callable, NamedTuple, TypeVar

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import EPSILON
from lmrescore.model.weights import Weights
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import EOS, ROOT, NgramLM, step
from lmrescore.rescoring.hotword_scores import with_hotwords
from lmrescore.rescoring.options import MAX_ARCS
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.expand import ArcLM, Pruning, by_ngram
from lmrescore.search.expand_kernel import NO_WORD
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.tokens.decoder import (
    LATTICE_BEAM_WITHOUT_LM,
    NEURAL_LM_WEIGHT,
    SearchOptions,
    TokenSearch,
    is_in_capitals,
)
from lmrescore.tokens.graph import graph_of_scores
from lmrescore.tokens.hotwords import HotwordList, load_hotwords
from lmrescore.tokens.scores import checked_scores
from lmrescore.tokens.spellings import SpellingRules
from lmrescore.tokens.token_list import TokenList, load_tokens

if TYPE_CHECKING:
    from multiprocessing.pool import Pool

    from numpy.typing import ArrayLike

log = logging.getLogger(__name__)

DEFAULT_ALPHA = 0.5
DEFAULT_BETA = 1.5
DEFAULT_UNK_LOGP_OFFSET = -10.0
DEFAULT_BEAM_WIDTH = 100
DEFAULT_HOTWORD_WEIGHT = 10.0
DEFAULT_PRUNE_LOGP = -10.0
DEFAULT_MIN_TOKEN_LOGP = -5.0
"""These are pyctcdecode's defaults."""

_LEAST_ALPHA = 1e-6
_ONE_FRAME = 1.0
"""With this as the frame shift, a lattice's times are frame indices."""
_BEST_PATH_BEAM = 1e-3
_WIDEST_BEAM = 1e4
_Result = TypeVar("_Result")


class OutputBeam(NamedTuple):
    """One hypothesis of `decode_beams`."""

    text: str
    last_lm_state: int | None
    """The n-gram's state after the last word, to pass on as `lm_start_state`."""
    text_frames: list[tuple[str, tuple[int, int]]]
    """Each word with its first frame, and the frame after its last."""
    logit_score: float
    """The acoustic log probability, less the costs of unknown words."""
    lm_score: float
    """The whole score, by which the beams are ordered."""


class BatchBeam(NamedTuple):
    """One hypothesis of `decode_beams_batch`, which as in pyctcdecode has no LM state."""

    text: str
    text_frames: list[tuple[str, tuple[int, int]]]
    logit_score: float
    lm_score: float


class BeamSearchDecoderCTC:
    """A CTC decoder with the methods of pyctcdecode's class of this name. `build_ctcdecoder` makes one.

    `beam_width` is the most hypotheses that are kept in a frame, and `beam_prune_logp` is minus the beam.
    A `hotword_weight` of 10 gives the default bonuses. `token_min_logp` and `prune_history` are accepted and
    have no effect, since the beam prunes the tokens, and hypotheses with one LM state always recombine.
    """

    def __init__(self, tokens: TokenList, lm: NgramLM | None) -> None:
        self._search = TokenSearch(tokens, lm)
        self._speller = None if lm is None else Speller(lm)
        self._in_capitals = is_in_capitals(tokens.names)
        self._alpha = DEFAULT_ALPHA
        self._beta = DEFAULT_BETA
        self._unk_score_offset = DEFAULT_UNK_LOGP_OFFSET
        self._lm_score_boundary = True

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Change the weights without loading the LM again."""
        if alpha is not None and not 0 <= alpha < math.inf:
            raise InputError(f"alpha is {alpha}; give the LM's weight, such as 0.5")
        self._alpha = self._alpha if alpha is None else max(alpha, _LEAST_ALPHA)
        self._beta = self._beta if beta is None else beta
        self._unk_score_offset = self._unk_score_offset if unk_score_offset is None else unk_score_offset
        self._lm_score_boundary = self._lm_score_boundary if lm_score_boundary is None else lm_score_boundary

    def decode(
        self,
        logits: ArrayLike,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: int | None = None,
    ) -> str:
        """Return the best text for one segment's logits, log probabilities or probabilities."""
        options = self._options(beam_width, beam_prune_logp, hotword_weight)
        options = replace(options, lattice_beam=_BEST_PATH_BEAM)
        return self._beams(logits, options, hotwords, lm_start_state, 1)[0].text

    def decode_beams(
        self,
        logits: ArrayLike,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: int | None = None,
    ) -> list[OutputBeam]:
        """Return up to `beam_width` different texts within the beam, best first, with their words' frames."""
        options = self._options(beam_width, beam_prune_logp, hotword_weight)
        return self._beams(logits, options, hotwords, lm_start_state, beam_width)

    def decode_batch(
        self,
        pool: Pool | None,
        logits_list: Iterable[ArrayLike],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[str]:
        """Return the best text of each segment. Given a pool, it uses as many threads as that has workers."""
        decode = partial(
            self.decode,
            beam_width=beam_width,
            beam_prune_logp=beam_prune_logp,
            hotwords=_as_tuple(hotwords),
            hotword_weight=hotword_weight,
        )
        return _map(decode, logits_list, pool)

    def decode_beams_batch(
        self,
        pool: Pool | None,
        logits_list: Iterable[ArrayLike],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[list[BatchBeam]]:
        """Return the beams of each segment."""
        decode = partial(
            self.decode_beams,
            beam_width=beam_width,
            beam_prune_logp=beam_prune_logp,
            hotwords=_as_tuple(hotwords),
            hotword_weight=hotword_weight,
        )
        return [
            [BatchBeam(beam.text, beam.text_frames, beam.logit_score, beam.lm_score) for beam in beams]
            for beams in _map(decode, logits_list, pool)
        ]

    def cleanup(self) -> None:
        """Do nothing. pyctcdecode keeps its LMs in a global table, which this method would clear."""

    def _options(self, beam_width: int, beam_prune_logp: float, hotword_weight: float) -> SearchOptions:
        has_lm = self._search.lm is not None
        lm_weight = self._alpha if has_lm else NEURAL_LM_WEIGHT
        unknown_scale = self._unk_score_offset / DEFAULT_UNK_LOGP_OFFSET
        beam = min(-beam_prune_logp, _WIDEST_BEAM)
        return SearchOptions(
            lm_weight=lm_weight,
            word_penalty=-self._beta / lm_weight if has_lm else 0.0,
            beam=beam,
            max_active=beam_width,
            lattice_beam=beam if has_lm else min(beam, LATTICE_BEAM_WITHOUT_LM),
            unknown_word_cost=unknown_scale * SearchOptions.unknown_word_cost,
            unknown_letter_cost=max(unknown_scale, 0.0) * SearchOptions.unknown_letter_cost,
            # As in pyctcdecode, alpha does not scale the hotwords' bonuses.
            hotword_weight=hotword_weight / DEFAULT_HOTWORD_WEIGHT * NEURAL_LM_WEIGHT / lm_weight,
            scores_end=self._lm_score_boundary,
        )

    def _beams(
        self,
        logits: ArrayLike,
        options: SearchOptions,
        hotwords: Iterable[str] | None,
        lm_start_state: int | None,
        count: int,
    ) -> list[OutputBeam]:
        scores = checked_scores(logits, "logits")
        tokens = self._search.tokens
        if scores.shape[1] != len(tokens.names):
            raise InputError(
                f"the logits have shape {list(scores.shape)}, but there are {len(tokens.names)} labels with "
                "the blank; give [frames, labels], and the labels of the model that made them"
            )
        start = self._start_state(lm_start_state)
        hotword_list = _hotword_list(_as_tuple(hotwords), tokens)
        search = _with_options(self._search, options)
        lattice = search.lattice("logits", graph_of_scores(scores), _ONE_FRAME, hotword_list, start)

        weights = Weights(options.lm_weight, options.word_penalty or 0.0)
        expansion = self._with_ngram(Expansion.of(lattice, 0.0), start, weights)
        expansion = with_hotwords(expansion, hotword_list, options.hotword_weight, weights, MAX_ARCS)
        beams = [self._output(path, weights, start) for path in expansion.nbest(weights, count)]
        return [beam for beam in beams if beam.lm_score >= beams[0].lm_score - options.beam]

    def _start_state(self, given: int | None) -> int:
        lm = self._search.lm
        if lm is None or given is None:
            return int(lm.start) if lm and self._lm_score_boundary else ROOT
        if not isinstance(given, int) or not 0 <= given < len(lm.tables.lower):
            raise InputError("lm_start_state is not a state of this decoder; give a beam's last_lm_state")
        return given

    def _with_ngram(self, original: Expansion, start: int, weights: Weights) -> Expansion:
        if self._speller is None:
            return original
        lattice = original.lattice
        words = np.where(
            lattice.word == EPSILON, NO_WORD, self._speller.ids(lattice.symbols.words)[lattice.word]
        )
        if self._lm_score_boundary:
            words[lattice.dst == lattice.num_states - 1] = EOS
        lm = ArcLM(self._speller.lm.tables, start, words.astype(np.int32))
        return by_ngram(
            ExpansionBatch.of([original]), lm, None, Pruning(weights, math.inf, MAX_ARCS)
        ).split()[0]

    def _output(self, path: Hypothesis, weights: Weights, start: int) -> OutputBeam:
        state = None
        if self._speller is not None:
            state = start
            for word in self._speller.ids(path.words).tolist():
                state = int(step(self._speller.lm.tables, state, word)[1])
        words = list(path.words)
        if not self._search.tokens.verbatim:
            words = [word.upper() if self._in_capitals else word.lower() for word in words]
        frames = [(word, (round(first), round(end))) for word, first, end in zip(words, path.start, path.end)]
        return OutputBeam(" ".join(words), state, frames, path.acoustic, path.score * weights.lm_weight)


def build_ctcdecoder(
    labels: Sequence[str],
    kenlm_model_path: PathLike | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    beta: float = DEFAULT_BETA,
    unk_score_offset: float = DEFAULT_UNK_LOGP_OFFSET,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """Return a CTC decoder, as pyctcdecode's function of this name does.

    `labels` name the columns of the logits. If none is a blank, the blank is taken to follow them. The LM is
    any file that `--arpa` takes. `alpha` weights it, and `beta` is added for each word. `unk_score_offset`
    scales the costs of an unknown word, and -10 gives the default ones. `unigrams` has no effect, because
    every LM's words are read from its own file.
    """
    tokens = load_tokens(labels)
    tokens = tokens.for_width(len(tokens.names) + (tokens.named_blank() is None))
    lm = None if kenlm_model_path is None else load_lm(os.fspath(kenlm_model_path))
    decoder = BeamSearchDecoderCTC(replace(tokens, verbatim=_writes_orthography(tokens)), lm)
    decoder.reset_params(alpha, beta, unk_score_offset, lm_score_boundary)
    return decoder


def _writes_orthography(tokens: TokenList) -> bool:
    """Tell whether the tokens write both letter cases, or punctuation, which the text must then keep."""
    written = replace(tokens, verbatim=True).alphabet
    if written is None:
        return True
    has_both_cases = any(map(str.isupper, written)) and any(map(str.islower, written))
    dropped = {letter for letter in written if unicodedata.category(letter)[0] == "P"} - set(
        tokens.alphabet or ()
    )
    return has_both_cases or bool(dropped)


def _as_tuple(hotwords: Iterable[str] | None) -> tuple[str, ...]:
    if isinstance(hotwords, str):
        raise InputError(f"hotwords is the string {hotwords!r}; give a list of words and phrases")
    return () if hotwords is None else tuple(hotwords)


@lru_cache(maxsize=8)
def _hotword_list(entries: tuple[str, ...], tokens: TokenList) -> HotwordList | None:
    """Return the list of these entries. As in pyctcdecode, blank entries and an empty list are allowed."""
    texts = [entry for entry in entries if not isinstance(entry, str) or entry.strip()]
    if not texts:
        return None
    listed = load_hotwords(texts).lists[None]
    if tokens.verbatim:
        listed = [hotword._replace(words=tuple(text.split())) for hotword, text in zip(listed, texts)]
    rules = SpellingRules(tokens)
    if lost := [word for hotword in listed for word in hotword.words if not rules(word)]:
        log.warning("The labels cannot spell the hotword %r, so it cannot be found", lost[0])
    return HotwordList(listed, tokens.verbatim)


@lru_cache(maxsize=8)
def _with_options(search: TokenSearch, options: SearchOptions) -> TokenSearch:
    return search.with_options(options)


def _map(
    decode: Callable[[ArrayLike], _Result], segments: Iterable[ArrayLike], pool: Pool | None
) -> list[_Result]:
    """Decode in threads, which share the LM. The search releases the GIL."""
    if pool is None:
        return list(map(decode, segments))
    with ThreadPoolExecutor(getattr(pool, "_processes", None)) as threads:
        return list(threads.map(decode, segments))
