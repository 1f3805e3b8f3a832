"""The paper's tagger: a discourse grammar over likelihoods from words and from prosody (sections 3 to 5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.io.archive import Arrays, nested, require_shape, under
from lmrescore.tagging import decode
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.features import ACOUSTIC, TIMING, prosodic_features
from lmrescore.tagging.grammar import Grammar, Labelled, NgramGrammar, fit_grammar, grammar_from_arrays
from lmrescore.tagging.prosody import TOP_ACTS, Classifier
from lmrescore.tagging.words import ActLMs
from lmrescore.util.arrays import Floats, Ints

_ALPHAS = (0.0, 0.25, 0.5, 1.0, 2.0)
_BETAS = (1.0, 0.8, 0.6, 0.4)


def combined(words: Floats, prosody: Floats, alpha: float, beta: float) -> Floats:
    """Equation 9, in logs."""
    return beta * (words + alpha * prosody)


def sequences(dialogs: Sequence[Dialog], acts: Sequence[str]) -> list[Labelled]:
    """U and T of each dialog, without the utterances whose act is not among `acts`."""
    ids = [dialog.act_ids(acts) for dialog in dialogs]
    return [(u[u >= 0], dialog.turns[u >= 0]) for u, dialog in zip(ids, dialogs)]


@dataclass(frozen=True, eq=False)
class Hmm:
    grammar: Grammar
    lms: ActLMs
    prosody: Classifier | None = None
    alpha: float = 0.0
    beta: float = 1.0

    @classmethod
    def fit(
        cls,
        dialogs: Sequence[Dialog],
        acts: Sequence[str],
        grammar: str,
        dev: Sequence[Dialog] = (),
        vocabulary: Sequence[str] | None = None,
        smoothing: str = "witten-bell",
    ) -> Hmm:
        """From words alone. `acts` run from the commonest down."""
        if vocabulary is None:
            vocabulary = sorted({word for d in dialogs for u in d.utterances for word in u.words})
        fitted = fit_grammar(grammar, sequences(dialogs, acts), sequences(dev, acts), len(acts))
        return cls(fitted, ActLMs.fit(dialogs, acts, vocabulary, smoothing))

    def with_prosody(self, kind: str, dialogs: Sequence[Dialog], acts: Sequence[str]) -> Hmm:
        """With a classifier of the commonest acts, from timed dialogs. Its weight is still to be tuned."""
        features = np.vstack([prosodic_features(dialog) for dialog in dialogs])
        classes = np.minimum(np.hstack([dialog.act_ids(acts) for dialog in dialogs]), TOP_ACTS)
        return replace(self, prosody=Classifier.fit(kind, features, classes))

    def tuned(self, dev: Sequence[Dialog], acts: Sequence[str], words: Sequence[Floats] | None = None) -> Hmm:
        """With the alpha and beta that tag most of `dev` rightly, given each dialog's word likelihoods."""
        words = [*map(self.word_likelihoods, dev)] if words is None else words
        evidence = [(d, w, self.prosodic_likelihoods(d)) for d, w in zip(dev, words)]

        def correct(weights: tuple[float, float]) -> int:
            return sum(
                np.sum(self.posteriors(d, combined(w, f, *weights)).argmax(axis=1) == d.act_ids(acts))
                for d, w, f in evidence
            )

        alpha, beta = max(((alpha, beta) for alpha in _ALPHAS for beta in _BETAS), key=correct)
        return replace(self, alpha=alpha, beta=beta)

    def word_likelihoods(self, dialog: Dialog) -> Floats:
        """ln P(W | U), as [utterances, acts]."""
        return self.lms.log_likelihoods([utterance.words for utterance in dialog.utterances])

    def prosodic_likelihoods(self, dialog: Dialog) -> Floats:
        """ln P(F | U) but for a constant (equation 7); all equal without a classifier or without times."""
        if self.prosody is None or not dialog.timed:
            return np.zeros((len(dialog), len(self.lms)))
        by_class = np.log(self.prosody.posteriors(prosodic_features(dialog)))
        return by_class[:, np.minimum(np.arange(len(self.lms)), by_class.shape[1] - 1)]

    def likelihoods(self, dialog: Dialog, words: Floats | None = None) -> Floats:
        """ln P(E | U). `words` may give ln P(A | U) from a recogniser, in place of the dialog's words."""
        words = self.word_likelihoods(dialog) if words is None else words
        return combined(words, self.prosodic_likelihoods(dialog), self.alpha, self.beta)

    def posteriors(self, dialog: Dialog, likelihoods: Floats) -> Floats:
        return decode.posteriors(self._transitions(dialog, likelihoods), likelihoods)

    def viterbi(self, dialog: Dialog, likelihoods: Floats) -> Ints:
        return decode.viterbi(self._transitions(dialog, likelihoods), likelihoods)

    def _transitions(self, dialog: Dialog, likelihoods: Floats) -> decode.Transitions:
        """A grammar that is not Markovian takes the distant past from a first pass with the trigram."""
        if isinstance(self.grammar, NgramGrammar):
            return self.grammar.transitions(dialog.turns)
        first_pass = decode.posteriors(self.grammar.trigram.transitions(dialog.turns), likelihoods)
        return self.grammar.transitions(dialog.turns, first_pass.argmax(axis=1))

    def to_arrays(self) -> Arrays:
        return {
            "weights": np.array([self.alpha, self.beta]),
            **nested("grammar", self.grammar.to_arrays()),
            **nested("lms", self.lms.to_arrays()),
            **nested("prosody", self.prosody.arrays if self.prosody else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, acts: int, grammar: str) -> Hmm:
        prosody = under("prosody", arrays)
        require_shape(arrays, "weights", 2)
        return cls(
            grammar_from_arrays(grammar, under("grammar", arrays), acts),
            ActLMs.from_arrays(under("lms", arrays), acts),
            Classifier.from_arrays(prosody, len(TIMING) + len(ACOUSTIC)) if prosody else None,
            *arrays["weights"].tolist(),
        )
