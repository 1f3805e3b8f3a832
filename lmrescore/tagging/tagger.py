"""A trained dialog-act tagger, and the file that holds it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES
from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.archive import nested, read_archive, under, write_archive
from lmrescore.io.files import PathLike
from lmrescore.tagging.boundaries import UnitSegmenter
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.tagging.hmm import DiscourseHmm
from lmrescore.tagging.neural.model import NeuralActModel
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
    """The act's tag, such as "qy"."""
    name: str
    """The act's name if it is one of SwDA's, such as "Yes-no question", and otherwise its tag."""
    posterior: float


@dataclass(frozen=True, eq=False)
class Tagger:
    """A model of dialog acts, with a segmenter for words that are not yet in units."""

    acts: tuple[str, ...]
    """The acts that it can give, from the commonest in training down."""
    model: NeuralActModel | DiscourseHmm
    segmenter: UnitSegmenter
    grammar: str | None = None
    """The name of an HMM's discourse grammar."""

    def posteriors(self, dialog: Dialog, evidence: Floats | None = None) -> Floats:
        """Return the posterior of each act as [utterances, acts], for a dialog that is in units.

        An HMM may be given a recogniser's log likelihoods ln P(A | U) as `evidence`, in place of the words.
        """
        if isinstance(self.model, NeuralActModel):
            return self.model.posteriors(dialog)
        return self.model.posteriors(dialog, self.model.likelihoods(dialog, evidence))

    def tag(
        self,
        dialog: Dialog | Iterable[tuple[str, str]],
        viterbi: bool = False,
        evidence: Floats | None = None,
    ) -> list[Tagged]:
        """Return the units of a dialog, or of (speaker, text) pairs, each with its likeliest act.

        With `viterbi`, an HMM gives the likeliest whole sequence of acts instead. `evidence` is as for
        `posteriors`. Any labels that the dialog has are ignored.
        """
        if not isinstance(dialog, Dialog):
            dialog = dialog_from_lines(dialog)
        dialog = self.segmenter.split(dialog)
        if not len(dialog):
            return []
        posteriors = self.posteriors(dialog, evidence)
        if viterbi:
            hmm = self.hmm("Viterbi decoding")
            act_ids = hmm.viterbi(dialog, hmm.likelihoods(dialog, evidence))
        else:
            act_ids = posteriors.argmax(axis=1)
        return [
            _tagged(unit, self.acts[act_id], float(unit_posteriors[act_id]))
            for unit, act_id, unit_posteriors in zip(dialog.utterances, act_ids, posteriors)
        ]

    def hmm(self, purpose: str) -> DiscourseHmm:
        """Return the tagger's HMM. If the tagger is neural, raise an error that says `purpose` needs one."""
        if not isinstance(self.model, DiscourseHmm):
            raise InputError(f"{purpose} needs an HMM, and this tagger is neural; train one with --kind hmm")
        return self.model

    def save(self, path: PathLike) -> None:
        """Write the tagger to one file, which `load_tagger` reads."""
        kind = "hmm" if isinstance(self.model, DiscourseHmm) else "neural"
        header = {"kind": kind, "grammar": self.grammar, "acts": self.acts}
        arrays = {
            **nested("model", self.model.to_arrays()),
            **nested("segmenter", self.segmenter.to_arrays()),
        }
        write_archive(path, "tagger", FORMAT_VERSION, header, arrays, compress=True)


def load_tagger(path: PathLike) -> Tagger:
    """Read a tagger from a file that `lmrescore acts train` or `Tagger.save` wrote."""
    header, arrays = read_archive(path, "tagger", FORMAT_VERSION)
    try:
        acts = tuple(header["acts"])
        grammar = header["grammar"]
        if not (acts and all(isinstance(act, str) for act in acts)):
            raise ValueError("the acts have no names")
        model: NeuralActModel | DiscourseHmm
        if header["kind"] == "hmm":
            model = DiscourseHmm.from_arrays(under("model", arrays), len(acts), grammar)
        else:
            model = NeuralActModel.from_arrays(under("model", arrays), len(acts))
        return Tagger(acts, model, UnitSegmenter.from_arrays(under("segmenter", arrays)), grammar)
    except MALFORMED as error:
        raise InputError(f"{path}: a damaged tagger ({error!r}); train it again") from None


def _tagged(unit: Utterance, act: str, posterior: float) -> Tagged:
    start, end = unit.span or (None, None)
    return Tagged(unit.speaker, unit.words, start, end, act, ACT_NAMES.get(act, act), posterior)
