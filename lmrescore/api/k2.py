"""Rescoring live `k2.Fsa` objects, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lmrescore.api.rescorer import Rescored, Rescorer
from lmrescore.corpus.formats.cuts import segment_id
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.formats.k2.arrays import ATTRIBUTES, arc_rows, join_fsas, split_fsas, word_fsas
from lmrescore.lattice.formats.k2.convert import Converter, Table
from lmrescore.lattice.formats.k2.torch_file import Ragged
from lmrescore.lattice.formats.k2.unfold import NO_ARCS, Unfolded, unfold
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.lattice.write import WordIds
from lmrescore.search.paths import best_arcs
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.util.arrays import Floats, Ints, Seconds

if TYPE_CHECKING:
    import k2
    import torch


def import_k2() -> Any:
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
    """Applies a `Rescorer` to k2's lattices.

    `words` and `tokens` are `k2.SymbolTable`s, or the files words.txt and tokens.txt. A lattice with one
    arc for each frame gets its word times from `frame_shift` (in seconds, after subsampling) and `tokens`.
    Tokens that mark neither the starts nor the ends of words, such as phones, also need `lexicon`.
    """

    def __init__(
        self,
        rescorer: Rescorer,
        words: k2.SymbolTable | Table,
        *,
        frame_shift: Seconds | None = None,
        tokens: k2.SymbolTable | Table | None = None,
        lexicon: PathLike | None = None,
    ) -> None:
        import_k2()
        if frame_shift is not None and not 0 < frame_shift <= 1:
            raise InputError(f"frame_shift is {frame_shift}; give seconds after subsampling, such as 0.04")
        self.rescorer = rescorer
        self._converter = Converter(_table(words), frame_shift, _table(tokens), lexicon)

    def rescore(
        self,
        lattice: k2.Fsa,
        cuts: Iterable[Any] | None = None,
        supervision_segments: torch.Tensor | None = None,
    ) -> RescoredFsa:
        """Rescore an Fsa or FsaVec, which is left as it is.

        `cuts` are its Lhotse cuts, or the ids of segments that `Rescorer.place` has been told of. They are
        in the order of the FSAs, unless the `supervision_segments` given to `get_lattice` are given here too.
        """
        return RescoredFsa(
            lattice, self.rescorer.rescore(self._lattices(lattice, cuts, supervision_segments))
        )

    def first_pass(
        self,
        lattice: k2.Fsa,
        cuts: Iterable[Any] | None = None,
        supervision_segments: torch.Tensor | None = None,
    ) -> dict[str, Hypothesis]:
        """The baseline's best paths by id. Run it over all batches first, and each is context for all."""
        return self.rescorer.first_pass(self._lattices(lattice, cuts, supervision_segments))

    def _lattices(
        self, lattice: k2.Fsa, cuts: Iterable[Any] | None, rows: Any
    ) -> list[Lattice | LatticeError]:
        if not isinstance(lattice, import_k2().Fsa):
            raise InputError(
                f"the lattice is a {type(lattice).__name__}; give a k2.Fsa, or an FsaVec of them"
            )
        saved = lattice.as_dict()
        fsas = split_fsas({name: _plain(saved[name]) for name in ATTRIBUTES if name in saved}, "k2.Fsa")
        if cuts is None:
            ids = saved.get("ids") or [str(index) for index in range(len(fsas))]
        else:
            given: list[Any] = (
                [cuts] if isinstance(cuts, str) or hasattr(cuts, "supervisions") else list(cuts)
            )
            ids = _segment_ids(given, len(fsas), None if rows is None else rows.tolist())
            if not all(isinstance(cut, str) for cut in given):
                self.rescorer.place({cut.id: cut for cut in given}.values())
        if len(ids) != len(fsas):
            raise InputError(f"{len(fsas)} FSAs came with {len(ids)} segments; give one cut for each FSA")
        return [self._converter.lattice(fsa, id) for fsa, id in zip(fsas, ids)]


@dataclass(frozen=True, eq=False)
class RescoredFsa:
    """A rescored batch. Everything here is in the order of the FSAs that came in."""

    original: k2.Fsa
    results: Sequence[Rescored]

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
        parts = [NO_ARCS if scored is None else unfold(scored, scored.lm) for scored in self._scored]
        return self._as_fsas(parts, [result.weights.lm_weight for result in self.results])

    def best_paths(self, lm_scale_list: Iterable[float]) -> dict[str, k2.Fsa]:
        """What icefall's `rescore_with_whole_lattice` returns: an FsaVec of best paths for each LM weight."""
        scales = list(lm_scale_list)
        for scale in scales:
            if not scale > 0:
                raise InputError(f"an LM scale is {scale}; it divides the acoustic score, so must be above 0")
        paths = [_best_paths(scored, scales) for scored in self._scored]
        return {
            f"lm_scale_{scale}": self._as_fsas([own[i] for own in paths], [scale] * len(paths))
            for i, scale in enumerate(scales)
        }

    @cached_property
    def _scored(self) -> list[Lattice | None]:
        """The word lattices, with the word penalty in their LM scores."""
        pairs = ((result.lattice, result.weights.word_penalty) for result in self.results)
        return [
            each and replace(each, lm=each.lm - penalty * (each.word != EPSILON)) for each, penalty in pairs
        ]

    @cached_property
    def _original_arcs(self) -> tuple[Ints, Floats]:
        """Labels and acoustic scores, with a last entry of zero for arc -1."""
        scores = _plain(self.original.scores).astype(np.float64)
        if hasattr(self.original, "lm_scores"):
            scores -= _plain(self.original.lm_scores)
        return np.append(_plain(self.original.labels), 0), np.append(scores, 0.0)

    def _as_fsas(self, parts: Sequence[Unfolded], lm_weights: Sequence[float]) -> k2.Fsa:
        import torch

        labels, acoustic = self._original_arcs
        arcs = join_fsas(
            [
                arc_rows(part.src, part.dst, labels[part.origin], acoustic[part.origin] / weight + part.lm)
                for part, weight in zip(parts, lm_weights)
            ]
        )
        device = self.original.device
        fsas = import_k2().Fsa(torch.from_numpy(arcs)).to(device)
        origin = torch.from_numpy(np.concatenate([part.origin for part in (NO_ARCS, *parts)])).to(device)
        for name, value in self.original.as_dict().items():
            if name not in ("arcs", "labels_version", "lm_scores"):
                setattr(fsas, name, _select(value, origin))
        lm = np.concatenate([part.lm for part in (NO_ARCS, *parts)])
        fsas.lm_scores = torch.from_numpy(lm).to(device, torch.float32)
        return fsas


def to_fsas(lattices: Iterable[Lattice], words: Symbols | None = None) -> tuple[k2.Fsa, Symbols]:
    """An FsaVec of word lattices, with their `ids`, `start_time` and `end_time`, and its word table."""
    k2 = import_k2()
    import torch

    numbering = WordIds(words, may_grow=True)
    numbered = [replace(lattice, word=numbering.of(lattice)) for lattice in lattices]
    fsas = k2.Fsa.from_dict({name: torch.from_numpy(array) for name, array in word_fsas(numbered).items()})
    fsas.ids = [lattice.id for lattice in numbered]
    return fsas, numbering.symbols


def _segment_ids(cuts: list[Any], count: int, rows: list[list[int]] | None) -> list[str]:
    """Of each FSA. Lhotse's batches name a cut once for each of its supervisions.

    `rows` are (cut, first frame, frames) for each FSA, as in `k2.DenseFsaVec`.
    """
    if all(isinstance(cut, str) for cut in cuts):
        segments = [[id] for id in cuts]
    else:
        distinct = {cut.id: cut for cut in cuts}.values()
        if len(distinct) == count:
            segments = [[segment_id(cut)] for cut in distinct]
        else:
            segments = [[s.id for s in sorted(cut.supervisions, key=lambda s: s.start)] for cut in distinct]
    ids = [id for own in segments for id in own]
    if rows is None:
        return ids
    order = sorted(range(len(rows)), key=rows.__getitem__)
    if [rows[row][0] for row in order] != [cut for cut, own in enumerate(segments) for _ in own]:
        raise InputError(
            "supervision_segments does not have one row for each segment; give the batch's own cuts"
        )
    return [id for _, id in sorted(zip(order, ids))]


def _best_paths(lattice: Lattice | None, lm_weights: Sequence[float]) -> list[Unfolded]:
    """Neighbouring weights mostly share a path, which is unfolded once."""
    if lattice is None:
        return [NO_ARCS] * len(lm_weights)
    best = [best_arcs(lattice, lattice.acoustic / weight + lattice.lm) for weight in lm_weights]
    distinct = {arcs.tobytes(): arcs for arcs in best}
    unfolded = {key: _path(lattice, arcs) for key, arcs in distinct.items()}
    return [unfolded[arcs.tobytes()] for arcs in best]


def _path(lattice: Lattice, arcs: Ints) -> Unfolded:
    states = np.arange(len(arcs) + 1)
    path = lattice.with_arcs(arcs, states[:-1], states[1:], lattice.time[np.append(0, lattice.dst[arcs])])
    return unfold(path, path.lm)


def _table(table: Any) -> Any:
    is_k2s = isinstance(table, import_k2().SymbolTable)
    return {id: table[id] for id in table.ids} if is_k2s else table


def _plain(value: Any) -> Any:
    """A tensor as a NumPy array, and a ragged one as `Ragged`."""
    if isinstance(value, import_k2().RaggedTensor):
        while value.num_axes > 2:
            value = value.remove_axis(1)
        return Ragged(_plain(value.shape.row_splits(1)), _plain(value.values))
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _select(value: Any, arcs: torch.Tensor) -> Any:
    """An attribute's entries for these arcs, with zero or nothing for arc -1. A plain one is as it was."""
    import torch

    if isinstance(value, import_k2().RaggedTensor):
        return value.index(arcs.int(), axis=0, need_value_indexes=False)[0]
    if isinstance(value, torch.Tensor):
        return torch.cat([value, value.new_zeros((1, *value.shape[1:]))])[arcs]
    return value
