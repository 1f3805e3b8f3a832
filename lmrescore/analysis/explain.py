"""What each source did to each word of an utterance (Table 4), or of a lattice's old and new best paths."""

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

_SCORE_TOLERANCE = 1e-6
"""Path scores that differ by less than this are equal, since the columns have single precision."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ExplainedFactor:
    """One source's factor for one word."""

    log_s: float
    """ln S, with the source's weight k applied."""
    buckets: Mapping[str, str | None]
    """The word's bucket of each feature, or None where the feature has no value."""
    r: float | None = None
    q: float | None = None
    """The paper's ratio R and confidence q, for the sources that have them."""


@dataclass(frozen=True)
class ExplainedWord:
    """The scores of one word, of `</s>`, or of a lattice's arc with no word. Scores are natural logs."""

    word: str
    start: float
    log_p_backoff: float
    factors: Mapping[str, ExplainedFactor]
    log_p_bs: float
    benefit: float | None
    """The paper's log10 of P_n over the baseline's probability. In a lattice, P_bs replaces P_n."""
    log_p_n: float | None = None
    acoustic: float = 0.0
    graph: float = 0.0
    """What else a lattice's LM score holds: the rest of Kaldi's graph score, or the normaliser."""
    hotwords: float = 0.0
    """The weighted bonus of the hotwords that end with this word."""


@dataclass(frozen=True)
class ExplainedUtterance:
    """A segment's reference words, as perplexity scores them."""

    id: str
    rows: Sequence[ExplainedWord]
    k: Mapping[str, float]
    left_out: Sequence[str]
    """The sources that look ahead. Their S is shown, but as in a perplexity it is not counted."""


@dataclass(frozen=True)
class ExplainedPath:
    """One path of a lattice, with the terms that add up to its score."""

    words: tuple[str, ...]
    rows: Sequence[ExplainedWord]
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
        """Say in a few sentences why the new path won."""
        if self.old.words == self.new.words:
            return "Rescoring kept the baseline's words."
        margins = self.margins
        lead = self.new.score - self.old.score
        if lead < -_SCORE_TOLERANCE:
            return "The old path scores higher, but was pruned; raise --max-arcs."
        if not margins or lead - sum(margins.values()) > _ROUNDING:
            return (
                f"The new path wins by {lead:.3f}, and would win with no source: "
                "the LM weight and word penalty, which are not the baseline's, made the change."
            )
        strongest = max(margins, key=margins.__getitem__)
        needed = [name for name, margin in margins.items() if margin > lead]
        opening = (
            f"The new path wins by {lead:.3f}. {strongest} favours it most, by {margins[strongest]:.3f}."
        )
        if needed:
            return f"{opening} Without {' or without '.join(needed)}, the old path would beat it."
        return f"{opening} It would beat the old path without any one source, but not without all."


def explain_utterance(
    model: Model, conversations: Sequence[Conversation], key: str, lm: NgramLM | None = None
) -> ExplainedUtterance:
    """Explain the reference words of the segment `key`, with the weights and P_n that perplexity uses."""
    lm = lm or model.lm
    if lm is None:
        raise InputError("the model holds factors and no n-gram; give one with --arpa")
    conversation, side, segment = _find(conversations, key)
    sources = {name: source for name, source in model.sources.items() if model.k[name]}
    causal = {
        name: source for name, source in sources.items() if isinstance(source, Predictor) and source.causal
    }
    predicted_vocabulary = PredictedVocabulary(lm, model.factor_vocabulary)
    sides = transcripts([conversation], predicted_vocabulary, model.sentences, joint_memory(sources.values()))
    sides_with_words = (each.id for each in conversation.sides if len(each.words))
    transcript = dict(zip(sides_with_words, sides))[side.id]
    candidates = transcript.candidates
    scores = word_scores(transcript, predicted_vocabulary, causal, model.k)
    place_in_scores = np.cumsum(transcript.predicted) - 1

    tokens = _tokens_of_segment(side, segment, transcript.lm_word)
    log_s = {name: model.k[name] * source.score(candidates) for name, source in sources.items()}
    rows = []
    for token, factors in zip(tokens, _factors(sources, candidates, log_s, tokens)):
        log_p_n = benefit = None
        if transcript.predicted[token]:
            log_p_n = float(scores.p_n[place_in_scores[token]])
            benefit = (log_p_n - float(scores.baseline[place_in_scores[token]])) / math.log(10)
        backoff = float(candidates.backoff[token])
        rows.append(
            ExplainedWord(
                word=transcript.text[token],
                start=float(candidates.moments.onset[token]),
                log_p_backoff=backoff,
                factors=factors,
                log_p_bs=backoff + sum(factors[name].log_s for name in causal),
                benefit=benefit,
                log_p_n=log_p_n,
            )
        )
    k = {name: model.k[name] for name in sources}
    return ExplainedUtterance(key, rows, k, [name for name in sources if name not in causal])


def _find(conversations: Sequence[Conversation], key: str) -> tuple[Conversation, Side, Segment]:
    """Return the segment with this id, which must have timed words, with its conversation and side."""
    found = {
        segment.id: (conversation, side, segment)
        for conversation in conversations
        for side in conversation.sides
        for segment in side.segments
    }
    if key not in found:
        raise InputError(f"no segment has the id {key!r}; ids look like {next(iter(found), '')!r}")
    conversation, side, segment = found[key]
    if not len(segment.words):
        raise InputError(f"segment {key}: has no timed words; give its lattice, or run `lmrescore align`")
    return conversation, side, segment


def _tokens_of_segment(side: Side, segment: Segment, tokens: Ints) -> Ints:
    """Return the positions of the side's tokens that are the segment's words, or a `</s>` after one."""
    in_segment = np.concatenate([np.full(len(each.words), each is segment) for each in side.segments])
    starts = np.concatenate([each.words.start for each in side.segments])
    word_of_token = np.cumsum(tokens != EOS) - 1
    return np.flatnonzero(in_segment[np.argsort(starts, kind="stable")][word_of_token])


def explain_among(
    engine: Engine, lattices: Iterable[Lattice | LatticeError], context: ContextStore, key: str, jobs: int = 1
) -> ExplainedLattice:
    """Explain the lattice `key`, with those of its conversation as context. Others are only read."""
    places = context.places
    conversation = places[key].conversation if key in places else None
    ids = {key, *(other for other, place in places.items() if place.conversation == conversation)}
    ours = []
    example = ""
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
    """Prune a lattice to its best path."""
    return expansion.pruned(weights, math.inf, max_arcs=0)


def _path(engine: Engine, path: Expansion, context: ContextStore) -> ExplainedPath:
    """Explain an expansion that has one path. Every score is read from its columns, not computed again."""
    weights = engine.weights
    lattice = path.lattice
    factors: dict[int, dict[str, ExplainedFactor]] = {}
    if engine.sources:
        side_context = engine.side_context(lattice.id, context)
        memory = joint_memory(engine.sources.values())
        _, arcs, candidates = engine.factor_scorer.word_arcs([path], side_context, memory)
        log_s = {
            name: weights.factors[name] * column[arcs].astype(float) for name, column in path.factors.items()
        }
        factors = dict(zip(arcs.tolist(), _factors(engine.sources, candidates, log_s, np.arange(len(arcs)))))

    bonuses = engine.tokens.bonuses_along(lattice, context.place(lattice.id))
    rows = []
    for arc, label in enumerate(lattice.word.tolist()):
        is_last = arc == lattice.num_arcs - 1
        backoff = float(path.backoff[arc])
        acoustic = float(lattice.acoustic[arc])
        graph = float(lattice.lm[arc]) - backoff - bonuses[arc]
        if label == EPSILON and not (is_last or backoff or acoustic or graph):
            continue
        word = SILENCE if label == EPSILON else lattice.symbols.words[label]
        arc_factors = factors.get(arc, {})
        total_log_s = sum(factor.log_s for factor in arc_factors.values())
        rows.append(
            ExplainedWord(
                word=SPECIAL_WORDS[EOS] if is_last else word,
                start=round(float(lattice.time[lattice.src[arc]]) + path.offset, 6),
                log_p_backoff=backoff,
                factors=arc_factors,
                log_p_bs=backoff + total_log_s,
                benefit=total_log_s / math.log(10) if arc_factors else None,
                acoustic=acoustic,
                graph=graph,
                hotwords=bonuses[arc],
            )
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
) -> list[dict[str, ExplainedFactor]]:
    """Return each source's factor for each of the candidates that `which` lists."""
    by_source = {
        name: _source_factors(source, candidates, log_s[name], which) for name, source in sources.items()
    }
    return [
        {name: factors[position] for name, factors in by_source.items()} for position in range(len(which))
    ]


def _source_factors(
    source: Source, candidates: Candidates, log_s: Floats, which: Ints
) -> list[ExplainedFactor]:
    """Return one source's factors. `</s>` has no bucket, since its time means nothing."""
    words = candidates.word[which]
    numbers = {}
    labels = {}
    for feature, bucketing in bucketings(source).items():
        no_bucket = len(bucketing.buckets)
        numbers[feature] = np.where(
            words == EOS, no_bucket, bucketing.of(candidates.moments)[candidates.row[which]]
        )
        labels[feature] = (*bucketing.buckets.labels, None)
    tables = ratio_and_confidence(source) if isinstance(source, Bucketed) else None

    factors = []
    for position, word in enumerate(words):
        buckets = {feature: labels[feature][numbers[feature][position]] for feature in numbers}
        r = q = None
        if tables and None not in buckets.values():
            ratio, confidence = tables
            (bucket_numbers,) = numbers.values()  # A source with these tables has one feature.
            cell = bucket_numbers[position], word
            r = float(ratio[cell])
            q = float(confidence[cell]) if isinstance(source, Counted) else None
        factors.append(ExplainedFactor(float(log_s[which[position]]), buckets, r, q))
    return factors
