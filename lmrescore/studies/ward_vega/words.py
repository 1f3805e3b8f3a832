"""Ward and Vega's tables of words: which are common in a bucket, and a worked example."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.transcript import Sentences
from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.sources.counted.factor import Counted, by_class, ratio
from lmrescore.sources.counted.word_classes import read_classes
from lmrescore.studies.trials import BASELINES, Bench, Sources
from lmrescore.studies.ward_vega import paper
from lmrescore.util.tables import Rows

NOT_MEASURED = "not measured"
TIME = "time_into_utterance"
_HIGH_AND_LOW = ["paper: high S", "ours: high S", "paper: low S", "ours: low S"]
_SHOWN_BUCKETS = ("<0.1", "0.1-0.2", "0.2-0.3", "0.3-0.4", "0.5-1", "1-1.5", "2-2.5", "4-4.5", "9.5+")


def commonest_words(bench: Bench) -> Rows:
    """Table 1 has first words, and times beyond the last bucket, so it is counted apart."""
    counts: Counter[tuple[float, str]] = Counter()
    for side in (side for conversation in bench.train for side in conversation.sides):
        words, first, openings = Sentences(True, paper.FIRST_PAUSE).cut(side)
        time = words.start - np.repeat(openings, np.diff(first, append=len(words)))
        counts.update(zip((time.round(6) // 0.5 * 0.5).tolist(), map(str.lower, words.text)))
    ranked = [key for key, _ in counts.most_common()]
    rows = [["seconds", "paper", "ours"]]
    for start, theirs in paper.COMMONEST.items():
        ours = [word for time, word in ranked if time == start][:5]
        rows.append([f"{start:g}-{start + 0.5:g}", theirs, " ".join(ours)])
    return rows


def time_words(bench: Bench) -> Rows:
    return [["seconds", *_HIGH_AND_LOW], *_extremes(bench.counted(TIME), paper.TIME_WORDS)]


def section_6_words(bench: Bench) -> Rows:
    rows = [["feature", "bucket", *_HIGH_AND_LOW]]
    for name, theirs in paper.SECTION_6_WORDS.items():
        if find_feature(name).audio and not bench.has_audio:
            rows.append([name, "", "", NOT_MEASURED, "", NOT_MEASURED])
        else:
            rows += [[name, *row] for row in _extremes(bench.counted(name), theirs)]
    return rows


def _extremes(source: Counted, theirs: Mapping[str, tuple[str, str]]) -> list[list[str]]:
    rows = []
    for label, log_s in zip(source.buckets.labels, source.arrays["log_s"]):
        high, low = theirs.get(label, ("", ""))
        lowest = _highest(source.factor_vocabulary, -log_s, 3)[::-1]
        rows.append(
            [label, high, " ".join(_highest(source.factor_vocabulary, log_s, 4)), low, " ".join(lowest)]
        )
    return rows


def _highest(factor_vocabulary: FactorVocabulary, values: np.ndarray, count: int) -> list[str]:
    order = FIRST_WORD + np.argsort(-values[FIRST_WORD:], kind="stable")[:count]
    return [factor_vocabulary.words[word] for word in order if values[word] > 0]


def most_helped(bench: Bench, sources: Mapping[str, Sources | None]) -> Rows:
    rows = [["feature", "paper", *BASELINES.values()]]
    for name, chosen in sources.items():
        ours = []
        for trial in bench.on_both(chosen) if chosen else ():
            gains = np.bincount(trial.test.word, trial.test.p_n - trial.test.baseline)
            ours.append(" ".join(_highest(trial.model.factor_vocabulary, gains, 7)))
        rows.append([name, paper.MOST_HELPED[name], *(ours or [NOT_MEASURED] * len(BASELINES))])
    return rows


def ratios(bench: Bench, classes: str | None) -> Rows:
    """Figure 3, and the words and classes whose course in time sections 2.3 and 4.5 describe."""
    source = bench.counted(TIME)
    shown = [source.buckets.labels.index(label) for label in _SHOWN_BUCKETS]
    r, words = ratio(source.arrays["counts"])[shown], source.factor_vocabulary.words
    rows = [["seconds", *_SHOWN_BUCKETS]]
    for word in dict.fromkeys([*words[FIRST_WORD : FIRST_WORD + 3], "you", "know", "think"]):
        if word in words:
            rows.append([word, *_numbers(r[:, words.index(word)])])
    for name in ("posemo", "negemo"):
        cells = [NOT_MEASURED]
        if name in class_names(classes):
            arrays = bench.counted(TIME, classes=classes, only_classes=[name], common_words=0).arrays
            if (members := np.flatnonzero(arrays["classes"] >= 0)).size:
                cells = _numbers(by_class(ratio, arrays["counts"], arrays["classes"])[shown, members[0]])
        rows.append([f"LIWC {name}", *cells])
    return rows


def class_names(path: str | None) -> set[str]:
    return set() if path is None else {name for names in read_classes(path).values() for name in names}


def _numbers(values: Iterable[float]) -> list[str]:
    return [f"{value:.2f}" for value in values]


def worked_example(bench: Bench) -> Rows:
    """Table 4's words at its times, each lasting until the next begins."""
    starts = [row.start for row in paper.WORKED]
    words = Timeline.from_rows(zip((row.word for row in paper.WORKED), starts, [*starts[1:], 3.0]))
    spoken = [Conversation("table-4", (Side("A", "A", (Segment("A-1", 0.0, 3.0, words=words),)),))]
    source, trials = bench.counted(TIME), bench.on_both({TIME: {"weight": paper.K}})
    (transcript,) = trials[0].training.transcripts(spoken, source.memory)
    known = np.flatnonzero(transcript.predicted)
    header = ["word", "start", "paper: R", "ours: R", "paper: S", "ours: S", "paper: benefit"]
    rows = [[*header, *BASELINES.values()]]
    if not len(known):
        return rows
    candidates, r = transcript.candidates, ratio(source.arrays["counts"])
    bucket, s = source.bucket(candidates.moments), np.exp(paper.K * source.score(candidates))
    benefits = [(scores.p_n - scores.baseline) / np.log(10) for scores in (t.scores(spoken) for t in trials)]
    for i, *benefit in zip(known, *benefits):
        if bucket[i] < len(r):
            theirs, (our_r, our_s) = paper.WORKED[i], _numbers([r[bucket[i], candidates.word[i]], s[i]])
            cells = [theirs.r, our_r, theirs.s, our_s, theirs.benefit, *(f"{b:+.3f}" for b in benefit)]
            rows.append([theirs.word, f"{theirs.start:.2f}", *cells])
    return rows
