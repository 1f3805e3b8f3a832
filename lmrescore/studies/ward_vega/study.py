"""Ward and Vega's experiments, with our figures beside theirs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmrescore.context.feature import find_feature
from lmrescore.studies.trials import BASELINES, Bench, Sources, Trial, perplexity_of
from lmrescore.studies.ward_vega import paper, words
from lmrescore.studies.ward_vega.words import NOT_MEASURED, TIME
from lmrescore.util.bootstrap import Interval
from lmrescore.util.tables import Rows, Table, with_interval

OTHER_END, RATE = "time_since_other_end", "duration_rate"
EVENTS = [name for name in paper.ALONE if name.startswith("time_")]
PAUSES = (0.3, 0.6, 1.0, 1.2, 2.0)
WEIGHTS = (0.1, 0.2, 0.3, 0.4, 0.6, 1.0)
BUCKETS = {
    "the paper's 24": (),
    "11, wider": (0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 9.5),
    "4": (0.5, 2, 6),
}
INDUCED = (10, 30, 100)

_NAMES = list(BASELINES.values())
_WITH_K = ["paper: k", "paper", *(cell for name in _NAMES for cell in (f"{name}: k", name))]


@dataclass(frozen=True)
class Study:
    bench: Bench
    classes: str | None = None
    """A file with LIWC's classes."""

    def tables(self) -> Iterator[Table]:
        """Each table's title and rows, as soon as it has been measured."""
        bench = self.bench
        words.class_names(self.classes)  # A bad file is reported before the long work.
        yield "Table 1: the commonest words by time into utterance", words.commonest_words(bench)
        yield "Figure 3: R by time into utterance", words.ratios(bench, self.classes)
        yield "Table 2: characteristic words by time into utterance", words.time_words(bench)
        yield "Table 3, and the 2008 paper's Table 4: time into utterance at k = 0.3", self.first_results()
        yield "Table 4: a worked example, with the benefit in log10", words.worked_example(bench)
        yield "Section 3.1, and the 2008 paper's section 2: interpolation, and unigrams", self.mixtures()
        yield "Section 3.3: the pause that ends an utterance, on dev", self.pauses()
        yield "Section 3.3: buckets and k, on dev", self.settings()
        yield "Table 5: measures of the distance into an utterance", self.distances()
        yield "Table 6: the further benefit of word classes", self.word_classes()
        yield "Table 7: two events together", self.two_events()
        yield "Table 8: reference events", self.features(EVENTS)
        yield "Section 6.1: rate from word durations", self.rates()
        yield "Table 9 and sections 6.2 to 6.4: characteristic words", words.section_6_words(bench)
        helped = {name: self.chosen(name) for name in paper.MOST_HELPED}
        yield "Sections 6.1 and 6.2: the words that gain most", words.most_helped(bench, helped)
        yield "Table 10: each feature alone", self.features(list(paper.COMBINED_K))
        yield "Table 10 and section 7: combinations", self.combinations()
        yield "Table 10: k in the combinations", self.combined_weights()
        yield "What dev chose: the benefit there of each variant, on Kneser-Ney", self.choices()

    def variants(self, name: str) -> list[Sources]:
        """Those of a feature between which dev decides, the default first."""
        if find_feature(name).audio and not self.bench.has_audio:
            return []
        if name.endswith("_into_utterance"):
            return [{name: {}}]
        skips = [[], ["middling"]] if name.endswith(RATE) else [[]]
        return [{name: {"first_words": first, "skip": skip}} for skip in skips for first in (True, False)]

    def chosen(self, *names: str) -> Sources | None:
        """These features as dev would have each alone; None if one cannot be measured."""
        sources: dict[str, Any] = {}
        for variants in map(self.variants, names):
            if not variants:
                return None
            sources.update(self.bench.best(variants) if len(variants) > 1 else variants[0])
        return sources

    def row(self, label: str, theirs: Sequence[str], sources: Sources | None) -> list[str]:
        """The paper's k and benefit, and ours on each baseline. Many weights are left for another table."""
        if sources is None:
            return [label, *theirs, *["", NOT_MEASURED] * len(BASELINES)]
        cells = [label, *theirs]
        for trial in self.bench.on_both(sources):
            weights = ", ".join(f"{k:.2f}" for k in trial.model.k.values()) if len(sources) < 3 else ""
            cells += [weights, _interval(trial.test.benefit())]
        return cells

    def features(self, names: Sequence[str]) -> list[list[str]]:
        return [["feature", *_WITH_K], *(self.row(n, paper.ALONE[n], self.chosen(n)) for n in names)]

    def first_results(self) -> Rows:
        rows = [["", "paper", *_NAMES]]
        later = self.bench.on_both({TIME: {"weight": paper.K}})
        earlier = self.bench.on_both({TIME: {"weight": paper.K}}, utterance_pause=paper.FIRST_PAUSE)
        trained = sum(len(side.words) for conversation in self.bench.train for side in conversation.sides)
        rows.append(["training words", "652K", *[f"{trained:,}"] * len(later)])
        rows.append(["dev words predicted", "34K", *(f"{len(t.dev.word):,}" for t in later)])
        rows.append(["test words predicted", "10,441", *(f"{len(t.test.word):,}" for t in later)])
        for label, trials, theirs in (
            ("", later, ("107.766", "107.412", "0.354")),
            ("2008, 1 s pauses: ", earlier, ("127.833", "127.495", "0.338")),
        ):
            scores = [trial.test for trial in trials]
            rows.append(
                [f"{label}baseline", theirs[0], *(f"{perplexity_of(s.baseline):.3f}" for s in scores)]
            )
            rows.append([f"{label}P_n", theirs[1], *(f"{perplexity_of(s.p_n):.3f}" for s in scores)])
            rows.append([f"{label}benefit", theirs[2], *(_interval(s.benefit()) for s in scores)])
        changes = (np.sign((t.test.p_n - t.test.baseline).round(6)) for t in earlier)
        counts = (f"{(change > 0).sum():,} / {(change < 0).sum():,}" for change in changes)
        return [*rows, ["2008: words helped / hurt", "5,124 / 3,649", *counts]]

    def mixtures(self) -> Rows:
        """The control has every time in one bucket, so it mixes in a unigram that knows no time."""
        mixture = {"kind": "bucket_mixture", "weight": 1.0}
        rows = [["model", "paper", *_NAMES]]
        for label, theirs, options in (
            ("trigram mixed with P_tb", "poor", mixture),
            ("control: with one bucket", "", {**mixture, "edges": [100]}),
        ):
            cells = (
                f"{_interval(t.test.benefit())} at {t.model.sources[TIME].arrays['lambdas'][1]:.1%}"
                for t in self.bench.on_both({TIME: options})
            )
            rows.append([label, theirs, *cells])
        scaled, mixed = (
            self.bench.on_both({TIME: options}, order=1) for options in ({"weight": 1.0}, mixture)
        )
        return [
            *rows,
            ["unigram: perplexity", "481.6", *(f"{perplexity_of(t.test.baseline):.1f}" for t in scaled)],
            ["unigram times S at k = 1", "11.2", *(_interval(t.test.benefit()) for t in scaled)],
            ["unigram mixed with P_tb", "", *(_interval(t.test.benefit()) for t in mixed)],
        ]

    def pauses(self) -> Rows:
        rows = [["seconds", "paper", *(cell for name in _NAMES for cell in (f"{name}: baseline", name))]]
        for pause in PAUSES:
            rows.append([f"{pause:g}", "best" if pause == 1.2 else ""])
            for trial in self.bench.on_both({TIME: {}}, utterance_pause=pause):
                rows[-1] += [f"{perplexity_of(trial.dev.baseline):.2f}", _interval(trial.dev.benefit())]
        return rows

    def settings(self) -> Rows:
        def cells(**options: Any) -> Iterator[str]:
            return (_interval(trial.dev.benefit()) for trial in self.bench.on_both({TIME: options}))

        rows = [["setting", "paper", *_NAMES]]
        for (label, edges), theirs in zip(BUCKETS.items(), ("", "0.024 better", "")):
            rows.append([f"buckets: {label}", theirs, *cells(edges=edges)])
        return rows + [[f"k = {k:g}", "best" if k == paper.K else "", *cells(weight=k)] for k in WEIGHTS]

    def distances(self) -> Rows:
        rows = self.features([TIME, "word_into_utterance", "percent_into_utterance"])
        rows[-1][0] += " (looks ahead: no prediction)"
        return [*rows, self.lead("time's lead over word", "0.037", TIME, "word_into_utterance")]

    def lead(self, label: str, theirs: str, name: str, other: str) -> list[str]:
        """A row for one feature's benefit over another's."""
        ours, others = (self.bench.on_both(self.chosen(n) or {}) for n in (name, other))
        return [label, "", theirs, *(cell for gain in _gains(ours, others) for cell in ("", gain))]

    def word_classes(self) -> Rows:
        def gains(**options: Any) -> list[str]:
            return _gains(self.bench.on_both({TIME: options}), self.bench.on_both({TIME: {}}))

        rows, known = [["classes", "paper", *_NAMES]], words.class_names(self.classes)
        for name, theirs in paper.CLASSES.items():
            # All three articles are among the 200 commonest words, which the paper says it left out.
            common = 0 if name == "article" else 200
            ours = [NOT_MEASURED] * len(BASELINES)
            if name in known:
                ours = gains(classes=self.classes, only_classes=[name], common_words=common)
            rows.append([f"LIWC {name}", theirs, *ours])
        return rows + [[f"{size} induced", "", *gains(induced_classes=size)] for size in INDUCED]

    def two_events(self) -> Rows:
        return [
            ["features", *_WITH_K],
            self.row(TIME, ("0.30", "0.354"), self.chosen(TIME)),
            self.row(OTHER_END, ("0.30", "0.341"), self.chosen(OTHER_END)),
            self.row("both", ("0.35, 0.35", "0.661"), self.chosen(TIME, OTHER_END)),
        ]

    def rates(self) -> Rows:
        return [
            ["buckets that give a factor", *_WITH_K],
            self.row("as dev chose", ("", ""), self.chosen(RATE)),
            self.row("all but middling", ("0.99", "2.771"), {RATE: {"skip": ["middling"]}}),
            self.row("fast and slow alone", ("", ""), {RATE: {"skip": ["silence", "middling"]}}),
            self.row("silence alone", ("", ""), {RATE: {"skip": ["fast", "middling", "slow"]}}),
            self.lead("further, by the speaker's pace", "none", f"speaker_{RATE}", RATE),
        ]

    def combined(self) -> dict[str, Sources | None]:
        eight = list(paper.COMBINED_K)
        return {
            "the eight": self.chosen(*eight),
            "the eight, with duration rate": self.chosen(
                *(RATE if n == "acoustic_rate" else n for n in eight)
            ),
            "those of them that need no audio": self.chosen(TIME, OTHER_END, RATE),
        }

    def combinations(self) -> Rows:
        events = [name for name in EVENTS if not find_feature(name).audio]
        models = {**self.combined(), "those, and Table 8's other events": self.chosen(*events, RATE)}
        rows = [["features", "paper", *_NAMES]]
        for (label, sources), theirs in zip(models.items(), ("4.788", "5.741", "", "")):
            rows.append(self.row(label, ("", theirs), sources)[::2])
        return rows

    def combined_weights(self) -> Rows:
        """Each cell has k on Katz and then on Kneser-Ney."""
        models = self.combined()
        rows = [["feature", "paper", *(f"{label}: {' / '.join(_NAMES)}" for label in models)]]
        for name in [*paper.COMBINED_K, RATE]:
            rows.append([name, paper.COMBINED_K.get(name, "")])
            for sources in models.values():
                trials = self.bench.on_both(sources) if sources and name in sources else []
                rows[-1].append(
                    " / ".join(f"{t.model.k[name]:.2f}" for t in trials) if sources else NOT_MEASURED
                )
        return rows

    def choices(self) -> Rows:
        rows = [["feature", "default", "no first words", "no middling", "neither"]]
        for name in [*paper.ALONE, RATE, f"speaker_{RATE}"]:
            if len(variants := self.variants(name)) > 1:
                rows.append([name])
                for variant in variants:
                    scores = self.bench.trial(variant).dev
                    benefit = f"{perplexity_of(scores.baseline) - perplexity_of(scores.p_n):.3f}"
                    rows[-1].append(f"**{benefit}**" if variant == self.chosen(name) else benefit)
        return rows


def _gains(trials: Sequence[Trial], others: Sequence[Trial]) -> list[str]:
    return [_interval(trial.test.benefit(other.test.p_n)) for trial, other in zip(trials, others)]


def _interval(found: Interval) -> str:
    return with_interval((round(points, 3) + 0.0 for points in found), ".3f")
