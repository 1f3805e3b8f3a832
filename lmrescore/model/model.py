"""A trained model, and the one file that holds it."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.archive import nested, read_archive, under, write_archive
from lmrescore.context.lexicon import Lexicon
from lmrescore.context.transcript import Sentences
from lmrescore.errors import InputError, suggestion
from lmrescore.factors.source import Source, source_class
from lmrescore.files import PathLike
from lmrescore.model.config import Config
from lmrescore.ngram.model import NgramLM

FORMAT_VERSION = 1
_READY = Path(__file__).parents[1] / "ready"


@dataclass(frozen=True)
class Weights:
    """A path scores `acoustic / lm_weight + ln P_backoff + sum of k ln S - word_penalty * words`."""

    lm_weight: float = 10.0
    word_penalty: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)
    """k of each source, by name."""

    def __post_init__(self) -> None:
        if not 0 < self.lm_weight < math.inf:
            raise InputError(f"the LM weight is {self.lm_weight}; give a number above 0")
        if not all(map(math.isfinite, (self.word_penalty, *self.factors.values()))):
            raise InputError("a word penalty or a source's weight is not finite; give a number")

    @property
    def setting(self) -> tuple[float, float]:
        return self.lm_weight, self.word_penalty

    def overridden(self, lm_weight: float | None, word_penalty: float | None) -> Weights:
        return Weights(
            self.lm_weight if lm_weight is None else lm_weight,
            self.word_penalty if word_penalty is None else word_penalty,
            self.factors,
        )


@dataclass(frozen=True, eq=False)
class Model:
    """Knowledge sources with their weights, and perhaps the n-gram that they were trained beside."""

    config: Config
    lexicon: Lexicon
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
            "lexicon": self.lexicon.words,
        }
        arrays = {"lexicon/mean_duration": self.lexicon.mean_duration}
        if self.lm is not None:
            arrays |= nested("lm", self.lm.to_arrays())
        for number, source in enumerate(self.sources.values()):
            arrays |= nested(f"sources/{number}", source.arrays)
        write_archive(path, "model", FORMAT_VERSION, header, arrays, compress=self.lm is None)


def load_model(path: PathLike) -> Model:
    """The model in a file that `train` or `tune` wrote, or a ready one by name: "english-conversation"."""
    header, arrays = read_archive(_located(path), "model", FORMAT_VERSION)
    try:
        config = Config.parse(header["config"], str(path))
        settings = config.settings
        words, durations = tuple(header["lexicon"]), np.asarray(arrays["lexicon/mean_duration"], np.float64)
        lexicon = Lexicon(words, durations.reshape(len(words)), settings.fillers, settings.backchannels)
        sources = {
            name: source_class(source.kind)(source.options, lexicon, under(f"sources/{number}", arrays))
            for number, (name, source) in enumerate(config.sources.items())
        }
        return Model(
            config,
            lexicon,
            NgramLM.from_arrays(lm) if (lm := under("lm", arrays)) else None,
            Sentences(header["sentences_at_pauses"], settings.utterance_pause),
            sources,
            header["k"],
            Weights(**header["rescoring"]),
            Weights(**header["baseline"]),
            header["notes"],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: a damaged model ({error!r}); train it again") from None


def _located(path: PathLike) -> PathLike:
    if Path(path).is_file():
        return path
    ready = {file.stem: file for file in _READY.glob("*.model")}
    if str(path) in ready:
        return ready[str(path)]
    if close := difflib.get_close_matches(str(path), ready, n=1, cutoff=0.7):
        raise InputError(f"{path}: no such model; did you mean {close[0]!r}?")
    return path
