"""Measure what each group of features adds to word confidences, as a Markdown table.

Each row is calibrated on the dev lattices and measured on the test lattices. The model must have been tuned
on dev. The other options are those of `lmrescore rescore`.

example:
  python local/confidence_table.py test/slf --data test --dev dev/slf --dev-data dev --model tuned.model
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np

from lmrescore.cli.options.rescoring import add_rescoring_arguments, open_rescoring
from lmrescore.model import calibration
from lmrescore.rescoring.batches import logging_errors, map_batches
from lmrescore.rescoring.confidence import JudgedWords
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.scoring.confidence import ConfidenceQuality
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.tables import markdown, with_interval

RESAMPLES = 400
CONTROL = "+ neighbours and spelling (control)"
_CONTROL_FEATURES = (calibration.POSTERIOR, *calibration.CONTEXT_FEATURES)
FEATURES = {
    "Calibrated posterior": (calibration.POSTERIOR,),
    CONTROL: _CONTROL_FEATURES,
    "Control + timing": (*_CONTROL_FEATURES, *calibration.TIMING_FEATURES),
    "Control + disagreement": (*_CONTROL_FEATURES, *calibration.DISAGREEMENT_FEATURES),
    "All features, as `tune` fits": calibration.ALL_FEATURES,
}


def judged_words(args: argparse.Namespace) -> tuple[JudgedWords, Ints]:
    """Rescore one set of lattices, and return its words with the number of each word's conversation."""
    engine, lattices, context, references = open_rescoring(args)
    survey, surveyed = InputSurvey().peek(lattices)
    engine = engine.for_input(survey)
    assert engine.model is not None
    baselines = engine.baseline_pass_over(surveyed, context)
    conversations = []

    def with_references() -> Iterator[Expansion]:
        for expansion in logging_errors(
            map_batches(partial(engine.rescored_lattices, context=context), baselines)
        ):
            if expansion.lattice.id in references:
                conversations.append(context.place(expansion.lattice.id).conversation)
                yield expansion

    words = JudgedWords.of(with_references(), references, engine.weights, engine.model.factor_vocabulary)
    return words, np.unique(conversations, return_inverse=True)[1][words.lattice]


def nce_and_roc_area(confidences: Floats, correct: Bools) -> Floats:
    quality = ConfidenceQuality.of(confidences, correct)
    return np.array([quality.nce, quality.roc_area])


def change_cells(system: Floats, control: Floats, correct: Bools, conversation: Ints) -> list[str]:
    """Return the changes in NCE and in ROC area, with 95% bootstrap intervals over conversations."""

    def change(words: Ints) -> Floats:
        return nce_and_roc_area(system[words], correct[words]) - nce_and_roc_area(
            control[words], correct[words]
        )

    groups = [np.flatnonzero(conversation == number) for number in np.unique(conversation)]
    draws = np.random.default_rng(0).integers(len(groups), size=(RESAMPLES, len(groups)))
    resampled = [change(np.concatenate([groups[number] for number in draw])) for draw in draws]
    low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
    return [with_interval(numbers, "+.3f") for numbers in zip(change(np.arange(len(correct))), low, high)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_rescoring_arguments(parser, tuning=True)
    parser.add_argument("--dev", nargs="+", required=True, metavar="LATTICES")
    parser.add_argument("--dev-data", required=True, metavar="DIR|CUTS")
    args = parser.parse_args()
    dev, _ = judged_words(argparse.Namespace(**{**vars(args), "lattices": args.dev, "data": args.dev_data}))
    test, conversation = judged_words(args)

    systems = {"Raw posterior": test.posterior}
    systems |= {name: dev.fit(names).confidences(test.features) for name, names in FEATURES.items()}
    rows = [
        [
            "Confidence",
            "NCE",
            "ROC area",
            "Calibration error",
            "NCE less control's",
            "ROC area less control's",
        ]
    ]
    for name, confidences in systems.items():
        quality = ConfidenceQuality.of(confidences, test.correct)
        row = [
            name,
            *(f"{figure:.3f}" for figure in (quality.nce, quality.roc_area, quality.calibration_error)),
        ]
        if name != CONTROL:
            row += change_cells(confidences, systems[CONTROL], test.correct, conversation)
        rows.append(row)
    print(markdown(rows))


if __name__ == "__main__":
    main()
