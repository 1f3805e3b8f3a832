"""A trained model, and the one file that holds it."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, SHAPES, FactorVocabulary
from lmrescore.context.transcript import Sentences
from lmrescore.errors import MALFORMED, InputError, suggestion
from lmrescore.io.archive import Arrays, nested, read_archive, require_shape, under, write_archive
from lmrescore.io.files import PathLike
from lmrescore.model.config import Config, Settings
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import SPECIAL_WORDS, NgramLM
from lmrescore.sources.base import Source
from lmrescore.sources.registry import source_class
from lmrescore.util.bundled import READY_MODELS

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Model:
    """Knowledge sources with their weights, and perhaps the n-gram that they were trained beside."""

    config: Config
    lexicon: FactorVocabulary
    """The words that the factors tell apart. It holds no pronunciations; see `factor_vocabulary`."""
    lm: NgramLM | None
    sentences: Sentences
    sources: Mapping[str, Source]
    k: Mapping[str, float]
    """The weights under which dev transcripts are likeliest. Perplexity uses these."""
    rescoring: Weights
    """The weights that rescoring uses: at first `k`, and after tuning those with the fewest dev errors."""
    baseline: Weights
    """The LM weight and word penalty of rescoring with no factors, tuned in the same way."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """What was measured while it was made, such as its dev perplexity."""

    @property
    def factor_vocabulary(self) -> FactorVocabulary:
        """The words that the factors tell apart. This is a plainer name for `lexicon`."""
        return self.lexicon

    def with_weights(self, weights: Mapping[str, float]) -> Model:
        """A copy in which these sources have these weights, in perplexity and in rescoring."""
        self._require(weights)
        rescoring = replace(self.rescoring, factors={**self.rescoring.factors, **weights})
        return replace(self, k={**self.k, **weights}, rescoring=rescoring)

    def without(self, names: Collection[str]) -> Model:
        self._require(names)

        def kept(by_name: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in by_name.items() if name not in names}

        return replace(
            self,
            config=replace(self.config, sources=kept(self.config.sources)),
            sources=kept(self.sources),
            k=kept(self.k),
            rescoring=replace(self.rescoring, factors=kept(self.rescoring.factors)),
            notes={} if names else self.notes,
        )

    def _require(self, names: Collection[str]) -> None:
        for name in names:
            if name not in self.sources:
                raise InputError(f"the model has no source {name!r}; {suggestion(name, self.sources)}")

    def save(self, path: PathLike) -> None:
        header = {
            "config": self.config.to_dict(),
            "normaliser": "lower-case",
            "sentences_at_pauses": self.sentences.at_pauses,
            "k": dict(self.k),
            "rescoring": asdict(self.rescoring),
            "baseline": asdict(self.baseline),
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
    """The model in a file that `train` or `tune` wrote, or a ready one by name: "english-conversation"."""
    header, arrays = read_archive(_located(path), "model", FORMAT_VERSION)
    try:
        return _model(header, arrays)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('config: ')}") from None
    except MALFORMED as error:
        raise InputError(f"{path}: a damaged model ({error!r}); train it again") from None


def _model(header: Mapping[str, Any], arrays: Arrays) -> Model:
    config = Config.parse(header["config"], "config")
    factor_vocabulary = _lexicon(tuple(header["lexicon"]), arrays, config.settings)
    sources = {}
    for number, (name, wanted) in enumerate(config.sources.items()):
        sources[name] = source_class(wanted.kind)(
            wanted.options, factor_vocabulary, under(f"sources/{number}", arrays)
        )
        sources[name].check()
    k = Weights(factors=header["k"]).factors
    rescoring, baseline = Weights(**header["rescoring"]), Weights(**header["baseline"])
    if k.keys() != sources.keys() or not rescoring.factors.keys() <= k.keys() or baseline.factors:
        raise ValueError("the weights are not those of the sources")
    lm = NgramLM.from_arrays(stored) if (stored := under("lm", arrays)) else None
    sentences = Sentences(bool(header["sentences_at_pauses"]), config.settings.utterance_pause)
    return Model(
        config, factor_vocabulary, lm, sentences, sources, k, rescoring, baseline, {**header["notes"]}
    )


def _lexicon(words: tuple[str, ...], arrays: Arrays, settings: Settings) -> FactorVocabulary:
    """Kernels take its ids on trust, and so its layout."""
    if words[:FIRST_WORD] != (*SPECIAL_WORDS, *SHAPES) or len({w for w in words if isinstance(w, str)}) < len(
        words
    ):
        raise ValueError("the lexicon lacks its stand-ins, or is not of different words")
    require_shape(arrays, "lexicon/mean_duration", len(words), least=1e-12)
    durations = np.asarray(arrays["lexicon/mean_duration"], np.float64)
    return FactorVocabulary(words, durations, settings.fillers, settings.backchannels)


def _located(path: PathLike) -> PathLike:
    if Path(path).is_file():
        return path
    ready = {file.stem: file for file in READY_MODELS.glob("*.model")}
    if str(path) in ready:
        return ready[str(path)]
    if close := difflib.get_close_matches(str(path).lower(), ready, n=1, cutoff=0.7) or _beside(Path(path)):
        raise InputError(f"{path}: no such model; did you mean {close[0]!r}?")
    return path


def _beside(path: Path) -> list[str]:
    """The model in the same folder whose name is nearest, if any is near."""
    stems = [file.stem for file in path.parent.glob("*.model")]
    close = difflib.get_close_matches(path.name.removesuffix(".model"), stems, 1, 0.8)
    return [str(path.parent / f"{stem}.model") for stem in close]
