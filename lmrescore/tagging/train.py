"""Training a dialog-act tagger of either kind."""

from __future__ import annotations

from collections.abc import Sequence

from lmrescore.errors import InputError
from lmrescore.tagging.boundaries import UnitSegmenter
from lmrescore.tagging.dialog import Dialog, acts_by_frequency, labelled_dialogs
from lmrescore.tagging.grammar import GRAMMARS
from lmrescore.tagging.hmm import DiscourseHmm
from lmrescore.tagging.neural.model import NeuralActModel
from lmrescore.tagging.prosody import CLASSIFIERS
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.options import require_one_of

KINDS = ("neural", "hmm")
DEFAULT_EPOCHS = 3


def train_tagger(
    dialogs: Sequence[Dialog],
    dev: Sequence[Dialog] = (),
    *,
    kind: str = "neural",
    epochs: int = DEFAULT_EPOCHS,
    grammar: str = "trigram",
    prosody: str | None = None,
) -> Tagger:
    """Train a tagger on those of `dialogs` whose utterances all have acts.

    `kind` is "neural" or "hmm". `epochs` applies to the neural tagger. `grammar` names the HMM's discourse
    grammar, and `prosody` its prosodic classifier if it is to have one. The weights of a cache grammar and of
    a prosodic classifier are set on the held-out dialogs in `dev`.
    """
    require_one_of("kind", kind, KINDS)
    require_one_of("grammar", grammar, GRAMMARS)
    if prosody is not None:
        require_one_of("prosodic classifier", prosody, CLASSIFIERS)
    if epochs < 1:
        raise InputError(f"--epochs is {epochs}; give 1 or more")
    if kind == "neural" and (prosody or grammar != "trigram"):
        raise InputError("--grammar and --prosody belong to the HMM; add --kind hmm")
    dialogs = labelled_dialogs(dialogs, "training")
    acts = acts_by_frequency(dialogs)
    if len(acts) < 2:
        raise InputError(f"every utterance has the act {acts[0]!r}; train on two acts or more")
    if kind == "neural":
        return Tagger(acts, NeuralActModel.fit(dialogs, acts, epochs), UnitSegmenter.fit(dialogs))
    return Tagger(acts, _train_hmm(dialogs, dev, acts, grammar, prosody), UnitSegmenter.fit(dialogs), grammar)


def _train_hmm(
    dialogs: Sequence[Dialog], dev: Sequence[Dialog], acts: Sequence[str], grammar: str, prosody: str | None
) -> DiscourseHmm:
    if dev:
        dev = labelled_dialogs(dev, "dev")
    elif prosody or grammar == "cache":
        raise InputError("the weights of prosody and of a cache are set on held-out dialogs; give --dev")
    hmm = DiscourseHmm.fit(dialogs, acts, grammar, dev)
    if prosody:
        hmm = hmm.with_prosody(prosody, _timed_dialogs(dialogs), acts).tuned(_timed_dialogs(dev), acts)
    return hmm


def _timed_dialogs(dialogs: Sequence[Dialog]) -> list[Dialog]:
    timed = [dialog for dialog in dialogs if dialog.timed]
    if not timed:
        raise InputError("prosody needs word times; give cuts from `lmrescore prepare swbd --swda`")
    return timed
