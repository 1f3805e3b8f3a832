"""This module rescores live `k2.Fsa` objects, a batch at a time."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lmrescore.api.k2_paths import best_frame_paths
from lmrescore.api.rescorer import Rescored, Rescorer
from lmrescore.corpus.formats.cuts import segment_id
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.formats.k2.arrays import (
    ATTRIBUTES,
    FINAL,
    arc_rows,
    fsa_vector,
    join_fsas,
    split_fsas,
    word_fsas,
)
from lmrescore.lattice.formats.k2.convert import FsaConverter, SymbolSource, TokenArcs
from lmrescore.lattice.formats.k2.torch_file import Ragged
from lmrescore.lattice.formats.k2.unfold import NO_ARCS, UnfoldedArcs, unfold
from lmrescore.lattice.formats.numbering import WordNumbering
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.search.batch import row_splits
from lmrescore.search.paths import best_arcs
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.tokens.token_lattice import TokenLattice, lattice_of_token_arcs
from lmrescore.util.arrays import Floats, Ints, Seconds

if TYPE_CHECKING:
    import k2
    import torch
    from lhotse.cut import Cut

log = logging.getLogger(__name__)

_REBUILT_ATTRIBUTES = ("arcs", "labels_version", "lm_scores")
"""The entries of `Fsa.as_dict()` that a rescored lattice does not copy from the original."""


class _OriginalArcs(NamedTuple):
    """The arcs of the lattice that came in. Each array ends with an extra zero, which `NO_ORIGIN` indexes."""

    labels: Ints
    acoustic: Floats


def import_k2() -> ModuleType:
    """Import k2, or raise an `InputError` that says how to install it."""
    try:
        import k2
    except Exception as error:  # Beside the wrong torch, it fails in many ways.
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"k2 cannot be imported ({cause}); install the k2 wheel built for your Python and torch, "
            "as k2's installation page says. Lattices saved with `torch.save(fsa.as_dict(), path)` need no k2"
        ) from error
    return k2


class FsaRescorer:
    """This class applies a `Rescorer` to k2's lattices.

    `words` and `tokens` are `k2.SymbolTable`s, or the files words.txt and tokens.txt. A lattice with one
    arc for each frame gets its word times from `frame_shift` (in seconds, after subsampling) and `tokens`.
    Tokens that mark neither the starts nor the ends of words, such as phones, also need `lexicon`.
    A lattice from `k2.ctc_topo` or `k2.trivial_graph` holds only tokens. It needs no `words`, and its words
    are found by the same search as those of CTC scores.

    `graph_scale` is the factor by which the decoding graph's scores were multiplied before they were copied
    to `lm_scores`, which in icefall is `--hlg-scale` or `--ngram-lm-scale`. It is divided out again, so that
    the LM and the factors are on one scale. An LM weight of `graph_scale` then gives the first pass's paths.
    """

    def __init__(
        self,
        rescorer: Rescorer,
        words: k2.SymbolTable | SymbolSource | None = None,
        *,
        frame_shift: Seconds | None = None,
        tokens: k2.SymbolTable | SymbolSource | None = None,
        lexicon: PathLike | None = None,
        graph_scale: float = 1.0,
    ) -> None:
        import_k2()
        if frame_shift is not None and not 0 < frame_shift <= 1:
            raise InputError(f"frame_shift is {frame_shift}; give seconds after subsampling, such as 0.04")
        if words is None and tokens is None:
            raise InputError(
                "the lattices' labels have no names; give `words`, or `tokens` if they hold no words"
            )
        if not 0 < graph_scale < math.inf:
            raise InputError(f"graph_scale is {graph_scale}; give a number above 0, such as 0.6")
        self.rescorer = rescorer
        self._graph_scale = graph_scale
        self._has_warned_of_lm = False
        self._converter = FsaConverter(_symbol_source(words), frame_shift, _symbol_source(tokens), lexicon)

    def rescore(
        self,
        lattice: k2.Fsa,
        cuts: Iterable[Cut | str] | None = None,
        supervision_segments: torch.Tensor | None = None,
    ) -> RescoredFsa:
        """Rescore an Fsa or FsaVec, which is left as it is.

        `cuts` are its Lhotse cuts, or the ids of segments that `Rescorer.place` has been told of. They are
        in the order of the FSAs, unless the `supervision_segments` given to `get_lattice` are given here too.
        """
        word_lattices = self._lattices(lattice, cuts, supervision_segments)
        are_tokens = any(isinstance(each, TokenLattice) for each in word_lattices)
        results = self.rescorer.rescore(word_lattices)
        return RescoredFsa(lattice, results, self._converter.words if are_tokens else None)

    def first_pass(
        self,
        lattice: k2.Fsa,
        cuts: Iterable[Cut | str] | None = None,
        supervision_segments: torch.Tensor | None = None,
    ) -> dict[str, Hypothesis]:
        """Run the baseline pass, which is the search with the n-gram alone, and return its best paths by id.

        The rescorer keeps these paths as context. Run this over all batches before `rescore`, and every
        segment can use the words of every other.
        """
        return self.rescorer.first_pass(self._lattices(lattice, cuts, supervision_segments))

    def _lattices(
        self, lattice: k2.Fsa, cuts: Iterable[Cut | str] | None, supervision_segments: torch.Tensor | None
    ) -> list[Lattice | LatticeError]:
        """Convert a batch to word lattices with their segments' ids, and tell the rescorer of its cuts."""
        if not isinstance(lattice, import_k2().Fsa):
            raise InputError(
                f"the lattice is a {type(lattice).__name__}; give a k2.Fsa, or an FsaVec of them"
            )
        attributes = lattice.as_dict()
        self._check_lm_scores("lm_scores" in attributes)
        arrays = {name: _to_numpy(attributes[name]) for name in ATTRIBUTES if name in attributes}
        fsas = split_fsas(arrays, "k2.Fsa")
        if cuts is None:
            ids = attributes.get("ids") or [str(index) for index in range(len(fsas))]
        else:
            is_single = isinstance(cuts, str) or hasattr(cuts, "supervisions")
            given: list[Cut] = [cuts] if is_single else list(cuts)
            rows = None if supervision_segments is None else supervision_segments.tolist()
            ids = _segment_ids(given, len(fsas), rows)
            if not all(isinstance(cut, str) for cut in given):
                self.rescorer.place({cut.id: cut for cut in given}.values())
        if len(ids) != len(fsas):
            raise InputError(f"{len(fsas)} FSAs came with {len(ids)} segments; give one cut for each FSA")
        if self._graph_scale != 1:
            fsas = [replace(fsa, lm=fsa.lm / self._graph_scale) for fsa in fsas]
        lattices = [self._converter.lattice(fsa, id) for fsa, id in zip(fsas, ids)]
        return [lattice_of_token_arcs(each) if isinstance(each, TokenArcs) else each for each in lattices]

    def _check_lm_scores(self, has_lm_scores: bool) -> None:
        """Make sure that the first pass's LM is neither lost nor left in the acoustic scores unawares."""
        if self._graph_scale != 1 and not has_lm_scores:
            raise InputError(
                "graph_scale is given, but the lattice has no `lm_scores`; "
                "set `graph.lm_scores = graph.scores.clone()` after scaling the decoding graph"
            )
        engine = self.rescorer.passes
        uses_models_lm = engine.lm is not None and engine.options.arpa is None
        if has_lm_scores and uses_models_lm and not self._has_warned_of_lm:
            self._has_warned_of_lm = True
            log.warning(
                "The model's own n-gram replaces the lattices' `lm_scores`; to keep your LM, "
                "give it as Rescorer(..., arpa=...), or train the model with --factors-only"
            )


@dataclass(frozen=True, eq=False)
class RescoredFsa:
    """This class holds a rescored batch. Everything in it is in the order of the FSAs that came in."""

    original: k2.Fsa
    results: Sequence[Rescored]
    first_words: Symbols | None = None
    """If the FSAs held only tokens, the word table that `words` extends."""

    @cached_property
    def words(self) -> tuple[str, ...] | None:
        """If the FSAs held only tokens, the word of each label of `lattice` and `best_paths`.

        Those are then word lattices, since the original's arcs have no place for a word.
        """
        if self.first_words is None:
            return None
        found = (word for each in self._penalised_lattices if each for word in each.symbols.words[1:])
        known = set(self.first_words.words)
        return (*self.first_words.words, *(word for word in dict.fromkeys(found) if word not in known))

    @property
    def hypotheses(self) -> list[Hypothesis]:
        """The words and times of each best path. That of a bad lattice is empty."""
        return [result.hypothesis for result in self.results]

    @property
    def errors(self) -> dict[str, str]:
        """What was wrong with each bad lattice, by id."""
        return {result.hypothesis.id: result.error for result in self.results if result.error}

    @cached_property
    def lattice(self) -> k2.Fsa:
        """An FsaVec on which `k2.shortest_path` finds `hypotheses`. A bad lattice is an empty FSA.

        `lm_scores` is the new LM score less the word penalty, and `scores` adds the acoustic score over the
        LM weight. Every other attribute is the original's, and so is the device.
        """
        if self.words is not None:
            return self._as_word_fsas(
                self._penalised_lattices, [each.weights.lm_weight for each in self.results]
            )
        unfolded = [NO_ARCS if each is None else unfold(each, each.lm) for each in self._penalised_lattices]
        arcs = UnfoldedArcs._make(map(np.concatenate, zip(NO_ARCS, *unfolded)))
        splits = row_splits([each.src for each in unfolded])
        lm_weights = np.repeat([result.weights.lm_weight for result in self.results], np.diff(splits))
        return self._as_fsas(arcs, splits, lm_weights)

    def best_paths(self, lm_scale_list: Iterable[float]) -> dict[str, k2.Fsa]:
        """Return an FsaVec of best paths for each LM weight, like icefall's `rescore_with_whole_lattice`."""
        scales = list(lm_scale_list)
        for scale in scales:
            if not scale > 0:
                raise InputError(f"an LM scale is {scale}; it divides the acoustic score, so must be above 0")
        if self.words is not None:
            return {f"lm_scale_{scale}": self._best_word_paths(scale) for scale in scales}
        arcs, splits = best_frame_paths(self.results, scales)
        best = {}
        for index, scale in enumerate(scales):
            own_splits = splits[index * len(self.results) : (index + 1) * len(self.results) + 1]
            own_arcs = UnfoldedArcs._make(column[own_splits[0] : own_splits[-1]] for column in arcs)
            best[f"lm_scale_{scale}"] = self._as_fsas(own_arcs, own_splits - own_splits[0], scale)
        return best

    @cached_property
    def _penalised_lattices(self) -> list[Lattice | None]:
        """The rescored word lattices, with the word penalty in their LM scores. A bad one is None."""
        return [_with_word_penalty(result.lattice, result.weights.word_penalty) for result in self.results]

    @cached_property
    def _original_arcs(self) -> _OriginalArcs:
        scores = _to_numpy(self.original.scores).astype(np.float64)
        if hasattr(self.original, "lm_scores"):
            scores -= _to_numpy(self.original.lm_scores)
        return _OriginalArcs(np.append(_to_numpy(self.original.labels), 0), np.append(scores, 0.0))

    def _best_word_paths(self, lm_weight: float) -> k2.Fsa:
        paths = [
            each and _path(each, best_arcs(each, each.acoustic / lm_weight + each.lm))
            for each in self._penalised_lattices
        ]
        return self._as_word_fsas(paths, [lm_weight] * len(paths))

    def _as_word_fsas(self, lattices: Sequence[Lattice | None], lm_weights: Sequence[float]) -> k2.Fsa:
        """Return an FsaVec whose `labels` and `aux_labels` are both indices into `words`."""
        import torch

        ids = {word: id for id, word in enumerate(self.words or ())}
        rows = []
        for lattice, lm_weight in zip(lattices, lm_weights):
            if lattice is None:
                rows.append(arc_rows(NO_ARCS.src, NO_ARCS.dst, NO_ARCS.src, NO_ARCS.lm))
                continue
            labels = np.array([EPSILON, *map(ids.get, lattice.symbols.words[1:])])[lattice.word]
            labels[lattice.dst == lattice.num_states - 1] = FINAL
            rows.append(arc_rows(lattice.src, lattice.dst, labels, lattice.acoustic / lm_weight + lattice.lm))
        fsas = import_k2().Fsa(torch.from_numpy(join_fsas(rows))).to(self.original.device)
        fsas.aux_labels = fsas.labels.clone()
        lm = np.concatenate([NO_ARCS.lm, *(lattice.lm for lattice in lattices if lattice)])
        fsas.lm_scores = torch.from_numpy(lm).to(self.original.device, torch.float32)
        return fsas

    def _as_fsas(self, arcs: UnfoldedArcs, splits: Ints, lm_weight: float | Floats) -> k2.Fsa:
        """Return an FsaVec of these arcs, with the attributes of the original arcs that they copy."""
        import torch

        scores = self._original_arcs.acoustic[arcs.origin] / lm_weight + arcs.lm
        rows = arc_rows(arcs.src, arcs.dst, self._original_arcs.labels[arcs.origin], scores)
        device = self.original.device
        fsas = import_k2().Fsa(torch.from_numpy(fsa_vector(rows, splits))).to(device)
        origin = torch.from_numpy(arcs.origin).to(device)
        for name, value in self._original_attributes.items():
            setattr(fsas, name, _select_arcs(value, origin))
        fsas.lm_scores = torch.from_numpy(arcs.lm.astype(np.float32)).to(device)
        return fsas

    @cached_property
    def _original_attributes(self) -> dict[str, Any]:
        """The attributes to copy. Each tensor ends with an extra zero, which `NO_ORIGIN` indexes."""
        import torch

        return {
            name: torch.cat([value, value.new_zeros((1, *value.shape[1:]))])
            if torch.is_tensor(value)
            else value
            for name, value in self.original.as_dict().items()
            if name not in _REBUILT_ATTRIBUTES
        }


def to_fsas(lattices: Iterable[Lattice], words: Symbols | None = None) -> tuple[k2.Fsa, Symbols]:
    """Return word lattices as an FsaVec with `ids`, `start_time` and `end_time`, and its word table."""
    k2 = import_k2()
    import torch

    numbering = WordNumbering(words, may_grow=True)
    numbered = [replace(lattice, word=numbering.word_ids(lattice)) for lattice in lattices]
    fsas = k2.Fsa.from_dict({name: torch.from_numpy(array) for name, array in word_fsas(numbered).items()})
    fsas.ids = [lattice.id for lattice in numbered]
    return fsas, numbering.symbols


def _segment_ids(cuts: list[Cut], num_fsas: int, rows: list[list[int]] | None) -> list[str]:
    """Return the segment id of each FSA, given a batch's cuts or segment ids.

    Lhotse's batches name a cut once for each of its supervisions. `rows` hold the cut's index, the first
    frame and the number of frames for each FSA, as in `k2.DenseFsaVec`. icefall sorts them by length.
    """
    if all(isinstance(cut, str) for cut in cuts):
        ids_by_cut = [[id] for id in cuts]
    else:
        distinct = {cut.id: cut for cut in cuts}.values()
        if len(distinct) == num_fsas:
            ids_by_cut = [[segment_id(cut)] for cut in distinct]
        else:
            ids_by_cut = [_supervision_ids(cut) for cut in distinct]
    ids = [id for own_ids in ids_by_cut for id in own_ids]
    if rows is None:
        return ids

    fsas_in_time_order = sorted(range(len(rows)), key=rows.__getitem__)
    cut_of_segment = [index for index, own_ids in enumerate(ids_by_cut) for _ in own_ids]
    if [rows[fsa][0] for fsa in fsas_in_time_order] != cut_of_segment:
        raise InputError(
            "supervision_segments does not have one row for each segment; give the batch's own cuts"
        )
    return [id for _, id in sorted(zip(fsas_in_time_order, ids))]


def _supervision_ids(cut: Cut) -> list[str]:
    in_time_order = sorted(cut.supervisions, key=lambda supervision: supervision.start)
    return [supervision.id for supervision in in_time_order]


def _with_word_penalty(lattice: Lattice | None, word_penalty: float) -> Lattice | None:
    if lattice is None:
        return None
    return replace(lattice, lm=lattice.lm - word_penalty * (lattice.word != EPSILON))


def _path(lattice: Lattice, arcs: Ints) -> Lattice:
    states = np.arange(len(arcs) + 1)
    time = lattice.time[np.append(0, lattice.dst[arcs])]
    return lattice.with_arcs(arcs, states[:-1], states[1:], time)


def _symbol_source(table: k2.SymbolTable | SymbolSource | None) -> Any:
    """Return a `k2.SymbolTable` as a dict from id to symbol, and anything else as it is."""
    if isinstance(table, import_k2().SymbolTable):
        return {id: table[id] for id in table.ids}
    return table


def _to_numpy(value: Any) -> Any:
    """Return a tensor as a NumPy array, a ragged tensor as `Ragged`, and anything else as it is."""
    if isinstance(value, import_k2().RaggedTensor):
        while value.num_axes > 2:
            value = value.remove_axis(1)
        return Ragged(_to_numpy(value.shape.row_splits(1)), _to_numpy(value.values))
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _select_arcs(value: Any, arcs: torch.Tensor) -> Any:
    """Return a padded attribute's entries for these arcs, with zero or an empty row for `NO_ORIGIN`.

    An attribute that is not a tensor belongs to the whole FsaVec, and is returned as it is.
    """
    import torch

    if isinstance(value, import_k2().RaggedTensor):
        return value.index(arcs.int(), axis=0, need_value_indexes=False)[0]
    return value[arcs] if isinstance(value, torch.Tensor) else value
