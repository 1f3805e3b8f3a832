"""Hunter's comparisons of caches, triggers and clusters, with our figures beside his for BNC dialogue."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from lmrescore.sources.adaptation.kmeans import METRICS
from lmrescore.studies.trials import SourceKeys, Trial, TrialRunner, TrialScores
from lmrescore.util.tables import Rows, Table, with_interval

_HUNTER_BASELINE_PERPLEXITY = 186.0


def _hunter_reduction(perplexity: float) -> float:
    """Turn one of Hunter's perplexities into a reduction in per cent, which is how he gives most results."""
    return 100 * (1 - perplexity / _HUNTER_BASELINE_PERPLEXITY)


# These are Hunter's reductions of perplexity, in per cent.
_HUNTER_CACHE_BY_WINDOW = {"words": 13.8, "turn": 10.8, "sentence": 8.9}
_HUNTER_CACHE_BY_SIZE = {
    size: _hunter_reduction(perplexity)
    for size, perplexity in {10: 174.6, 50: 163.1, 100: 161.1, 300: 160.3, 1000: 160.7}.items()
}
_HUNTER_CACHE_FOR_EACH_SIDE = 11.22
_HUNTER_TRIGGERS_BY_WINDOW = {"words": 1.59, "turn": 1.52, "sentence": 1.76}
_HUNTER_100_TRIGGERS = 1.54
_HUNTER_STATIC_CLUSTERS = _hunter_reduction(185.77)
_HUNTER_ADAPTIVE_CLUSTERS = _hunter_reduction(186.50)
_HUNTER_TURN_PAIRS = {
    ("F", "lexical"): {5: 2.39, 10: 2.54, 40: 3.04},
    ("T", "lexical"): {10: 2.58},
    ("R", "lexical"): {10: 2.51},
    ("O", "lexical"): {5: 3.59, 10: 7.33, 40: 12.29},
    ("O", "entropy"): {5: 5.51, 10: 6.46, 40: 7.27},
}
"""By the type of clustering and the metric, and then by the number of clusters."""

_WINDOW_LABELS = {"words": "F: 500 words", "turn": "T: two turns", "sentence": "S: two sentences"}
_DEFAULT_CLUSTERS = 10
_SHOWN_PAIRS = 8
_HALF_LIVES = (25, 50, 100, 200)
"""Dev chooses a decaying cache's half-life from these."""
_DECAYING_CACHE_SIZE = 2000
_CONTROL_WORDS = 500
"""`repetition` scores the 100 commonest words and those of the call, so its control is given this many."""

_SOURCE_NAME = "it"
_OUR_COLUMNS = ["perplexity", "reduction, %", "n-gram's lambda"]
_HEADER = ["model", "Hunter", *_OUR_COLUMNS]


def _with_whole_history(kind: str, **keys: object) -> SourceKeys:
    """Return the keys of a source that uses every word so far, as Hunter's models do."""
    return {"kind": kind, "this_sentence": True, **keys}


def _decaying_cache(half_life: int, **keys: object) -> SourceKeys:
    return _with_whole_history("cache", size=_DECAYING_CACHE_SIZE, half_life=half_life, **keys)


@dataclass(frozen=True)
class HunterStudy:
    """The tables of `lmrescore study hunter`."""

    runner: TrialRunner

    def tables(self, topics: Collection[str]) -> Iterator[Table]:
        """Yield the tables on these topics, each as soon as it has been measured."""
        if "caches" in topics:
            yield "Tables 5.1, 5.2 and 5.4: caches", self._caches()
        if "triggers" in topics:
            yield "Tables 6.6 to 6.9: trigger pairs", self._triggers()
            yield "Table 6.12: the best trigger pairs", self._best_pairs()
        if "clusters" in topics:
            yield "Section 7.2: mixtures of 10 clusters of dialogues", self._dialogue_clusters()
            yield "Tables 7.1 to 7.4 and 7.10: clusters of turn pairs", self._turn_clusters()
        if "beyond" in topics:
            yield "Beyond Hunter", self._beyond_hunter()
        if "repetition" in topics:
            yield "Repetition beside a cache and a control, with the same history", self._like_for_like()

    def _interpolated(self, keys: SourceKeys) -> Trial:
        """Return the trial of a source that is plainly interpolated with the n-gram, at k = 1."""
        return self.runner.trial({_SOURCE_NAME: {**keys, "weight": 1}})

    def _as_factors(self, *sources: SourceKeys) -> Trial:
        """Return the trial of sources that each have a weight k, fitted on dev."""
        return self.runner.trial({str(number): keys for number, keys in enumerate(sources)})

    def _caches(self) -> Rows:
        rows = [_HEADER, ["trigram alone", "", f"{self.runner.trial({}).test.baseline_perplexity:.2f}"]]
        for window, label in _WINDOW_LABELS.items():
            trial = self._interpolated(_with_whole_history("cache", window=window))
            rows.append(_row(label, _HUNTER_CACHE_BY_WINDOW[window], trial))
        for size, reduction in _HUNTER_CACHE_BY_SIZE.items():
            trial = self._interpolated(_with_whole_history("cache", size=size))
            rows.append(_row(f"F: {size} words", reduction, trial))
        trial = self._interpolated(_with_whole_history("cache", window="turn", sides="apart"))
        rows.append(_row("T, with a cache for each side", _HUNTER_CACHE_FOR_EACH_SIDE, trial))
        return rows

    def _trigger_trial(self, window: str, **keys: object) -> Trial:
        return self._interpolated(_with_whole_history("triggers", window=window, uniform=True, **keys))

    def _triggers(self) -> Rows:
        rows = [_HEADER]
        for window, label in _WINDOW_LABELS.items():
            trial = self._trigger_trial(window)
            rows.append(_row(f"{label}, 2,000 pairs", _HUNTER_TRIGGERS_BY_WINDOW[window], trial))
        trial = self._trigger_trial("sentence", pairs=100)
        rows.append(_row("S: two sentences, 100 pairs", _HUNTER_100_TRIGGERS, trial))
        return rows

    def _best_pairs(self) -> Rows:
        rows = [["window", "pairs of a word with itself", "the best others"]]
        for window, label in _WINDOW_LABELS.items():
            model = self._trigger_trial(window).model
            pairs = model.sources[_SOURCE_NAME].arrays["pairs"].T
            words = model.factor_vocabulary.words
            others = [f"{words[trigger]} → {words[target]}" for trigger, target in pairs if trigger != target]
            rows.append(
                [label, f"{len(pairs) - len(others)} of {len(pairs)}", ", ".join(others[:_SHOWN_PAIRS])]
            )
        return rows

    def _dialogue_clusters(self) -> Rows:
        static = self._interpolated({"kind": "clusters", "adaptive": False})
        adaptive = self._interpolated({"kind": "clusters"})
        return [
            _HEADER,
            _row("static", _HUNTER_STATIC_CLUSTERS, static),
            _row("adaptive", _HUNTER_ADAPTIVE_CLUSTERS, adaptive),
        ]

    def _turn_clusters(self) -> Rows:
        rows = [_HEADER]
        for metric in METRICS:
            for letter in "FTRO":
                reductions = _HUNTER_TURN_PAIRS.get((letter, metric), {_DEFAULT_CLUSTERS: None})
                for clusters, reduction in reductions.items():
                    keys = {"kind": "turn_clusters", "type": letter, "metric": metric, "clusters": clusters}
                    note = " (looks ahead)" if letter == "O" else ""
                    label = f"{letter}, {metric}, {clusters} clusters{note}"
                    rows.append(_row(label, reduction, self._interpolated(keys)))
        return rows

    def _beyond_hunter(self) -> Rows:
        half_life = max(_HALF_LIVES, key=lambda each: self._interpolated(_decaying_cache(each)).dev.p_n.sum())
        two_caches = _decaying_cache(half_life, sides="apart")
        mixed = {
            "caches": two_caches,
            "triggers": _with_whole_history("triggers", window="turn"),
            "clusters": {"kind": "clusters"},
        }
        ratio_triggers = _with_whole_history("triggers", ratio=True, size=100, pairs=10000)
        topic = _with_whole_history("topic")
        repetition = _with_whole_history("repetition")
        best_cache_label = f"cache with a half-life of {half_life} words, the best on dev"
        trials = {
            best_cache_label: self._interpolated(_decaying_cache(half_life)),
            "and a cache for each side": self._interpolated(two_caches),
            "and triggers and adaptive clusters, by one EM": self._interpolated(
                {"kind": "mixture", "of": mixed}
            ),
            "those caches as a ratio to the unigram": self._as_factors({**two_caches, "ratio": True}),
            "triggers as a ratio to the unigram": self._as_factors(ratio_triggers),
            "topic": self._as_factors(topic),
            "repetition, of the sentence's last two words only": self._as_factors({"kind": "repetition"}),
            "repetition": self._as_factors(repetition),
            "repetition and topic": self._as_factors(repetition, topic),
        }
        return [["model", *_OUR_COLUMNS], *([label, *_our_cells(trial)] for label, trial in trials.items())]

    def _like_for_like(self) -> Rows:
        """Compare `repetition` with the best caches that use the same words, and with its control."""
        control_keys = {"kind": "repetition_control", "common": _CONTROL_WORDS}
        without_words = self._as_factors({**control_keys, "recent": 0}).test
        control = self._as_factors(control_keys).test

        def row(history: str, model: str, scores: TrialScores, *others: TrialScores) -> list[str]:
            reductions = [_reduction(scores), *(_reduction(scores, over=other) for other in others)]
            return [history, model, f"{scores.perplexity:.2f}", *reductions]

        rows = [
            ["history", "model", "perplexity", "reduction, %", "from the control", "from the better cache"],
            row("none", "repetition's network", without_words),
            row("the last two words", "repetition's network: the control", control),
        ]
        for history, this_sentence in (("earlier sentences too", False), ("every word so far", True)):
            interpolated = self._best_cache(this_sentence=this_sentence)
            as_ratio = self._best_cache(this_sentence=this_sentence, ratio=True)
            better_cache = max(interpolated, as_ratio, key=lambda trial: trial.dev.p_n.sum())
            repetition = self._as_factors({"kind": "repetition", "this_sentence": this_sentence})
            rows.append(row(history, "cache, interpolated", interpolated.test))
            rows.append(row(history, "cache, as a ratio", as_ratio.test))
            rows.append(row(history, "repetition", repetition.test, control, better_cache.test))
        return rows

    def _best_cache(self, **keys: object) -> Trial:
        """Return the trial of a cache for each side, with the half-life and the weight k that suit dev."""
        trials = (
            self._as_factors(_decaying_cache(half_life, sides="apart", **keys)) for half_life in _HALF_LIVES
        )
        return max(trials, key=lambda trial: trial.dev.p_n.sum())


def _row(label: str, hunter_reduction: float | None, trial: Trial) -> list[str]:
    return [label, "" if hunter_reduction is None else f"{hunter_reduction:.1f}", *_our_cells(trial)]


def _our_cells(trial: Trial) -> list[str]:
    """Return the test perplexity, its reduction, and the n-gram's weight if the source is interpolated."""
    interpolated = trial.model.sources.get(_SOURCE_NAME)
    ngram_weight = "" if interpolated is None else f"{interpolated.arrays['lambdas'][0]:.3f}"
    return [f"{trial.test.perplexity:.2f}", _reduction(trial.test), ngram_weight]


def _reduction(scores: TrialScores, over: TrialScores | None = None) -> str:
    """Format the reduction of perplexity in per cent, from the n-gram's or from another model's."""
    before = scores.baseline_perplexity if over is None else over.perplexity
    return with_interval((100 * points / before for points in scores.benefit(over)), ".2f")
