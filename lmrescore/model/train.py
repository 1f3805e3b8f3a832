"""Training: the n-gram, the factor vocabulary, each source, and then the sources' weights on dev."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, chain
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
"""The weight of a source that has no perplexity, until it is tuned on lattices."""


def train(
    conversations: Sequence[Conversation],
    dev: Sequence[Conversation],
    config: Config,
    lm: NgramLM | None = None,
    checkpoints: Path | None = None,
    workers: Workers | None = None,
    other_corpora: Sequence[Sequence[Conversation]] = (),
) -> Model:
    """Train the sources of a config, and weight them on dev.

    With no `lm`, one is estimated on sentences cut at pauses; with one, each segment is a sentence.
    `other_corpora` are trained on too, but fitted factors judge each against an n-gram of its own text.
    """
    training = prepare_training(conversations, dev, config.settings, lm, checkpoints, other_corpora)
    sources = fit_sources(training, config, workers)
    trained = {name: config.sources[name] for name in sources}
    return assemble(training, replace(config, sources=trained), sources)


def prepare_training(
    conversations: Sequence[Conversation],
    dev: Sequence[Conversation],
    settings: Settings,
    lm: NgramLM | None,
    checkpoints: Path | None = None,
    other_corpora: Sequence[Sequence[Conversation]] = (),
) -> Training:
    """Make what all sources share: the n-gram, unless one is given, and the factor vocabulary."""
    corpus_starts = tuple(accumulate(map(len, [conversations, *other_corpora])))[:-1]
    conversations = list(chain(conversations, *other_corpora))
    trained_on = {conversation.id for conversation in conversations}
    if shared := sorted(trained_on.intersection(conversation.id for conversation in dev)):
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
    dev_sides = (side for conversation in dev for side in conversation.sides)
    if not any(predicted_vocabulary.speller.ids(side.words.text).any() for side in dev_sides):
        raise InputError("the n-gram knows none of the dev words; give dev cuts and an LM of one language")
    smoothing = settings.ngram.smoothing
    return Training(
        conversations, dev, predicted_vocabulary, sentences, smoothing, checkpoints, corpus_starts
    )


def fit_sources(training: Training, config: Config, workers: Workers | None = None) -> dict[str, Source]:
    """Train each source, or take it from its checkpoint. `workers` share the counting of counted sources."""
    untrained = [wanted for wanted in config.sources.values() if not _is_checkpointed(wanted, training)]
    counted = [wanted.options for wanted in untrained if issubclass(source_class(wanted.kind), Bucketed)]
    if counted:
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


def _is_checkpointed(wanted: SourceConfig, training: Training) -> bool:
    path = _checkpoint(wanted, training)
    return path is not None and path.exists()


def _fitted(name: str, wanted: SourceConfig, training: Training) -> Source:
    path = _checkpoint(wanted, training)
    kind = source_class(wanted.kind)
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
    """Make the model of these trained sources, with the weights under which dev is likeliest.

    The causal sources are weighted first, so that their weights owe nothing to those that look ahead.
    """
    k = {name: wanted.weight for name, wanted in config.sources.items() if wanted.weight is not None}
    predictors = {name: source for name, source in sources.items() if isinstance(source, Predictor)}
    dev = list(training.transcripts(training.dev, joint_memory(predictors.values())))
    causal = {name: source for name, source in predictors.items() if source.causal}
    for group in (causal, predictors):
        k |= likeliest_weights(training.predicted_vocabulary, group, [k], dev)[0]
    k = {name: k.get(name, UNTUNED_WEIGHT) for name in sources}
    lm = training.predicted_vocabulary.lm
    return Model(
        config, training.factor_vocabulary, lm, training.sentences, sources, k, Weights(factors=k), Weights()
    )
