"""Training a dialog-act tagger of either kind."""

from __future__ import annotations

from collections.abc import Sequence

from lmrescore.errors import InputError
from lmrescore.tagging.boundaries import Segmenter
from lmrescore.tagging.dialog import Dialog, acts_of
from lmrescore.tagging.grammar import GRAMMARS
from lmrescore.tagging.hmm import Hmm
from lmrescore.tagging.network import Network
from lmrescore.tagging.prosody import CLASSIFIERS
from lmrescore.tagging.tagger import Tagger, labelled
from lmrescore.util.options import require_one_of

KINDS = ("neural", "hmm")
EPOCHS = 3


def train_tagger(
    dialogs: Sequence[Dialog],
    dev: Sequence[Dialog] = (),
    *,
    kind: str = "neural",
    epochs: int = EPOCHS,
    grammar: str = "trigram",
    prosody: str | None = None,
) -> Tagger:
    """From those dialogs whose utterances all have acts.

    `epochs` is the neural tagger's. `grammar` and `prosody` are the HMM's, which needs `dev` for the weights
    of a cache or of prosody.
    """
    require_one_of("kind", kind, KINDS)
    require_one_of("grammar", grammar, GRAMMARS)
    if prosody is not None:
        require_one_of("prosodic classifier", prosody, CLASSIFIERS)
    if epochs < 1:
        raise InputError(f"--epochs is {epochs}; give 1 or more")
    if kind == "neural" and (prosody or grammar != "trigram"):
        raise InputError("--grammar and --prosody belong to the HMM; add --kind hmm")
    dialogs = labelled(dialogs, "training")
    acts = acts_of(dialogs)
    if len(acts) < 2:
        raise InputError(f"every utterance has the act {acts[0]!r}; train on two acts or more")
    if kind == "neural":
        return Tagger(acts, Network.fit(dialogs, acts, epochs), Segmenter.fit(dialogs))
    if (prosody or grammar == "cache") and not dev:
        raise InputError("the weights of prosody and of a cache are set on held-out dialogs; give --dev")
    dev = labelled(dev, "dev") if dev else ()
    hmm = Hmm.fit(dialogs, acts, grammar, dev)
    if prosody:
        hmm = hmm.with_prosody(prosody, _timed(dialogs), acts).tuned(_timed(dev), acts)
    return Tagger(acts, hmm, Segmenter.fit(dialogs), grammar)


def _timed(dialogs: Sequence[Dialog]) -> list[Dialog]:
    if found := [dialog for dialog in dialogs if dialog.timed]:
        return found
    raise InputError("prosody needs word times; give cuts from `lmrescore prepare swbd --swda`")
