"""Calibrated word confidences: the features of a decoded word, and fitting a calibration to dev words."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.lattice.lattice import Lattice
from lmrescore.model.calibration import (
    ALL_FEATURES,
    LEAST_CONFIDENCE,
    POSTERIOR,
    Calibration,
    Regression,
    WordFeatures,
)
from lmrescore.model.model import Model
from lmrescore.model.weights import InputKind, Weights
from lmrescore.scoring.alignment import correct_words
from lmrescore.scoring.characters import split_characters
from lmrescore.scoring.confidence import ConfidenceQuality
from lmrescore.search.paths import through
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds
from lmrescore.util.tables import aligned

log = logging.getLogger(__name__)

FEWEST_OF_EACH = 20
"""A calibration is fitted only if dev has this many right words and this many wrong ones."""

_BEAM = 8.0
"""Features come from the paths this close to the best, so they do not depend on a run's wider beam."""
_POSTERIOR_FLOOR = 1e-4
"""This is added to both sides of the odds, so that a word with no competitor has finite log odds."""
_SHORTEST_WORD: Seconds = 0.01
_PAUSE_FLOOR: Seconds = 0.05
_LONGEST_PAUSE: Seconds = 1.0
_TIME_SLACK: Seconds = 1e-5


# The features of a hypothesis.


def word_features(
    expansion: Expansion, best: Hypothesis, weights: Weights, vocabulary: FactorVocabulary
) -> WordFeatures:
    """Compute every feature for the words of `best`, which was decoded from `expansion` with posteriors."""
    posterior = np.array(best.confidence, np.float64)
    padded = np.concatenate([[1.0], posterior, [1.0]])
    start = np.array(best.start) - expansion.offset
    end = np.array(best.end) - expansion.offset
    duration = np.maximum(end - start, _SHORTEST_WORD)
    pauses = np.concatenate([start, expansion.lattice.time[-1:]]) - np.concatenate([[0.0], end])
    log_pauses = np.log(pauses.clip(0, _LONGEST_PAUSE) + _PAUSE_FLOOR)
    return {
        POSTERIOR: _log_odds(posterior),
        "neighbours": (padded[:-2] + padded[2:]) / 2,
        "spelling_length": np.log([max(len(word), 1) for word in best.words]),
        "duration": np.log(duration),
        "stretch": np.log(duration / vocabulary.mean_duration[vocabulary.ids(best.words)]),
        "pause_before": log_pauses[:-1],
        "pause_after": log_pauses[1:],
        **_disagreement(expansion.pruned(weights, _BEAM), best.words, (start + end) / 2, weights),
    }


def _disagreement(
    expansion: Expansion, words: Sequence[str], middles: Floats, weights: Weights
) -> WordFeatures:
    """Find each word's posterior when one group of scores is left out, and what the factors give the word."""
    lattice = expansion.lattice
    arcs, word_of_arc = _arcs_of_words(lattice, words, middles)

    def posteriors(scores: Floats, values: Floats | float = 1.0) -> Floats:
        """Sum, for each word, the posteriors of its arcs under these scores, each times its value."""
        arc_posteriors = np.exp(through(lattice, scores, summed=True)[arcs])
        return np.bincount(word_of_arc, arc_posteriors * values, len(words)).astype(np.float64)

    scores = expansion.scores(weights)
    acoustic = lattice.acoustic.astype(np.float64) / weights.lm_weight
    factors = expansion.language(weights) - lattice.lm
    return {
        "without_acoustics": _log_odds(posteriors(scores - acoustic)),
        "acoustics_alone": _log_odds(posteriors(acoustic)),
        "without_factors": _log_odds(posteriors(scores - factors)),
        "factors": posteriors(scores, factors[arcs]) / np.maximum(posteriors(scores), _POSTERIOR_FLOOR),
    }


def _arcs_of_words(lattice: Lattice, words: Sequence[str], middles: Floats) -> tuple[Ints, Ints]:
    """Return the arcs that have one of the words and span its middle, and which word each of those has."""
    label_of = {lattice.symbols.words[label]: label for label in np.unique(lattice.word).tolist()}
    labels = np.array([label_of.get(word, -1) for word in words])
    # Each label gets its own stretch of one axis, so that a single search compares both label and time.
    span = float(np.ptp(lattice.time)) + 1
    word_keys = labels * span + middles
    order = np.argsort(word_keys)
    sorted_keys = np.append(word_keys[order], np.inf)
    next_word = np.searchsorted(sorted_keys, lattice.word * span + lattice.time[lattice.src] - _TIME_SLACK)
    arcs = np.flatnonzero(
        sorted_keys[next_word] <= lattice.word * span + lattice.time[lattice.dst] + _TIME_SLACK
    )
    return arcs, order[next_word[arcs]]


def _log_odds(posteriors: Floats) -> Floats:
    posteriors = posteriors.clip(0, 1)
    return np.log((posteriors + _POSTERIOR_FLOOR) / (1 - posteriors + _POSTERIOR_FLOOR))


# Applying a calibration.


def choose_calibration(model: Model, kind: InputKind, weights: Weights) -> Calibration | None:
    """Choose the model's calibration for this input and these weights, if it has one that suits.

    Only the input and the weights that were tuned on get the full regression. Others get the calibration
    of posteriors alone, from a tuning on the same scale of acoustic scores.
    """
    own = model.tunings.get(kind)
    if own and own.calibration:
        return own.calibration if own.rescoring == weights else own.calibration.simplified()
    for known, tuning in model.tunings.items():
        if known.neural == kind.neural and tuning.calibration:
            return tuning.calibration.simplified()
    return None


def calibrated(
    best: Hypothesis,
    expansion: Expansion | None,
    calibration: Calibration,
    weights: Weights,
    vocabulary: FactorVocabulary,
) -> Hypothesis:
    """Replace a hypothesis's posteriors with calibrated confidences. Its words and times stay as they are."""
    if not best.confidence:
        return best
    if expansion is None or not expansion.lattice.aligned or calibration.full.needs_only_posteriors:
        confidences = calibration.posterior_only.confidences(
            {POSTERIOR: _log_odds(np.array(best.confidence))}
        )
    else:
        confidences = calibration.full.confidences(word_features(expansion, best, weights, vocabulary))
    return replace(best, confidence=tuple(confidences.tolist()))


# Fitting a calibration.


@dataclass(frozen=True, eq=False)
class JudgedWords:
    """The words that were decoded from some lattices, each known to be right or wrong."""

    features: WordFeatures
    posterior: Floats
    """The raw posteriors. For a fair comparison they are kept from 0 and 1, as calibrated ones are."""
    correct: Bools
    lattice: Ints
    """The position of each word's lattice among those given."""

    @classmethod
    def of(
        cls,
        expansions: Iterable[Expansion],
        references: Mapping[str, Sequence[str]],
        weights: Weights,
        vocabulary: FactorVocabulary,
        cer: bool = False,
    ) -> JudgedWords:
        """Decode each lattice's best path, and compare it with its reference."""
        features: dict[str, list[float]] = {name: [] for name in ALL_FEATURES}
        posterior: list[float] = []
        correct: list[bool] = []
        lattice: list[int] = []
        for position, expansion in enumerate(expansions):
            best = expansion.consensus(weights, mbr=False)
            if best.confidence:
                for name, values in word_features(expansion, best, weights, vocabulary).items():
                    features[name] += values.tolist()
                posterior += best.confidence
                correct += _judge(references[best.id], best.words, cer).tolist()
                lattice += [position] * len(best.words)
        arrays = {name: np.array(values) for name, values in features.items()}
        clipped = np.clip(posterior, LEAST_CONFIDENCE, 1 - LEAST_CONFIDENCE)
        return cls(arrays, clipped, np.array(correct, bool), np.array(lattice, np.int64))

    def fit(self, names: Sequence[str], chosen: Bools | None = None) -> Regression:
        """Fit a regression on these features, to all the words or to those chosen."""
        if chosen is None:
            return Regression.fit(self.features, self.correct, names)
        return Regression.fit(
            {name: self.features[name][chosen] for name in names}, self.correct[chosen], names
        )

    def cross_validated(self, names: Sequence[str], fold: Ints) -> ConfidenceQuality:
        """Measure these features with each fold of words calibrated on the other folds."""
        confidences = np.empty(len(fold))
        for number in np.unique(fold):
            held_out = fold == number
            confidences[held_out] = self.fit(names, ~held_out).confidences(self.features)[held_out]
        return ConfidenceQuality.of(confidences, self.correct)


def _judge(reference: Sequence[str], words: Sequence[str], cer: bool) -> Bools:
    """Tell which words are right. With `cer`, a word is right if all its characters are."""
    if not cer:
        return correct_words(reference, words)
    sizes = [len(split_characters([word])) for word in words]
    wrong = ~correct_words(split_characters(reference), split_characters(words))
    return np.bincount(np.repeat(np.arange(len(words)), sizes), wrong, len(words)) == 0


class FittedCalibration(NamedTuple):
    """A calibration, with the quality of dev's confidences before it and, cross-validated, after it."""

    calibration: Calibration
    raw: ConfidenceQuality
    held_out: ConfidenceQuality

    def table(self) -> str:
        """Lay out the two qualities for a terminal."""
        rows = [["", "NCE", "ROC area", "calibration error"]]
        for name, quality in (("posteriors", self.raw), ("calibrated, cross-validated", self.held_out)):
            figures = (quality.nce, quality.roc_area, quality.calibration_error)
            rows.append([name, *(f"{figure:.3f}" for figure in figures)])
        return aligned(rows)


def fit_calibration(words: JudgedWords, lattice_fold: Ints, has_word_times: bool) -> FittedCalibration | None:
    """Fit a calibration, or return None if there are too few words.

    The features beyond the posterior are kept only if they raise the NCE of the held-out folds.
    """
    right = int(words.correct.sum())
    wrong = len(words.correct) - right
    if min(right, wrong) < FEWEST_OF_EACH:
        log.info(
            "Confidences are not calibrated: that needs %d right and %d wrong words, and dev has %d and %d",
            FEWEST_OF_EACH,
            FEWEST_OF_EACH,
            right,
            wrong,
        )
        return None
    fold = lattice_fold[words.lattice]
    if len(np.unique(fold)) == 1:  # All the words are from one lattice, so its halves are the folds.
        fold = 2 * np.arange(len(fold)) // len(fold)
    candidates = [(POSTERIOR,), ALL_FEATURES] if has_word_times else [(POSTERIOR,)]
    quality = {names: words.cross_validated(names, fold) for names in candidates}
    best = max(quality, key=lambda names: quality[names].nce or 0.0)
    calibration = Calibration(words.fit(best), words.fit((POSTERIOR,)))
    return FittedCalibration(calibration, ConfidenceQuality.of(words.posterior, words.correct), quality[best])
