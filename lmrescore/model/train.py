"""Training: the n-gram, the lexicon, each source, and then the sources' weights on dev."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Sentences
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.archive import read_archive, write_archive
from lmrescore.jobs.workers import Workers
from lmrescore.model.config import Config, Settings
from lmrescore.model.fit_weights import likeliest_weights
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.ngram.estimate import commonest, estimate
from lmrescore.ngram.model import NgramLM
from lmrescore.sources.base import CHECKPOINT, CannotLearn, Predictor, Source, Training, joint_memory
from lmrescore.sources.config import SourceConfig
from lmrescore.sources.counted.counting import count_ahead
from lmrescore.sources.counted.factor import Bucketed
from lmrescore.sources.outside import outside_fingerprint
from lmrescore.sources.registry import source_class

log = logging.getLogger(__name__)

UNTUNED_WEIGHT = 0.3
"""Of a source that has no perplexity, until it is tuned on lattices."""


def train(
    conversations: Sequence[Conversation],
    dev: Sequence[Conversation],
    config: Config,
    lm: NgramLM | None = None,
    checkpoints: Path | None = None,
    workers: Workers | None = None,
) -> Model:
    """With no `lm`, one is estimated on sentences cut at pauses; with one, each segment is a sentence."""
    training = prepare_training(conversations, dev, config.settings, lm, checkpoints)
    sources = fit_sources(training, config, workers)
    return assemble(training, replace(config, sources={n: config.sources[n] for n in sources}), sources)


def prepare_training(
    conversations: Sequence[Conversation],
    dev: Sequence[Conversation],
    settings: Settings,
    lm: NgramLM | None,
    checkpoints: Path | None = None,
) -> Training:
    if shared := sorted({c.id for c in conversations} & {c.id for c in dev}):
        log.warning(
            "%d dev conversations, such as %s, are also trained on: weights will be too high",
            len(shared),
            shared[0],
        )
    sentences = Sentences(lm is None, settings.utterance_pause)
    if lm is None:
        texts = list(sentences.texts(conversations))
        vocabulary = commonest(texts, settings.ngram.vocabulary)
        lm = estimate(texts, settings.ngram.order, settings.ngram.smoothing, vocabulary)
    speech = (side.words for conversation in conversations for side in conversation.sides)
    factor_vocabulary = FactorVocabulary.learn(
        speech, lm.words, settings.lexicon, settings.fillers, settings.backchannels
    )
    predicted_vocabulary = PredictedVocabulary(lm, factor_vocabulary)
    if not any(predicted_vocabulary.speller.ids(side.words.text).any() for c in dev for side in c.sides):
        raise InputError("the n-gram knows none of the dev words; give dev cuts and an LM of one language")
    return Training(
        conversations, dev, predicted_vocabulary, sentences, settings.ngram.smoothing, checkpoints
    )


def fit_sources(training: Training, config: Config, workers: Workers | None = None) -> dict[str, Source]:
    """`workers` count for the sources that are made of counts."""
    waiting = (
        w for w in config.sources.values() if not ((path := _checkpoint(w, training)) and path.exists())
    )
    if counted := [wanted.options for wanted in waiting if issubclass(source_class(wanted.kind), Bucketed)]:
        count_ahead(counted, training, workers or Workers())
    sources = {}
    for name, wanted in config.sources.items():
        try:
            sources[name] = _fitted(name, wanted, training)
        except CannotLearn as reason:
            log.warning("Leaving out %s: %s", name, reason)
    return sources


def _checkpoint(wanted: SourceConfig, training: Training) -> Path | None:
    outside = outside_fingerprint(wanted.options)
    return training.checkpoint(wanted.kind, (wanted.options, outside) if outside else wanted.options)


def _fitted(name: str, wanted: SourceConfig, training: Training) -> Source:
    path, kind = _checkpoint(wanted, training), source_class(wanted.kind)
    if path and path.exists():
        log.info("Taking %s from %s", name, path)
        with damaged_as(f"{path}: a damaged checkpoint; delete it"):
            source = kind(wanted.options, training.factor_vocabulary, read_archive(path, *CHECKPOINT)[1])
            source.check()
        return source
    log.info("Training %s", name)
    arrays = kind.fit(wanted.options, training)
    if path:
        write_archive(path, *CHECKPOINT, {}, arrays)
    return kind(wanted.options, training.factor_vocabulary, arrays)


def assemble(training: Training, config: Config, sources: Mapping[str, Source]) -> Model:
    """The model of these trained sources. Causal ones are weighted first, apart from look-ahead."""
    k = {name: wanted.weight for name, wanted in config.sources.items() if wanted.weight is not None}
    predictors = {name: source for name, source in sources.items() if isinstance(source, Predictor)}
    dev = list(training.transcripts(training.dev, joint_memory(predictors.values())))
    for group in ({name: source for name, source in predictors.items() if source.causal}, predictors):
        k |= likeliest_weights(training.predicted_vocabulary, group, [k], dev)[0]
    k = {name: k.get(name, UNTUNED_WEIGHT) for name in sources}
    lm = training.predicted_vocabulary.lm
    return Model(
        config, training.factor_vocabulary, lm, training.sentences, sources, k, Weights(factors=k), Weights()
    )
