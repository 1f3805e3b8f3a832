"""A trained dialog-act tagger, and the one file that holds it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES
from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.archive import nested, read_archive, under, write_archive
from lmrescore.io.files import PathLike
from lmrescore.tagging.boundaries import Segmenter
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.tagging.hmm import Hmm
from lmrescore.tagging.network import Network
from lmrescore.tagging.read import dialog_from_lines
from lmrescore.util.arrays import Floats, Seconds

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Tagged:
    """One unit, with the act that the tagger gives it."""

    speaker: str
    words: tuple[str, ...]
    start: Seconds | None
    end: Seconds | None
    act: str
    name: str
    posterior: float


@dataclass(frozen=True, eq=False)
class Tagger:
    acts: tuple[str, ...]
    """From the commonest in training down."""
    model: Network | Hmm
    segmenter: Segmenter
    grammar: str | None = None

    def posteriors(self, dialog: Dialog, evidence: Floats | None = None) -> Floats:
        """P(U | E) of a dialog in units, as [utterances, acts]. An HMM may take ln P(A | U) as `evidence`."""
        if isinstance(self.model, Network):
            return self.model.posteriors(dialog)
        return self.model.posteriors(dialog, self.model.likelihoods(dialog, evidence))

    def tag(
        self,
        dialog: Dialog | Iterable[tuple[str, str]],
        viterbi: bool = False,
        evidence: Floats | None = None,
    ) -> list[Tagged]:
        """The units of a dialog, or of (speaker, text) pairs, with their likeliest acts. Labels are not read.

        With `viterbi`, an HMM gives the likeliest whole sequence instead.
        """
        units = self.segmenter.split(dialog if isinstance(dialog, Dialog) else dialog_from_lines(dialog))
        if not len(units):
            return []
        posteriors = self.posteriors(units, evidence)
        chosen = posteriors.argmax(axis=1)
        if viterbi:
            hmm = self.hmm("Viterbi decoding")
            chosen = hmm.viterbi(units, hmm.likelihoods(units, evidence))
        return [self._tagged(u, act, p[act]) for u, act, p in zip(units.utterances, chosen, posteriors)]

    def hmm(self, purpose: str) -> Hmm:
        if not isinstance(self.model, Hmm):
            raise InputError(f"{purpose} needs an HMM, and this tagger is neural; train one with --kind hmm")
        return self.model

    def _tagged(self, unit: Utterance, chosen: int, posterior: float) -> Tagged:
        act, (start, end) = self.acts[chosen], unit.span or (None, None)
        return Tagged(unit.speaker, unit.words, start, end, act, ACT_NAMES.get(act, act), float(posterior))

    def save(self, path: PathLike) -> None:
        kind = "hmm" if isinstance(self.model, Hmm) else "neural"
        header = {"kind": kind, "grammar": self.grammar, "acts": self.acts}
        arrays = {
            **nested("model", self.model.to_arrays()),
            **nested("segmenter", self.segmenter.to_arrays()),
        }
        write_archive(path, "tagger", FORMAT_VERSION, header, arrays, compress=True)


def load_tagger(path: PathLike) -> Tagger:
    """The tagger in a file that `lmrescore acts train` or `Tagger.save` wrote."""
    header, arrays = read_archive(path, "tagger", FORMAT_VERSION)
    try:
        acts, grammar, own = tuple(header["acts"]), header["grammar"], under("model", arrays)
        if not (acts and all(isinstance(act, str) for act in acts)):
            raise ValueError("the acts have no names")
        model = (
            Hmm.from_arrays(own, len(acts), grammar)
            if header["kind"] == "hmm"
            else Network.from_arrays(own, len(acts))
        )
        return Tagger(acts, model, Segmenter.from_arrays(under("segmenter", arrays)), grammar)
    except MALFORMED as error:
        raise InputError(f"{path}: a damaged tagger ({error!r}); train it again") from None


def labelled(dialogs: Iterable[Dialog], role: str) -> list[Dialog]:
    """Those whose utterances all have acts. One in which only some have is refused."""
    found = []
    for dialog in dialogs:
        bare = [u.act is None for u in dialog.utterances]
        if any(bare) and not all(bare):
            raise InputError(
                f"{dialog.id}: utterance {np.argmax(bare) + 1} has no act; give every one an act"
            )
        if dialog.labelled:
            found.append(dialog)
    if not found:
        raise InputError(
            f"the {role} data have no dialog acts; give SwDA's files, cuts from `lmrescore prepare swbd "
            "--swda`, or lines of speaker, text and act apart by tabs"
        )
    return found
