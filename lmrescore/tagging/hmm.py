"""The paper's tagger: a discourse grammar over likelihoods from words and from prosody (sections 3 to 5)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.io.archive import Arrays, nested, require_shape, under
from lmrescore.tagging import decode
from lmrescore.tagging.dialog import UNKNOWN_ACT, Dialog
from lmrescore.tagging.features import ACOUSTIC_FEATURES, TIMING_FEATURES, prosodic_features
from lmrescore.tagging.grammar import ActSequence, Grammar, NgramGrammar, fit_grammar, grammar_from_arrays
from lmrescore.tagging.prosody import ProsodyClassifier, prosodic_classes
from lmrescore.tagging.words import ActLMs
from lmrescore.util.arrays import Floats, Ints

# The weights of equation 9 are chosen from this grid.
_ALPHAS = (0.0, 0.25, 0.5, 1.0, 2.0)
_BETAS = (1.0, 0.8, 0.6, 0.4)


def combined_log_likelihoods(words: Floats, prosody: Floats, alpha: float, beta: float) -> Floats:
    """Return ln P(E | U) by equation 9, from the log likelihoods of the words and of the prosody."""
    return beta * (words + alpha * prosody)


def act_sequences(dialogs: Sequence[Dialog], acts: Sequence[str]) -> list[ActSequence]:
    """Return U and T of each dialog, without the utterances whose act is not among `acts`."""
    sequences = []
    for dialog in dialogs:
        act_ids = dialog.act_ids(acts)
        is_known = act_ids != UNKNOWN_ACT
        sequences.append(ActSequence(act_ids[is_known], dialog.turns[is_known]))
    return sequences


@dataclass(frozen=True, eq=False)
class DiscourseHmm:
    """A hidden Markov model whose states are acts. Every array of scores is [utterances, acts].

    Wherever a method takes `acts`, they run from the commonest down.
    """

    grammar: Grammar
    lms: ActLMs
    prosody: ProsodyClassifier | None = None
    alpha: float = 0.0
    """The weight of the prosody against the words."""
    beta: float = 1.0
    """The weight of both against the grammar."""

    @classmethod
    def fit(
        cls,
        dialogs: Sequence[Dialog],
        acts: Sequence[str],
        grammar: str,
        dev: Sequence[Dialog] = (),
        vocabulary: Sequence[str] | None = None,
        smoothing: str = "witten-bell",
    ) -> DiscourseHmm:
        """Fit the grammar of this name and the word trigrams, by default over every word of `dialogs`."""
        if vocabulary is None:
            utterances = (utterance for dialog in dialogs for utterance in dialog.utterances)
            vocabulary = sorted({word for utterance in utterances for word in utterance.words})
        fitted = fit_grammar(grammar, act_sequences(dialogs, acts), act_sequences(dev, acts), len(acts))
        return cls(fitted, ActLMs.fit(dialogs, acts, vocabulary, smoothing))

    def with_prosody(self, kind: str, dialogs: Sequence[Dialog], acts: Sequence[str]) -> DiscourseHmm:
        """Return a copy with a prosodic classifier, fitted to timed dialogs. `tuned` then sets its weight."""
        features = np.vstack([prosodic_features(dialog) for dialog in dialogs])
        classes = prosodic_classes(np.hstack([dialog.act_ids(acts) for dialog in dialogs]))
        return replace(self, prosody=ProsodyClassifier.fit(kind, features, classes))

    def tuned(
        self, dev: Sequence[Dialog], acts: Sequence[str], word_scores: Sequence[Floats] | None = None
    ) -> DiscourseHmm:
        """Return a copy with the alpha and beta that tag the most units of `dev` correctly.

        `word_scores` may give a recogniser's ln P(A | U) for each dialog, in place of its words.
        """
        by_words = [self.word_likelihoods(dialog) for dialog in dev] if word_scores is None else word_scores
        by_prosody = [self.prosodic_likelihoods(dialog) for dialog in dev]

        def correct_units(hmm: DiscourseHmm) -> int:
            correct = 0
            for dialog, words, prosody in zip(dev, by_words, by_prosody):
                likelihoods = combined_log_likelihoods(words, prosody, hmm.alpha, hmm.beta)
                correct += np.sum(hmm.posteriors(dialog, likelihoods).argmax(axis=1) == dialog.act_ids(acts))
            return correct

        grid = (replace(self, alpha=alpha, beta=beta) for alpha, beta in itertools.product(_ALPHAS, _BETAS))
        return max(grid, key=correct_units)

    def word_likelihoods(self, dialog: Dialog) -> Floats:
        """Return ln P(W | U)."""
        return self.lms.log_likelihoods([utterance.words for utterance in dialog.utterances])

    def prosodic_likelihoods(self, dialog: Dialog) -> Floats:
        """Return ln P(F | U) up to a constant (equation 7). It is 0 without a classifier or without times."""
        if self.prosody is None or not dialog.timed:
            return np.zeros((len(dialog), len(self.lms)))
        by_class = np.log(self.prosody.posteriors(prosodic_features(dialog)))
        class_of_act = np.minimum(np.arange(len(self.lms)), by_class.shape[1] - 1)
        return by_class[:, class_of_act]

    def likelihoods(self, dialog: Dialog, words: Floats | None = None) -> Floats:
        """Return ln P(E | U). `words` may give a recogniser's ln P(A | U), in place of the dialog's words."""
        if words is None:
            words = self.word_likelihoods(dialog)
        return combined_log_likelihoods(words, self.prosodic_likelihoods(dialog), self.alpha, self.beta)

    def posteriors(self, dialog: Dialog, likelihoods: Floats) -> Floats:
        """Return P(U | E) of each utterance, given the evidence of the whole dialog."""
        return decode.posteriors(self._transitions(dialog, likelihoods), likelihoods)

    def viterbi(self, dialog: Dialog, likelihoods: Floats) -> Ints:
        """Return the likeliest whole sequence of acts."""
        return decode.viterbi(self._transitions(dialog, likelihoods), likelihoods)

    def _transitions(self, dialog: Dialog, likelihoods: Floats) -> decode.Transitions:
        """Return the grammar's transitions. One that is not Markovian has the trigram guess the acts."""
        if isinstance(self.grammar, NgramGrammar):
            return self.grammar.transitions(dialog.turns)
        by_trigram = decode.posteriors(self.grammar.trigram.transitions(dialog.turns), likelihoods)
        return self.grammar.transitions(dialog.turns, by_trigram.argmax(axis=1))

    def to_arrays(self) -> Arrays:
        return {
            "weights": np.array([self.alpha, self.beta]),
            **nested("grammar", self.grammar.to_arrays()),
            **nested("lms", self.lms.to_arrays()),
            **nested("prosody", self.prosody.arrays if self.prosody else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, act_count: int, grammar: str) -> DiscourseHmm:
        require_shape(arrays, "weights", 2)
        alpha, beta = arrays["weights"].tolist()
        prosody = under("prosody", arrays)
        feature_count = len(TIMING_FEATURES) + len(ACOUSTIC_FEATURES)
        return cls(
            grammar=grammar_from_arrays(grammar, under("grammar", arrays), act_count),
            lms=ActLMs.from_arrays(under("lms", arrays), act_count),
            prosody=ProsodyClassifier.from_arrays(prosody, feature_count) if prosody else None,
            alpha=alpha,
            beta=beta,
        )
