"""Hunter's comparisons of caches, triggers and clusters, with our figures beside his for BNC dialogue."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lmrescore.sources.adaptation.kmeans import METRICS
from lmrescore.studies.trials import Bench, Trial, perplexity_of
from lmrescore.util.tables import Rows, Table, with_interval

BASELINE = 186.0
WINDOWS = {"F: 500 words": "words", "T: two turns": "turn", "S: two sentences": "sentence"}
CACHES = {"words": 13.8, "turn": 10.8, "sentence": 8.9}
CACHE_SIZES = {10: 174.6, 50: 163.1, 100: 161.1, 300: 160.3, 1000: 160.7}
"""His perplexities. The other tables here hold his reductions, in per cent."""
TRIGGERS = {"words": 1.59, "turn": 1.52, "sentence": 1.76}
TURN_PAIRS = {
    ("F", "lexical"): {5: 2.39, 10: 2.54, 40: 3.04},
    ("T", "lexical"): {10: 2.58},
    ("R", "lexical"): {10: 2.51},
    ("O", "lexical"): {5: 3.59, 10: 7.33, 40: 12.29},
    ("O", "entropy"): {5: 5.51, 10: 6.46, 40: 7.27},
}
HALF_LIVES = (25, 50, 100, 200)

_HEADER = ["model", "Hunter", "perplexity", "reduction, %", "n-gram's lambda"]


def heard(kind: str, **keys: Any) -> dict[str, Any]:
    """A source that remembers every word so far, as Hunter's do."""
    return {"kind": kind, "this_sentence": True, **keys}


@dataclass(frozen=True)
class Study:
    bench: Bench

    def tables(self) -> Iterator[Table]:
        """Each table's title and rows, as soon as it has been measured."""
        yield "Tables 5.1, 5.2 and 5.4: caches", [_HEADER, *self.caches()]
        yield "Tables 6.6 to 6.9: trigger pairs", [_HEADER, *self.triggers()]
        yield "Table 6.12: the best trigger pairs", self.best_pairs()
        yield "Section 7.2: mixtures of 10 clusters of dialogues", [_HEADER, *self.dialogues()]
        yield "Tables 7.1 to 7.4 and 7.10: clusters of turn pairs", [_HEADER, *self.turn_pairs()]
        yield "Beyond Hunter", [[_HEADER[0], *_HEADER[2:]], *([row[0], *row[2:]] for row in self.beyond())]

    def mixed(self, source: dict[str, Any]) -> Trial:
        """Plain linear interpolation, with no k."""
        return self.bench.trial({"it": {**source, "weight": 1}})

    def caches(self) -> Iterator[list[str]]:
        yield ["trigram alone", "", f"{perplexity_of(self.bench.trial({}).test.baseline):.2f}"]
        for label, window in WINDOWS.items():
            yield _row(label, CACHES[window], self.mixed(heard("cache", window=window)))
        for size, his in CACHE_SIZES.items():
            yield _row(f"F: {size} words", _reduction(his), self.mixed(heard("cache", size=size)))
        apart = self.mixed(heard("cache", window="turn", sides="apart"))
        yield _row("T, with a cache for each side", 11.22, apart)

    def trigger_trial(self, window: str, **keys: Any) -> Trial:
        return self.mixed(heard("triggers", window=window, uniform=True, **keys))

    def triggers(self) -> Iterator[list[str]]:
        for label, window in WINDOWS.items():
            yield _row(f"{label}, 2,000 pairs", TRIGGERS[window], self.trigger_trial(window))
        yield _row("S: two sentences, 100 pairs", 1.54, self.trigger_trial("sentence", pairs=100))

    def best_pairs(self) -> Rows:
        rows = [["window", "pairs of a word with itself", "the best others"]]
        for label, window in WINDOWS.items():
            model = self.trigger_trial(window).model
            (a, b), words = model.sources["it"].arrays["pairs"], model.factor_vocabulary.words
            others = [f"{words[i]} → {words[j]}" for i, j in zip(a, b) if i != j]
            rows.append([label, f"{len(a) - len(others)} of {len(a)}", ", ".join(others[:8])])
        return rows

    def dialogues(self) -> Iterator[list[str]]:
        yield _row("static", _reduction(185.77), self.mixed({"kind": "clusters", "adaptive": False}))
        yield _row("adaptive", _reduction(186.50), self.mixed({"kind": "clusters"}))

    def turn_pairs(self) -> Iterator[list[str]]:
        for metric in METRICS:
            for kind in "FTRO":
                for clusters, his in TURN_PAIRS.get((kind, metric), {10: None}).items():
                    keys = {"kind": "turn_clusters", "type": kind, "metric": metric, "clusters": clusters}
                    label = f"{kind}, {metric}, {clusters} clusters{' (looks ahead)' * (kind == 'O')}"
                    yield _row(label, his, self.mixed(keys))

    def beyond(self) -> Iterator[list[str]]:
        def cache(half_life: int, **keys: Any) -> dict[str, Any]:
            return heard("cache", size=2000, half_life=half_life, **keys)

        best = max(HALF_LIVES, key=lambda half_life: self.mixed(cache(half_life)).dev.p_n.sum())
        apart, topic, repetition = cache(best, sides="apart"), heard("topic"), heard("repetition")
        yield _row(f"cache with a half-life of {best} words, the best on dev", None, self.mixed(cache(best)))
        yield _row("and a cache for each side", None, self.mixed(apart))
        parts = {
            "caches": apart,
            "triggers": heard("triggers", window="turn"),
            "clusters": {"kind": "clusters"},
        }
        mixture = self.mixed({"kind": "mixture", "of": parts})
        yield _row("and triggers and adaptive clusters, by one EM", None, mixture)
        factors = {
            "those caches as a ratio to the unigram": [{**apart, "ratio": True}],
            "triggers as a ratio to the unigram": [heard("triggers", ratio=True, size=100, pairs=10000)],
            "topic": [topic],
            "repetition, of the sentence's last two words only": [{"kind": "repetition"}],
            "repetition": [repetition],
            "repetition and topic": [repetition, topic],
        }
        for label, sources in factors.items():
            trial = self.bench.trial({str(number): source for number, source in enumerate(sources)})
            yield _row(label, None, trial)


def _reduction(perplexity: float) -> float:
    return 100 * (1 - perplexity / BASELINE)


def _row(label: str, his: float | None, trial: Trial) -> list[str]:
    scores = trial.test
    reduction = (100 * points / perplexity_of(scores.baseline) for points in scores.benefit())
    mixture = trial.model.sources.get("it")
    return [
        label,
        "" if his is None else f"{his:.1f}",
        f"{perplexity_of(scores.p_n):.2f}",
        with_interval(reduction, ".2f"),
        "" if mixture is None else f"{mixture.arrays['lambdas'][0]:.3f}",
    ]
