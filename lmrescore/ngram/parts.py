"""The parts of a mixture are read here: LMs, transcripts and plain texts, all spelt in one way."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Union, cast

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.estimate import commonest, estimate
from lmrescore.ngram.load import is_lm, load_lm
from lmrescore.ngram.mixing import word_probabilities
from lmrescore.ngram.model import SPECIAL_WORDS, NgramLM
from lmrescore.ngram.text.normalise import (
    LetterCase,
    Normaliser,
    Orthography,
    is_prose,
    is_punctuated,
    letter_case,
)
from lmrescore.ngram.text.read import Sentence, Text, read_sentences
from lmrescore.util.tables import Rows

log = logging.getLogger(__name__)

_Content = Union[NgramLM, Text]


@dataclass(frozen=True)
class EstimationOptions:
    """How texts are normalised and turned into models. The fields are options of `lmrescore ngram`."""

    order: int = 3
    smoothing: str = "kneser-ney"
    vocabulary_size: int | None = None
    normalise: str = "auto"
    language: str | None = None
    symbols: Symbols | None = None


class NamedLM(NamedTuple):
    """A model, with the name by which messages and tables call it."""

    name: str
    lm: NgramLM


class MixtureSources:
    """Reads LMs and texts, and brings them to the recogniser's orthography.

    The first LM or transcript among them shows how the recogniser writes. With none, the words are
    taken to be in lower case. A text that stands alone is used as written unless normalising is asked for.
    """

    def __init__(self, paths: Sequence[PathLike], options: EstimationOptions) -> None:
        self.options = options
        self.names = [str(path) for path in paths]
        contents = [load_lm(path, options.symbols) if is_lm(path) else read_sentences(path) for path in paths]
        self.orthography = _choose_orthography(contents, options)
        self.contents = [
            self._respelt_text(name, content) if isinstance(content, Text) else self._recased(name, content)
            for name, content in zip(self.names, contents)
        ]

    def read_held_out(self, path: PathLike) -> list[Sentence]:
        """Read a dev or test text, and spell it as the parts are spelt."""
        sentences = self._respelt_text(str(path), read_sentences(path)).sentences
        known = set(chain.from_iterable(map(_vocabulary, self.contents)))
        if known.isdisjoint(chain.from_iterable(sentences)):
            raise InputError(
                f"{path}: has none of the sources' words, but only such as {sentences[0][0]!r}; "
                "give text in the same language and letter case"
            )
        return sentences

    def parts(self) -> list[NamedLM]:
        """Estimate a model from each text, and return those with the LMs. The texts share one vocabulary."""
        texts = [content.sentences for content in self.contents if isinstance(content, Text)]
        if self.options.vocabulary_size:
            vocabulary = commonest(chain.from_iterable(texts), self.options.vocabulary_size)
        else:
            vocabulary = list(dict.fromkeys(word for text in texts for words in text for word in words))
        parts = []
        for name, content in zip(self.names, self.contents):
            if isinstance(content, Text):
                sentences = content.sentences
                log.info("%s: %d words in %d sentences", name, sum(map(len, sentences)), len(sentences))
                content = estimate(sentences, self.options.order, self.options.smoothing, vocabulary)
            parts.append(NamedLM(name, content))
        return parts

    def vocabulary_mismatch(self) -> str | None:
        """Describe a source that shares no word with the others, if there is one."""
        vocabularies = [_vocabulary(content) for content in self.contents]
        for number in reversed(range(len(vocabularies))):
            others = set(chain.from_iterable(vocabularies[:number] + vocabularies[number + 1 :]))
            own = vocabularies[number]
            if own and others and others.isdisjoint(own):
                return (
                    f"{self.names[number]}: has no word in common with the other sources "
                    f"(it has {max(own)!r}, and they have {max(others)!r})"
                )
        return None

    def _respelt_text(self, name: str, text: Text) -> Text:
        """Normalise prose. Of a text that is already spelt as speech, change only the letter case."""
        may_be_prose = not text.is_transcript and self.options.normalise != "none"
        if may_be_prose and is_prose(text.sentences):
            if self.orthography is not None:
                return _normalised(name, text, self.orthography)
            if len(self.names) == 1:
                log.warning(
                    "%s: has capitals, punctuation or digits, and is used as written; if your recogniser "
                    "writes none, give --normalise lower or --normalise upper",
                    name,
                )
        if (spellings := self._recasing(name, _vocabulary(text))) is None:
            return text
        return text._replace(sentences=[[spellings.get(w, w) for w in words] for words in text.sentences])

    def _recased(self, name: str, lm: NgramLM) -> NgramLM:
        if (spellings := self._recasing(name, _vocabulary(lm))) is None:
            return lm
        words = tuple(spellings.get(word, word) for word in lm.words)
        if len(set(words)) < len(words):
            raise InputError(
                f"{name}: is in another letter case than the other sources, and has words that differ "
                "only in case; make it again in their case, or give --normalise none"
            )
        return NgramLM(words, lm.order, lm.start, lm.tables, lm.has_unk)

    def _recasing(self, name: str, words: Collection[str]) -> dict[str, str] | None:
        """Return the new spelling of each word, or None if the words need no change of case."""
        orthography = self.orthography
        if (
            orthography is None
            or orthography.case == "mixed"
            or letter_case(words) in (None, orthography.case)
        ):
            return None
        log.info("%s: its words are put in %s case", name, orthography.case)
        return {word: orthography.recase(word) for word in words}


def _vocabulary(content: _Content) -> set[str]:
    words = chain.from_iterable(content.sentences) if isinstance(content, Text) else content.words
    return set(words).difference(SPECIAL_WORDS)


def _choose_orthography(contents: Sequence[_Content], options: EstimationOptions) -> Orthography | None:
    """Return how the recogniser writes, or None if every source is to be used as written."""
    is_automatic = options.normalise == "auto"
    if options.normalise == "none" or (is_automatic and len(contents) == 1):
        return None
    orthography = Orthography()
    for content in contents:
        if not isinstance(content, Text) or content.is_transcript:
            words = _vocabulary(content)
            if is_automatic and is_punctuated(words):
                return None
            spells_english_numbers = not {"three", "THREE"}.isdisjoint(words)
            orthography = Orthography(
                letter_case(words) or "lower", "en" if spells_english_numbers else "", words
            )
            break
    if not is_automatic:
        orthography = replace(orthography, case=cast(LetterCase, options.normalise))
    return replace(orthography, language=options.language or orthography.language)


def _normalised(name: str, text: Text, orthography: Orthography) -> Text:
    normaliser = Normaliser(orthography)
    sentences = normaliser.normalise(text.sentences)
    if not sentences:
        raise InputError(
            f"{name}: has no words once its punctuation is removed; check that it is the right file"
        )
    counts = f"{len(text.sentences)} lines into {len(sentences)} sentences"
    log.info("%s: normalised %s; %s", name, counts, normaliser.report())
    return text._replace(sentences=sentences)


def perplexity_table(models: Sequence[NamedLM], texts: Mapping[str, Sequence[Sentence]]) -> Rows:
    """Tabulate each model's size, and its perplexity and out-of-vocabulary rate on each named text.

    The last model must have the words of all the others. Every perplexity is over its words and the
    sentence ends, since perplexities over different words could not be compared. A model shares the
    probability of its `<unk>` evenly among the words that it lacks.
    """
    header = ["Model", "N-grams"]
    rows = [[model.name, f"{len(model.lm.tables.word):,}"] for model in models]
    largest = models[-1].lm
    for name, sentences in texts.items():
        header += [f"Perplexity on {name}", "OOV %"]
        is_scored = word_probabilities(largest, sentences) > 0
        num_words = max(len(is_scored) - len(sentences), 1)
        for row, (_, lm) in zip(rows, models):
            unk_share = 1 / (1 + len(largest.words) - len(lm.words))
            perplexity = np.exp(-np.log(word_probabilities(lm, sentences, unk_share)[is_scored]).mean())
            oov_rate = np.count_nonzero(word_probabilities(lm, sentences) == 0) / num_words
            row += [f"{perplexity:.1f}", f"{100 * oov_rate:.2f}"]
    return [header, *rows]
