"""Word by word, what each source did to an utterance (Table 4), or to a lattice's old and new best paths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.context.moments import Candidates
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.store import ContextStore
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.bucketing import bucketings, ratio_and_confidence
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS, SPECIAL_WORDS, NgramLM
from lmrescore.rescoring.decoding import BaselineResult
from lmrescore.rescoring.engine import Engine
from lmrescore.scoring.perplexity import word_scores
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.base import Predictor, Source, joint_memory
from lmrescore.sources.counted.factor import Bucketed, Counted
from lmrescore.util.arrays import Floats, Ints

SILENCE = "<eps>"


@dataclass(frozen=True)
class Factor:
    """What one source made of one word."""

    log_s: float
    """ln S, with the source's weight k applied."""
    buckets: Mapping[str, str | None]
    """By feature."""
    r: float | None = None
    q: float | None = None


@dataclass(frozen=True)
class Row:
    """One word, `</s>`, or a lattice's arc with no word. Scores are natural logs."""

    word: str
    start: float
    log_p_backoff: float
    factors: Mapping[str, Factor]
    log_p_bs: float
    benefit: float | None
    """As in the paper, a log to base 10: of P_n over the baseline, or in a lattice of P_bs over it."""
    log_p_n: float | None = None
    acoustic: float = 0.0
    graph: float = 0.0
    """What else a lattice's LM score holds: the rest of Kaldi's graph score, or the normaliser."""
    hotwords: float = 0.0
    """The weighted bonus of the hotwords that end with this word."""


@dataclass(frozen=True)
class ExplainedUtterance:
    id: str
    rows: Sequence[Row]
    k: Mapping[str, float]
    left_out: Sequence[str]
    """The sources that look ahead. Their S is shown, and as in a perplexity it counts in nothing."""


@dataclass(frozen=True)
class ExplainedPath:
    words: tuple[str, ...]
    rows: Sequence[Row]
    terms: Mapping[str, float]
    """The parts of its score that come from no source."""
    sources: Mapping[str, float]
    """The sum of each source's ln S."""
    score: float


@dataclass(frozen=True)
class ExplainedLattice:
    """The baseline's best path and rescoring's, both scored with rescoring's weights."""

    id: str
    weights: Weights
    old: ExplainedPath
    new: ExplainedPath

    @property
    def margins(self) -> dict[str, float]:
        """How much more each source gives the new path than the old."""
        return {name: total - self.old.sources[name] for name, total in self.new.sources.items()}

    def verdict(self) -> str:
        if self.old.words == self.new.words:
            return "Rescoring kept the baseline's words."
        margins, lead = self.margins, self.new.score - self.old.score
        if lead < -1e-6:
            return "The old path scores higher, but was pruned; raise --max-arcs."
        if not margins or lead - sum(margins.values()) > 1e-9:
            return (
                f"The new path wins by {lead:.3f}, and would win with no source: "
                "the LM weight and word penalty, which are not the baseline's, made the change."
            )
        most = max(margins, key=margins.__getitem__)
        needed = [name for name, margin in margins.items() if margin > lead]
        said = f"The new path wins by {lead:.3f}. {most} favours it most, by {margins[most]:.3f}."
        if needed:
            return f"{said} Without {' or without '.join(needed)}, the old path would beat it."
        return f"{said} It would beat the old path without any one source, but not without all."


def explain_utterance(
    model: Model, conversations: Sequence[Conversation], key: str, lm: NgramLM | None = None
) -> ExplainedUtterance:
    """The reference words of the segment `key`, with the weights and the P_n that perplexity uses."""
    lm = lm or model.lm
    if lm is None:
        raise InputError("the model holds factors and no n-gram; give one with --arpa")
    conversation, side, segment = _find(conversations, key)
    sources = {name: source for name, source in model.sources.items() if model.k[name]}
    causal = {name: s for name, s in sources.items() if isinstance(s, Predictor) and s.causal}
    predicted_vocabulary = PredictedVocabulary(lm, model.factor_vocabulary)
    sides = transcripts([conversation], predicted_vocabulary, model.sentences, joint_memory(sources.values()))
    transcript = dict(zip((s.id for s in conversation.sides if len(s.words)), sides))[side.id]
    candidates, scores = transcript.candidates, word_scores(transcript, predicted_vocabulary, causal, model.k)
    place = np.cumsum(transcript.predicted) - 1

    ours = _tokens(side, segment, transcript.lm_word)
    log_s = {name: model.k[name] * source.score(candidates) for name, source in sources.items()}
    rows = []
    for i, factors in zip(ours, _factors(sources, candidates, log_s, ours)):
        p_n = benefit = None
        if transcript.predicted[i]:
            p_n = float(scores.p_n[place[i]])
            benefit = (p_n - float(scores.baseline[place[i]])) / math.log(10)
        backoff = float(candidates.backoff[i])
        p_bs = backoff + sum(factors[name].log_s for name in causal)
        rows.append(
            Row(transcript.text[i], float(candidates.moments.onset[i]), backoff, factors, p_bs, benefit, p_n)
        )
    k = {name: model.k[name] for name in sources}
    return ExplainedUtterance(key, rows, k, [name for name in sources if name not in causal])


def _find(conversations: Sequence[Conversation], key: str) -> tuple[Conversation, Side, Segment]:
    found = {s.id: (c, side, s) for c in conversations for side in c.sides for s in side.segments}
    if key not in found:
        raise InputError(f"no segment has the id {key!r}; ids look like {next(iter(found), '')!r}")
    if not len(found[key][2].words):
        raise InputError(f"segment {key}: has no timed words; give its lattice, or run `lmrescore align`")
    return found[key]


def _tokens(side: Side, segment: Segment, tokens: Ints) -> Ints:
    """Which of the side's tokens are the segment's words, or a `</s>` after one of them."""
    owned = np.concatenate([np.full(len(s.words), s is segment) for s in side.segments])
    starts = np.concatenate([s.words.start for s in side.segments])
    return np.flatnonzero(owned[np.argsort(starts, kind="stable")][np.cumsum(tokens != EOS) - 1])


def explain_among(
    engine: Engine, lattices: Iterable[Lattice | LatticeError], context: ContextStore, key: str, jobs: int = 1
) -> ExplainedLattice:
    """The lattice `key`, with those of its conversation as context. The others are only read."""
    places = context.places
    conversation = places[key].conversation if key in places else None
    ids = {key, *(other for other, place in places.items() if place.conversation == conversation)}
    ours, example = [], ""
    for lattice in lattices:
        example = example or lattice.id
        if lattice.id in ids:
            ours.append(lattice)
    position = next((i for i, lattice in enumerate(ours) if lattice.id == key), None)
    if position is None:
        raise InputError(f"no lattice has the id {key!r}; ids look like {example!r}")
    if not engine.sources:
        ours = [ours[position]]
        position = 0
    baseline = engine.baseline_pass_over(ours, context, jobs=jobs)[position]
    if isinstance(baseline, LatticeError):
        raise baseline
    return explain_lattice(engine, baseline, context)


def explain_lattice(engine: Engine, baseline: BaselineResult, context: ContextStore) -> ExplainedLattice:
    """Explain a lattice as `rescore` scores it. `context` must hold its conversation's baseline words."""
    expansion = baseline.expansion
    old, rescored = engine.apply_factors([_best_only(expansion, engine.baseline), expansion], context)
    if isinstance(old, LatticeError):
        raise old
    if isinstance(rescored, LatticeError):
        raise rescored
    paths = (_path(engine, path, context) for path in (old, _best_only(rescored, engine.weights)))
    return ExplainedLattice(expansion.lattice.id, engine.weights, *paths)


def _best_only(expansion: Expansion, weights: Weights) -> Expansion:
    return expansion.pruned(weights, math.inf, max_arcs=0)


def _path(engine: Engine, path: Expansion, context: ContextStore) -> ExplainedPath:
    """Explain an expansion that has one path. Every score is read from its columns, not computed again."""
    weights = engine.weights
    lattice = path.lattice
    factors: dict[int, dict[str, Factor]] = {}
    if engine.sources:
        side_context = engine.side_context(lattice.id, context)
        memory = joint_memory(engine.sources.values())
        _, arcs, candidates = engine.factor_scorer.word_arcs([path], side_context, memory)
        log_s = {n: weights.factors[n] * column[arcs].astype(float) for n, column in path.factors.items()}
        factors = dict(zip(arcs.tolist(), _factors(engine.sources, candidates, log_s, np.arange(len(arcs)))))

    bonuses = engine.tokens.bonuses_along(lattice, context.place(lattice.id))
    rows = []
    for arc, label in enumerate(lattice.word.tolist()):
        last = arc == lattice.num_arcs - 1
        backoff, acoustic = float(path.backoff[arc]), float(lattice.acoustic[arc])
        graph, ours = float(lattice.lm[arc]) - backoff - bonuses[arc], factors.get(arc, {})
        if label != EPSILON or last or backoff or acoustic or graph:
            word = (
                SPECIAL_WORDS[EOS] if last else SILENCE if label == EPSILON else lattice.symbols.words[label]
            )
            start = round(float(lattice.time[lattice.src[arc]]) + path.offset, 6)
            total = sum(factor.log_s for factor in ours.values())
            benefit = total / math.log(10) if ours else None
            rows.append(
                Row(word, start, backoff, ours, backoff + total, benefit, None, acoustic, graph, bonuses[arc])
            )

    words = path.best(weights).words
    terms = {
        "acoustic / W": sum(row.acoustic for row in rows) / weights.lm_weight,
        "ln P_backoff": sum(row.log_p_backoff for row in rows),
        "graph": sum(row.graph for row in rows),
        "-P * words": 0.0 - weights.word_penalty * len(words),
    }
    if engine.tokens.hotwords is not None:
        terms["hotwords"] = sum(bonuses)
    sources = {name: sum(row.factors[name].log_s for row in rows if row.factors) for name in path.factors}
    return ExplainedPath(words, rows, terms, sources, sum(terms.values()) + sum(sources.values()))


def _factors(
    sources: Mapping[str, Source], candidates: Candidates, log_s: Mapping[str, Floats], which: Ints
) -> list[dict[str, Factor]]:
    """For each candidate in `which`, by source. `</s>` has no bucket, since its time means nothing."""
    found: list[dict[str, Factor]] = [{} for _ in which]
    words, rows = candidates.word[which], candidates.row[which]
    for name, source in sources.items():
        labels = {}
        for feature, bucketing in bucketings(source).items():
            bucket = np.where(words == EOS, len(bucketing.buckets), bucketing.of(candidates.moments)[rows])
            labels[feature] = [(*bucketing.buckets.labels, None)[b] for b in bucket]
        tables = ratio_and_confidence(source) if isinstance(source, Bucketed) else None
        for i, factors in enumerate(found):
            buckets, r, q = {feature: column[i] for feature, column in labels.items()}, None, None
            if tables and None not in buckets.values():
                r = float(tables[0][bucket[i], words[i]])
                q = float(tables[1][bucket[i], words[i]]) if isinstance(source, Counted) else None
            factors[name] = Factor(float(log_s[name][which[i]]), buckets, r, q)
    return found
