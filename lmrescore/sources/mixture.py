"""A mixture puts several interpolated sources beside the n-gram, and one run of EM weights them all."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, nested, under
from lmrescore.sources.base import CannotLearn, Training, joint_memory
from lmrescore.sources.config import SourceConfig
from lmrescore.sources.interpolated import Interpolated
from lmrescore.sources.registry import source_class
from lmrescore.sources.unbounded import Unbounded
from lmrescore.util.arrays import Floats

log = logging.getLogger(__name__)


class MixturePart(NamedTuple):
    """One of the sources that a mixture's config lists."""

    name: str
    kind: str
    source_class: type[Interpolated]
    options: Any


@dataclass(frozen=True)
class MixtureOptions:
    """The config keys of a source of kind `mixture`."""

    of: dict = field(hash=False)
    """Sources by name, as under `sources:`. Their defaults are spelt out here, for the model to store."""

    def __post_init__(self) -> None:
        if not self.of:
            raise InputError("`of` is empty; name a source under it, as in `cache: {kind: cache}`")
        spelt_out = {part.name: {"kind": part.kind, **asdict(part.options)} for part in self.parts()}
        object.__setattr__(self, "of", spelt_out)

    def parts(self) -> Iterator[MixturePart]:
        """Yield the listed sources in order, and refuse any that cannot be interpolated."""
        for name, given in self.of.items():
            part = SourceConfig.parse(str(name), given, f"of: {name}")
            kind = source_class(part.kind)
            if not issubclass(kind, Interpolated) or issubclass(kind, Unbounded):
                raise InputError(
                    f"of: {name}: a {part.kind} source is a factor of its own; list it under `sources:`"
                )
            if part.weight is not None:
                raise InputError(f"of: {name}: EM finds its weight; give `weight` to the whole mixture")
            yield MixturePart(name, part.kind, cast("type[Interpolated]", kind), part.options)


class Mixture(Interpolated):
    """An interpolated source whose components are those of all its parts.

    The array `learnt` holds the numbers of the parts that the training data could teach.
    """

    Options = MixtureOptions

    def __init__(self, options: MixtureOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.parts = []
        for number, part in enumerate(options.parts()):
            if number in arrays["learnt"]:
                part_arrays = under(str(number), arrays)
                self.parts.append(part.source_class(part.options, factor_vocabulary, part_arrays))
        self.memory = joint_memory(self.parts)
        self.causal = all(part.causal for part in self.parts)
        self.wants_confidence = any(part.wants_confidence for part in self.parts)

    @property
    def components(self) -> int:
        return sum(part.components for part in self.parts)

    def check_components(self) -> None:
        for part in self.parts:
            part.check_components()

    @classmethod
    def fit_components(cls, options: MixtureOptions, training: Training) -> Arrays:
        arrays: Arrays = {}
        learnt = []
        for number, part in enumerate(options.parts()):
            try:
                arrays |= nested(str(number), part.source_class.fit_components(part.options, training))
                learnt.append(number)
            except CannotLearn as reason:
                log.warning("Leaving %s out of its mixture: %s", part.name, reason)
        if not learnt:
            raise CannotLearn("none of its parts could be learnt")
        return {**arrays, "learnt": np.array(learnt)}

    def probabilities(self, candidates: Candidates) -> Floats:
        return np.vstack([part.probabilities(candidates) for part in self.parts])

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        for part in self.parts:
            yield from part.distributions(moments)
