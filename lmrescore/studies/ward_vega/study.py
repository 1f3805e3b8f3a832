"""Ward and Vega's experiments, with our figures beside theirs.

A *benefit* is the papers' measure: the points of perplexity that a model saves from its baseline. Most tables
have a column for each of our two baselines, Katz and Kneser-Ney.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.context.feature import find_feature
from lmrescore.studies.trials import BASELINES, SourceKeys, Sources, Trial, TrialRunner
from lmrescore.studies.ward_vega import paper, words
from lmrescore.studies.ward_vega.paper import PaperResult
from lmrescore.studies.ward_vega.words import NOT_MEASURED, TIME_INTO_UTTERANCE
from lmrescore.util.bootstrap import Interval
from lmrescore.util.tables import Rows, Table, with_interval

_WORD_INTO_UTTERANCE = "word_into_utterance"
_OTHER_END = "time_since_other_end"
_DURATION_RATE = "duration_rate"
_SPEAKER_DURATION_RATE = "speaker_duration_rate"
_EVENT_FEATURES = [name for name in paper.ALONE if name.startswith("time_")]

# Section 3.3 tries other settings of time into utterance, and these are ours.
_UTTERANCE_PAUSES = (0.3, 0.6, 1.0, 1.2, 2.0)
_WEIGHTS = (0.1, 0.2, 0.3, 0.4, 0.6, 1.0)
_WIDER_BUCKETS = "11, wider"
_BUCKET_EDGES = {
    "the paper's 24": (),
    _WIDER_BUCKETS: (0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 9.5),
    "4": (0.5, 2, 6),
}

_INDUCED_CLASS_COUNTS = (10, 30, 100)
_ONE_BUCKET_EDGES = [100]
"""No time into an utterance reaches this edge."""
_MAX_WEIGHTS_IN_CELL = 2
_SCORE_DECIMALS = 6
"""A word whose log probability changes by less than this is neither helped nor hurt."""

_BASELINE_NAMES = list(BASELINES.values())
_K_AND_BENEFIT_COLUMNS = [
    "paper: k",
    "paper",
    *(cell for name in _BASELINE_NAMES for cell in (f"{name}: k", name)),
]
_NOT_IN_PAPER = PaperResult("", "")


@dataclass(frozen=True)
class WardVegaStudy:
    """The tables of `lmrescore study ward-vega`."""

    runner: TrialRunner
    classes_file: str | None = None
    """A file with LIWC's word classes."""

    def tables(self) -> Iterator[Table]:
        """Yield each table as soon as it has been measured."""
        runner = self.runner
        words.class_names(self.classes_file)  # A bad file is reported before the long work.
        yield "Table 1: the commonest words by time into utterance", words.commonest_words(runner)
        yield "Figure 3: R by time into utterance", words.ratios_by_time(runner, self.classes_file)
        yield "Table 2: characteristic words by time into utterance", words.typical_words_by_time(runner)
        yield "Table 3, and the 2008 paper's Table 4: time into utterance at k = 0.3", self._first_results()
        yield "Table 4: a worked example, with the benefit in log10", words.worked_example(runner)
        yield "Section 3.1, and the 2008 paper's section 2: interpolation, and unigrams", self._mixtures()
        yield "Section 3.3: the pause that ends an utterance, on dev", self._utterance_pauses()
        yield "Section 3.3: buckets and k, on dev", self._buckets_and_weights()
        yield "Table 5: measures of the distance into an utterance", self._distances()
        yield "Table 6: the further benefit of word classes", self._word_classes()
        yield "Table 7: two events together", self._two_events()
        yield "Table 8: reference events", self._each_alone(_EVENT_FEATURES)
        yield "Section 6.1: rate from word durations", self._duration_rates()
        yield "Table 9 and sections 6.2 to 6.4: characteristic words", words.typical_words_by_prosody(runner)
        chosen = {feature: self.chosen_on_dev(feature) for feature in paper.MOST_HELPED_WORDS}
        yield "Sections 6.1 and 6.2: the words that gain most", words.most_helped_words(runner, chosen)
        yield "Table 10: each feature alone", self._each_alone(paper.COMBINED_K)
        yield "Table 10 and section 7: combinations", self._combinations()
        yield "Table 10: k in the combinations", self._combined_weights()
        yield "What dev chose: the benefit there of each variant, on Kneser-Ney", self._dev_choices()

    def variants(self, feature: str) -> list[Sources]:
        """Return the variants of a feature between which dev decides, with the default first.

        There are none if the feature needs audio and the corpus has none.
        """
        if find_feature(feature).audio and not self.runner.has_audio:
            return []
        if feature.endswith("_into_utterance"):
            return [{feature: {}}]
        skipped_buckets = [[], ["middling"]] if feature.endswith(_DURATION_RATE) else [[]]
        return [
            {feature: {"first_words": first_words, "skip": skip}}
            for skip in skipped_buckets
            for first_words in (True, False)
        ]

    def chosen_on_dev(self, *features: str) -> Sources | None:
        """Return each feature in the variant that is best on dev alone, or None if one cannot be measured."""
        sources: dict[str, SourceKeys] = {}
        for feature in features:
            variants = self.variants(feature)
            if not variants:
                return None
            sources.update(self.runner.best_on_dev(variants) if len(variants) > 1 else variants[0])
        return sources

    def _time_trials(self, **keys: object) -> list[Trial]:
        """Return the trials of time into utterance with these keys, on both baselines."""
        return self.runner.on_both_baselines({TIME_INTO_UTTERANCE: keys})

    def _k_and_benefit_row(self, label: str, in_paper: PaperResult, sources: Sources | None) -> list[str]:
        """Return the paper's k and benefit, and then ours on each baseline."""
        row = [label, *in_paper]
        if sources is None:
            return row + ["", NOT_MEASURED] * len(BASELINES)
        for trial in self.runner.on_both_baselines(sources):
            weights = trial.model.k.values() if len(sources) <= _MAX_WEIGHTS_IN_CELL else ()
            row += [", ".join(f"{k:.2f}" for k in weights), _benefit_cell(trial.test.benefit())]
        return row

    def _lead_row(self, label: str, paper_lead: str, feature: str, other_feature: str) -> list[str]:
        """Return a row of the same columns, for one feature's benefit over another's."""
        trials = self.runner.on_both_baselines(self.chosen_on_dev(feature) or {})
        others = self.runner.on_both_baselines(self.chosen_on_dev(other_feature) or {})
        row = [label, "", paper_lead]
        for benefit in _benefits_over(trials, others):
            row += ["", benefit]
        return row

    def _each_alone(self, features: Iterable[str]) -> list[list[str]]:
        rows = [
            self._k_and_benefit_row(name, paper.ALONE[name], self.chosen_on_dev(name)) for name in features
        ]
        return [["feature", *_K_AND_BENEFIT_COLUMNS], *rows]

    def _first_results(self) -> Rows:
        sources = {TIME_INTO_UTTERANCE: {"weight": paper.K}}
        trials = self.runner.on_both_baselines(sources)
        trials_2008 = self.runner.on_both_baselines(sources, utterance_pause=paper.FIRST_PAUSE)
        training_words = sum(
            len(side.words) for conversation in self.runner.train for side in conversation.sides
        )
        rows = [
            ["", "paper", *_BASELINE_NAMES],
            ["training words", paper.TRAINING_WORDS, *(f"{training_words:,}" for _ in trials)],
            ["dev words predicted", paper.DEV_WORDS, *(f"{len(trial.dev.word):,}" for trial in trials)],
            ["test words predicted", paper.TEST_WORDS, *(f"{len(trial.test.word):,}" for trial in trials)],
            *_perplexity_rows("", paper.FIRST_RESULT, trials),
            *_perplexity_rows("2008, 1 s pauses: ", paper.FIRST_RESULT_2008, trials_2008),
        ]
        helped_and_hurt = []
        for trial in trials_2008:
            change = (trial.test.p_n - trial.test.baseline).round(_SCORE_DECIMALS)
            helped_and_hurt.append(f"{np.count_nonzero(change > 0):,} / {np.count_nonzero(change < 0):,}")
        return [*rows, ["2008: words helped / hurt", paper.HELPED_AND_HURT_2008, *helped_and_hurt]]

    def _mixtures(self) -> Rows:
        """Compare interpolation with S. The control has one bucket, so it mixes in a unigram without time."""
        mixture = {"kind": "bucket_mixture", "weight": 1.0}

        def mixture_cells(trials: Sequence[Trial]) -> Iterator[str]:
            for trial in trials:
                _, bucket_share = trial.model.sources[TIME_INTO_UTTERANCE].arrays["lambdas"]
                yield f"{_benefit_cell(trial.test.benefit())} at {bucket_share:.1%}"

        scaled_unigrams = self.runner.on_both_baselines({TIME_INTO_UTTERANCE: {"weight": 1.0}}, order=1)
        mixed_unigrams = self.runner.on_both_baselines({TIME_INTO_UTTERANCE: mixture}, order=1)
        unigram_perplexities = (f"{trial.test.baseline_perplexity:.1f}" for trial in scaled_unigrams)
        return [
            ["model", "paper", *_BASELINE_NAMES],
            ["trigram mixed with P_tb", "poor", *mixture_cells(self._time_trials(**mixture))],
            [
                "control: with one bucket",
                "",
                *mixture_cells(self._time_trials(**mixture, edges=_ONE_BUCKET_EDGES)),
            ],
            ["unigram: perplexity", paper.UNIGRAM_PERPLEXITY, *unigram_perplexities],
            ["unigram times S at k = 1", paper.UNIGRAM_BENEFIT, *_test_benefits(scaled_unigrams)],
            ["unigram mixed with P_tb", "", *_test_benefits(mixed_unigrams)],
        ]

    def _utterance_pauses(self) -> Rows:
        rows = [
            ["seconds", "paper", *(cell for name in _BASELINE_NAMES for cell in (f"{name}: baseline", name))]
        ]
        for pause in _UTTERANCE_PAUSES:
            row = [f"{pause:g}", "best" if pause == paper.BEST_PAUSE else ""]
            for trial in self.runner.on_both_baselines({TIME_INTO_UTTERANCE: {}}, utterance_pause=pause):
                row += [f"{trial.dev.baseline_perplexity:.2f}", _benefit_cell(trial.dev.benefit())]
            rows.append(row)
        return rows

    def _buckets_and_weights(self) -> Rows:
        rows = [["setting", "paper", *_BASELINE_NAMES]]
        for label, edges in _BUCKET_EDGES.items():
            in_paper = paper.WIDER_BUCKETS_RESULT if label == _WIDER_BUCKETS else ""
            rows.append([f"buckets: {label}", in_paper, *_dev_benefits(self._time_trials(edges=edges))])
        for k in _WEIGHTS:
            rows.append(
                [f"k = {k:g}", "best" if k == paper.K else "", *_dev_benefits(self._time_trials(weight=k))]
            )
        return rows

    def _distances(self) -> Rows:
        rows = self._each_alone([TIME_INTO_UTTERANCE, _WORD_INTO_UTTERANCE, "percent_into_utterance"])
        rows[-1][0] += " (looks ahead: no prediction)"
        label = "time's lead over word"
        return [
            *rows,
            self._lead_row(label, paper.TIME_LEAD_OVER_WORD, TIME_INTO_UTTERANCE, _WORD_INTO_UTTERANCE),
        ]

    def _word_classes(self) -> Rows:
        def further_benefits(**keys: object) -> list[str]:
            return _benefits_over(self._time_trials(**keys), self._time_trials())

        available = words.class_names(self.classes_file)
        rows = [["classes", "paper", *_BASELINE_NAMES]]
        for name, in_paper in paper.CLASS_BENEFITS.items():
            ours = [NOT_MEASURED] * len(BASELINES)
            if name in available:
                # All three articles are among the common words that the paper says it left out of classes.
                common_words = 0 if name == "article" else paper.WORDS_LEFT_OUT_OF_CLASSES
                ours = further_benefits(
                    classes=self.classes_file, only_classes=[name], common_words=common_words
                )
            rows.append([f"LIWC {name}", in_paper, *ours])
        for count in _INDUCED_CLASS_COUNTS:
            rows.append([f"{count} induced", "", *further_benefits(induced_classes=count)])
        return rows

    def _two_events(self) -> Rows:
        rows = [["features", *_K_AND_BENEFIT_COLUMNS]]
        for features, in_paper in paper.TWO_EVENTS.items():
            label = features[0] if len(features) == 1 else "both"
            rows.append(self._k_and_benefit_row(label, in_paper, self.chosen_on_dev(*features)))
        return rows

    def _duration_rates(self) -> Rows:
        def skipping(label: str, in_paper: PaperResult, *buckets: str) -> list[str]:
            return self._k_and_benefit_row(label, in_paper, {_DURATION_RATE: {"skip": list(buckets)}})

        return [
            ["buckets that give a factor", *_K_AND_BENEFIT_COLUMNS],
            self._k_and_benefit_row("as dev chose", _NOT_IN_PAPER, self.chosen_on_dev(_DURATION_RATE)),
            skipping("all but middling", paper.DURATION_RATE, "middling"),
            skipping("fast and slow alone", _NOT_IN_PAPER, "silence", "middling"),
            skipping("silence alone", _NOT_IN_PAPER, "fast", "middling", "slow"),
            self._lead_row("further, by the speaker's pace", "none", _SPEAKER_DURATION_RATE, _DURATION_RATE),
        ]

    def _combined_models(self) -> dict[str, Sources | None]:
        """Return the paper's two combinations of eight features, and the part that needs no audio."""
        with_duration_rate = (
            _DURATION_RATE if name == "acoustic_rate" else name for name in paper.COMBINED_K
        )
        return {
            "the eight": self.chosen_on_dev(*paper.COMBINED_K),
            "the eight, with duration rate": self.chosen_on_dev(*with_duration_rate),
            "those of them that need no audio": self.chosen_on_dev(
                TIME_INTO_UTTERANCE, _OTHER_END, _DURATION_RATE
            ),
        }

    def _combinations(self) -> Rows:
        models = self._combined_models()
        events_without_audio = [name for name in _EVENT_FEATURES if not find_feature(name).audio]
        models["those, and Table 8's other events"] = self.chosen_on_dev(
            *events_without_audio, _DURATION_RATE
        )
        rows = [["features", "paper", *_BASELINE_NAMES]]
        for label, sources in models.items():
            ours = [NOT_MEASURED] * len(BASELINES)
            if sources is not None:
                ours = _test_benefits(self.runner.on_both_baselines(sources))
            rows.append([label, paper.COMBINED_BENEFITS.get(label, ""), *ours])
        return rows

    def _combined_weights(self) -> Rows:
        """Return each feature's k in each combination. A cell has k on Katz, and then on Kneser-Ney."""
        models = self._combined_models()
        rows = [["feature", "paper", *(f"{label}: {' / '.join(_BASELINE_NAMES)}" for label in models)]]
        for feature in [*paper.COMBINED_K, _DURATION_RATE]:
            row = [feature, paper.COMBINED_K.get(feature, "")]
            for sources in models.values():
                if sources is None:
                    row.append(NOT_MEASURED)
                elif feature in sources:
                    trials = self.runner.on_both_baselines(sources)
                    row.append(" / ".join(f"{trial.model.k[feature]:.2f}" for trial in trials))
                else:
                    row.append("")
            rows.append(row)
        return rows

    def _dev_choices(self) -> Rows:
        """Return the benefit on dev of every variant of each feature, with the chosen one in bold."""
        rows = [["feature", "default", "no first words", "no middling", "neither"]]
        for feature in [*paper.ALONE, _DURATION_RATE, _SPEAKER_DURATION_RATE]:
            variants = self.variants(feature)
            if len(variants) < 2:
                continue
            row = [feature]
            for variant in variants:
                scores = self.runner.trial(variant).dev
                benefit = f"{scores.baseline_perplexity - scores.perplexity:.3f}"
                row.append(f"**{benefit}**" if variant == self.chosen_on_dev(feature) else benefit)
            rows.append(row)
        return rows


def _perplexity_rows(prefix: str, in_paper: paper.PaperPerplexities, trials: Sequence[Trial]) -> Rows:
    return [
        [
            f"{prefix}baseline",
            in_paper.baseline,
            *(f"{trial.test.baseline_perplexity:.3f}" for trial in trials),
        ],
        [f"{prefix}P_n", in_paper.p_n, *(f"{trial.test.perplexity:.3f}" for trial in trials)],
        [f"{prefix}benefit", in_paper.benefit, *_test_benefits(trials)],
    ]


def _test_benefits(trials: Sequence[Trial]) -> list[str]:
    return [_benefit_cell(trial.test.benefit()) for trial in trials]


def _dev_benefits(trials: Sequence[Trial]) -> list[str]:
    return [_benefit_cell(trial.dev.benefit()) for trial in trials]


def _benefits_over(trials: Sequence[Trial], others: Sequence[Trial]) -> list[str]:
    """Return each trial's benefit on test over the other trial that has the same baseline."""
    return [_benefit_cell(trial.test.benefit(over=other.test)) for trial, other in zip(trials, others)]


def _benefit_cell(benefit: Interval) -> str:
    # Adding 0.0 turns a rounded -0.0 into 0.0, which is printed without a sign.
    return with_interval((round(points, 3) + 0.0 for points in benefit), ".3f")
