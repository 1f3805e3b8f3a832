"""Ward and Vega's tables of words: those that are typical of each bucket, and the worked example."""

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
from lmrescore.studies.trials import BASELINES, Sources, TrialRunner
from lmrescore.studies.ward_vega import paper
from lmrescore.util.arrays import Floats, Ints, Seconds
from lmrescore.util.tables import Rows

NOT_MEASURED = "not measured"
TIME_INTO_UTTERANCE = "time_into_utterance"

_TABLE_1_BUCKET: Seconds = 0.5
_TIME_DECIMALS = 6

# The tables list this many words of each sort, as the paper's do.
_COMMONEST_WORDS = 5
_HIGHEST_WORDS = 4
_LOWEST_WORDS = 3
_MOST_HELPED_WORDS = 7

_FIGURE_3_BUCKETS = ("<0.1", "0.1-0.2", "0.2-0.3", "0.3-0.4", "0.5-1", "1-1.5", "2-2.5", "4-4.5", "9.5+")
_FIGURE_3_COMMONEST_WORDS = 3
_DISCUSSED_WORDS = ("you", "know", "think")
_DISCUSSED_CLASSES = ("posemo", "negemo")

_WORKED_EXAMPLE_END: Seconds = 3.0
_HIGH_AND_LOW_COLUMNS = ["paper: high S", "ours: high S", "paper: low S", "ours: low S"]


def commonest_words(runner: TrialRunner) -> Rows:
    """Return Table 1. It includes first words and times beyond the last bucket, so it has its own counts."""
    counts_by_start: dict[Seconds, Counter[str]] = {start: Counter() for start in paper.COMMONEST_WORDS}
    for conversation in runner.train:
        for side in conversation.sides:
            words, first_words, utterance_starts = Sentences(True, paper.FIRST_PAUSE).cut(side)
            time = words.start - np.repeat(utterance_starts, np.diff(first_words, append=len(words)))
            bucket_starts = time.round(_TIME_DECIMALS) // _TABLE_1_BUCKET * _TABLE_1_BUCKET
            for start, word in zip(bucket_starts.tolist(), words.text):
                if start in counts_by_start:
                    counts_by_start[start][word.lower()] += 1
    rows = [["seconds", "paper", "ours"]]
    for start, in_paper in paper.COMMONEST_WORDS.items():
        ours = " ".join(word for word, _ in counts_by_start[start].most_common(_COMMONEST_WORDS))
        rows.append([f"{start:g}-{start + _TABLE_1_BUCKET:g}", in_paper, ours])
    return rows


def typical_words_by_time(runner: TrialRunner) -> Rows:
    """Return Table 2: the words with the highest and the lowest S at each time into an utterance."""
    rows = _typical_words(runner.counted_factor(TIME_INTO_UTTERANCE), paper.TYPICAL_WORDS_BY_TIME)
    return [["seconds", *_HIGH_AND_LOW_COLUMNS], *rows]


def typical_words_by_prosody(runner: TrialRunner) -> Rows:
    """Return Table 9, and the same for the other features of section 6."""
    rows = [["feature", "bucket", *_HIGH_AND_LOW_COLUMNS]]
    for feature, in_paper in paper.TYPICAL_WORDS_BY_PROSODY.items():
        if find_feature(feature).audio and not runner.has_audio:
            rows.append([feature, "", "", NOT_MEASURED, "", NOT_MEASURED])
        else:
            rows += [[feature, *row] for row in _typical_words(runner.counted_factor(feature), in_paper)]
    return rows


def _typical_words(factor: Counted, in_paper: Mapping[str, tuple[str, str]]) -> list[list[str]]:
    """Return a row for each bucket, with the paper's words and ours of the highest and of the lowest S."""
    rows = []
    for label, log_s in zip(factor.buckets.labels, factor.arrays["log_s"]):
        paper_highest, paper_lowest = in_paper.get(label, ("", ""))
        highest = _top_words(factor.factor_vocabulary, log_s, _HIGHEST_WORDS)
        lowest = _top_words(factor.factor_vocabulary, -log_s, _LOWEST_WORDS)[::-1]
        rows.append([label, paper_highest, " ".join(highest), paper_lowest, " ".join(lowest)])
    return rows


def _top_words(vocabulary: FactorVocabulary, values: Floats | Ints, count: int) -> list[str]:
    """Return up to `count` words with the largest values, of those whose value is above 0."""
    word_ids = FIRST_WORD + np.argsort(-values[FIRST_WORD:], kind="stable")[:count]
    return [vocabulary.words[word_id] for word_id in word_ids if values[word_id] > 0]


def most_helped_words(runner: TrialRunner, sources_by_feature: Mapping[str, Sources | None]) -> Rows:
    """Return the words whose total log probability each feature raises most. None is not measured."""
    rows = [["feature", "paper", *BASELINES.values()]]
    for feature, sources in sources_by_feature.items():
        row = [feature, paper.MOST_HELPED_WORDS[feature]]
        if sources is None:
            row += [NOT_MEASURED] * len(BASELINES)
        else:
            for trial in runner.on_both_baselines(sources):
                gains = np.bincount(trial.test.word, trial.test.p_n - trial.test.baseline)
                row.append(" ".join(_top_words(trial.model.factor_vocabulary, gains, _MOST_HELPED_WORDS)))
        rows.append(row)
    return rows


def ratios_by_time(runner: TrialRunner, classes_file: str | None) -> Rows:
    """Return Figure 3 as a table of R, with the words and classes that sections 2.3 and 4.5 discuss."""
    factor = runner.counted_factor(TIME_INTO_UTTERANCE)
    buckets = [factor.buckets.labels.index(label) for label in _FIGURE_3_BUCKETS]
    R = ratio(factor.arrays["counts"])[buckets]
    words = factor.factor_vocabulary.words
    commonest = words[FIRST_WORD : FIRST_WORD + _FIGURE_3_COMMONEST_WORDS]
    rows = [["seconds", *_FIGURE_3_BUCKETS]]
    for word in dict.fromkeys([*commonest, *_DISCUSSED_WORDS]):
        if word in words:
            rows.append([word, *_two_decimals(R[:, words.index(word)])])
    for name in _DISCUSSED_CLASSES:
        cells = [NOT_MEASURED]
        if name in class_names(classes_file):
            keys = {"classes": classes_file, "only_classes": [name], "common_words": 0}
            arrays = runner.counted_factor(TIME_INTO_UTTERANCE, **keys).arrays
            members = np.flatnonzero(arrays["classes"] >= 0)
            if len(members):
                cells = _two_decimals(
                    by_class(ratio, arrays["counts"], arrays["classes"])[buckets, members[0]]
                )
        rows.append([f"LIWC {name}", *cells])
    return rows


def class_names(classes_file: str | None) -> set[str]:
    """Return the names of the word classes in this file, if one is given."""
    if classes_file is None:
        return set()
    return {name for names in read_classes(classes_file).values() for name in names}


def worked_example(runner: TrialRunner) -> Rows:
    """Return Table 4: R, S and the benefit of each word of the paper's example, at the paper's times."""
    header = ["word", "start", "paper: R", "ours: R", "paper: S", "ours: S", "paper: benefit"]
    rows = [[*header, *BASELINES.values()]]
    example = [_example_conversation()]
    factor = runner.counted_factor(TIME_INTO_UTTERANCE)
    trials = runner.on_both_baselines({TIME_INTO_UTTERANCE: {"weight": paper.K}})
    (transcript,) = trials[0].training.transcripts(example, factor.memory)
    predicted_positions = np.flatnonzero(transcript.predicted)
    if not len(predicted_positions):
        return rows

    candidates = transcript.candidates
    R = ratio(factor.arrays["counts"])
    S = np.exp(paper.K * factor.score(candidates))
    buckets = factor.bucket(candidates.moments)
    scores_by_baseline = [trial.scores(example) for trial in trials]
    log10_benefits = np.array([scores.p_n - scores.baseline for scores in scores_by_baseline]) / np.log(10)
    for position, benefits in zip(predicted_positions, log10_benefits.T):
        has_factor = buckets[position] < len(R)
        if has_factor:
            in_paper = paper.WORKED_EXAMPLE[position]
            our_r, our_s = _two_decimals([R[buckets[position], candidates.word[position]], S[position]])
            row = [
                in_paper.word,
                f"{in_paper.start:.2f}",
                in_paper.r,
                our_r,
                in_paper.s,
                our_s,
                in_paper.benefit,
            ]
            rows.append([*row, *(f"{benefit:+.3f}" for benefit in benefits)])
    return rows


def _example_conversation() -> Conversation:
    """Return the words of Table 4 as a conversation, with each word lasting until the next begins."""
    spellings = [row.word for row in paper.WORKED_EXAMPLE]
    starts = [row.start for row in paper.WORKED_EXAMPLE]
    words = Timeline.from_rows(zip(spellings, starts, [*starts[1:], _WORKED_EXAMPLE_END]))
    segment = Segment("A-1", 0.0, _WORKED_EXAMPLE_END, words=words)
    return Conversation("table-4", (Side("A", "A", (segment,)),))


def _two_decimals(values: Iterable[float]) -> list[str]:
    return [f"{value:.2f}" for value in values]
