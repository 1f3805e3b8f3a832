"""A trained model, and the one file that holds it."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, SHAPES, FactorVocabulary
from lmrescore.context.transcript import Sentences
from lmrescore.errors import MALFORMED, InputError, suggestion
from lmrescore.io.archive import Arrays, nested, read_archive, require_shape, under, write_archive
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Timing
from lmrescore.model.calibration import Calibration
from lmrescore.model.config import Config, Settings
from lmrescore.model.search_tuning import SearchTuning
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.ngram.model import SPECIAL_WORDS, NgramLM
from lmrescore.sources.base import Source
from lmrescore.sources.registry import source_class
from lmrescore.util.bundled import READY_MODELS

FORMAT_VERSION = 2
"""Version 2 adds the timings that a source was trained under, and weights and a calibration of
confidences for each kind of input."""

_HIGHEST_NEURAL_LM_WEIGHT = 3.0
"""A version 1 model does not say what it was tuned on. A lower LM weight shows that it was neural scores."""
_CLOSE_TO_READY_NAME = 0.7
_CLOSE_TO_FILE_NAME = 0.8
_LEAST_MEAN_DURATION = 1e-12


@dataclass(frozen=True, eq=False)
class Model:
    """Knowledge sources with their weights, and perhaps the n-gram that they were trained beside."""

    config: Config
    lexicon: FactorVocabulary
    """The words that the factors tell apart. It holds no pronunciations; see `factor_vocabulary`."""
    lm: NgramLM | None
    sentences: Sentences
    """How the training words were cut into sentences. Perplexity cuts its words in the same way."""
    sources: Mapping[str, Source]
    k: Mapping[str, float]
    """The weights under which dev transcripts are likeliest. Perplexity uses these."""
    rescoring: Weights
    """The weights that rescoring uses: at first `k`, and after tuning those with the fewest dev errors."""
    baseline: Weights
    """The LM weight and word penalty of rescoring with no factors, tuned in the same way."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """What was measured while it was made, such as its dev perplexity."""
    tuned_for: InputKind | None = None
    """The kind of input that `rescoring` and `baseline` were tuned on, if they have been."""
    changed_words: float | None = None
    """The share of the baseline's words that the factors changed in that tuning."""
    other_tunings: Mapping[InputKind, Tuning] = field(default_factory=dict)
    """The weights from earlier tunings on other kinds of input."""
    calibration: Calibration | None = None
    """The calibration of word confidences that the latest tuning fitted."""
    bonus_shares: Mapping[str, float] = field(default_factory=dict)
    """How often that tuning's recogniser wrote the words of each bonus; see `Tuning`."""
    search: SearchTuning = field(default_factory=SearchTuning)
    """What tuning has learnt for the token search and for hotwords."""

    @classmethod
    def without_sources(cls, lm: NgramLM | None) -> Model:
        """Return a model that holds only an n-gram, in which tuning can keep what it learns."""
        settings = Settings()
        stand_ins = (*SPECIAL_WORDS, *SHAPES)
        vocabulary = FactorVocabulary(
            stand_ins, np.ones(len(stand_ins)), settings.fillers, settings.backchannels
        )
        sentences = Sentences(False, settings.utterance_pause)
        return cls(Config(settings, {}), vocabulary, lm, sentences, {}, {}, Weights(), Weights())

    @property
    def factor_vocabulary(self) -> FactorVocabulary:
        """The words that the factors tell apart. This is a plainer name for `lexicon`."""
        return self.lexicon

    @property
    def tunings(self) -> Mapping[InputKind, Tuning]:
        """The weights for each kind of input that the model has been tuned on, with the latest last."""
        if self.tuned_for is None:
            return self.other_tunings
        latest = Tuning(
            self.rescoring, self.baseline, self.changed_words, self.calibration, self.bonus_shares
        )
        return {**self.other_tunings, self.tuned_for: latest}

    def with_tuning(self, kind: InputKind, tuning: Tuning) -> Model:
        """Return a copy that has these weights for this kind of input, and keeps those for other kinds."""
        return replace(
            self,
            rescoring=tuning.rescoring,
            baseline=tuning.baseline,
            tuned_for=kind,
            changed_words=tuning.changed_words,
            calibration=tuning.calibration,
            bonus_shares=tuning.bonus_shares,
            other_tunings={other: kept for other, kept in self.tunings.items() if other != kind},
        )

    def with_weights(self, weights: Mapping[str, float]) -> Model:
        """Return a copy in which these sources have these weights, in perplexity and for every input."""
        self.require_sources(weights)
        return self._with_each_weighting(lambda factors: {**factors, **weights})

    def without(self, names: Collection[str]) -> Model:
        """Return a copy that lacks these sources. What was measured with them is dropped too."""
        self.require_sources(names)

        def kept(by_name: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in by_name.items() if name not in names}

        return replace(
            self._with_each_weighting(kept),
            config=replace(self.config, sources=kept(self.config.sources)),
            sources=kept(self.sources),
            notes={} if names else self.notes,
        )

    def _with_each_weighting(self, change: Callable[[Mapping[str, float]], Mapping[str, float]]) -> Model:
        """Change the sources' weights wherever the model keeps them."""
        other_tunings = {
            kind: tuning.with_factors(change(tuning.rescoring.factors))
            for kind, tuning in self.other_tunings.items()
        }
        latest = Tuning(self.rescoring, self.baseline, calibration=self.calibration)
        latest = latest.with_factors(change(self.rescoring.factors))
        return replace(
            self,
            k=change(self.k),
            rescoring=latest.rescoring,
            calibration=latest.calibration,
            other_tunings=other_tunings,
        )

    def require_sources(self, names: Collection[str]) -> None:
        """Refuse any name that is not one of the model's sources, with a suggestion."""
        for name in names:
            if name not in self.sources:
                raise InputError(f"the model has no source {name!r}; {suggestion(name, self.sources)}")

    def save(self, path: PathLike) -> None:
        """Write the model to one file, which `load_model` reads."""
        header = {
            "config": self.config.to_dict(),
            "normaliser": "lower-case",
            "sentences_at_pauses": self.sentences.at_pauses,
            "k": dict(self.k),
            "rescoring": asdict(self.rescoring),
            "baseline": asdict(self.baseline),
            "tuned_for": self.tuned_for and self.tuned_for._asdict(),
            "changed_words": self.changed_words,
            "bonus_shares": dict(self.bonus_shares),
            "calibration": self.calibration and asdict(self.calibration),
            "other_tunings": [
                {"input": kind._asdict(), **asdict(tuning)} for kind, tuning in self.other_tunings.items()
            ],
            "search": asdict(self.search),
            "notes": dict(self.notes),
            "lexicon": self.factor_vocabulary.words,
        }
        arrays = {"lexicon/mean_duration": self.factor_vocabulary.mean_duration}
        if self.lm is not None:
            arrays |= nested("lm", self.lm.to_arrays())
        for number, source in enumerate(self.sources.values()):
            arrays |= nested(f"sources/{number}", source.arrays)
        write_archive(path, "model", FORMAT_VERSION, header, arrays, compress=self.lm is None)


def load_model(path: PathLike) -> Model:
    """Read a file that `train` or `tune` wrote, or a ready model by its name, "english-conversation"."""
    header, arrays = read_archive(_located(path), "model", FORMAT_VERSION)
    try:
        return _model(header, arrays)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('config: ')}") from None
    except MALFORMED as error:
        raise InputError(f"{path}: a damaged model ({error!r}); train it again") from None


def _model(header: Mapping[str, Any], arrays: Arrays) -> Model:
    config = Config.parse(header["config"], "config")
    factor_vocabulary = _factor_vocabulary(tuple(header["lexicon"]), arrays, config.settings)
    sources = {}
    for number, (name, wanted) in enumerate(config.sources.items()):
        stored = under(f"sources/{number}", arrays)
        sources[name] = source_class(wanted.kind)(wanted.options, factor_vocabulary, stored)
        sources[name].check()
    k = Weights(factors=header["k"]).factors
    if k.keys() != sources.keys():
        raise ValueError("the weights are not those of the sources")
    latest = _tuning(header, sources)
    other_tunings = {
        _input_kind(entry["input"]): _tuning(entry, sources) for entry in header.get("other_tunings", ())
    }
    lm = NgramLM.from_arrays(stored) if (stored := under("lm", arrays)) else None
    sentences = Sentences(bool(header["sentences_at_pauses"]), config.settings.utterance_pause)
    return Model(
        config=config,
        lexicon=factor_vocabulary,
        lm=lm,
        sentences=sentences,
        sources=sources,
        k=k,
        rescoring=latest.rescoring,
        baseline=latest.baseline,
        notes={**header["notes"]},
        tuned_for=_tuned_for(header, latest),
        changed_words=latest.changed_words,
        bonus_shares=latest.bonus_shares,
        other_tunings=other_tunings,
        calibration=latest.calibration,
        search=SearchTuning(**header.get("search", {})),
    )


def _tuning(stored: Mapping[str, Any], sources: Collection[str]) -> Tuning:
    rescoring = Weights(**stored["rescoring"])
    baseline = Weights(**stored["baseline"])
    if not rescoring.factors.keys() <= set(sources) or baseline.factors:
        raise ValueError("the weights are not those of the sources")
    changed_words = stored.get("changed_words")
    calibration = stored.get("calibration")
    return Tuning(
        rescoring,
        baseline,
        None if changed_words is None else float(changed_words),
        None if calibration is None else Calibration.from_stored(calibration),
        {name: float(share) for name, share in stored.get("bonus_shares", {}).items()},
    )


def _input_kind(stored: Mapping[str, Any]) -> InputKind:
    return InputKind(Timing(stored["timing"]), bool(stored["neural"]))


def _tuned_for(header: Mapping[str, Any], latest: Tuning) -> InputKind | None:
    if header["version"] > 1:
        return None if header["tuned_for"] is None else _input_kind(header["tuned_for"])
    if "dev_wer" not in header["notes"]:
        return None
    return InputKind(Timing.ALIGNED, neural=latest.baseline.lm_weight < _HIGHEST_NEURAL_LM_WEIGHT)


def _factor_vocabulary(words: tuple[str, ...], arrays: Arrays, settings: Settings) -> FactorVocabulary:
    """Check the stored words before they are used, because kernels do not check their ids."""
    different_words = {word for word in words if isinstance(word, str)}
    if words[:FIRST_WORD] != (*SPECIAL_WORDS, *SHAPES) or len(different_words) < len(words):
        raise ValueError("the lexicon lacks its stand-ins, or is not of different words")
    require_shape(arrays, "lexicon/mean_duration", len(words), least=_LEAST_MEAN_DURATION)
    durations = np.asarray(arrays["lexicon/mean_duration"], np.float64)
    return FactorVocabulary(words, durations, settings.fillers, settings.backchannels)


def _located(path: PathLike) -> PathLike:
    """Return the file that a path or a ready model's name stands for, or suggest a name that is near."""
    if Path(path).is_file():
        return path
    ready = {file.stem: file for file in READY_MODELS.glob("*.model")}
    if str(path) in ready:
        return ready[str(path)]
    close = difflib.get_close_matches(str(path).lower(), ready, 1, _CLOSE_TO_READY_NAME) or _beside(
        Path(path)
    )
    if close:
        raise InputError(f"{path}: no such model; did you mean {close[0]!r}?")
    return path


def _beside(path: Path) -> list[str]:
    """Return the model in the same folder whose name is nearest, if any is near."""
    stems = [file.stem for file in path.parent.glob("*.model")]
    close = difflib.get_close_matches(path.name.removesuffix(".model"), stems, 1, _CLOSE_TO_FILE_NAME)
    return [str(path.parent / f"{stem}.model") for stem in close]
