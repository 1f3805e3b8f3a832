"""The engine's steps for a neural recogniser's tokens and for hotwords, which come before the factors."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.context.store import Place
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError, suggestion
from lmrescore.lattice.lattice import Lattice
from lmrescore.model.model import Model
from lmrescore.model.search_tuning import SearchTuning
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import UNK, NgramLM
from lmrescore.rescoring.checks import check_token_frames
from lmrescore.rescoring.hotword_scores import bonuses_along, with_hotwords
from lmrescore.rescoring.options import EngineOptions
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tokens.decoder import SearchOptions, TokenSearch, is_in_capitals
from lmrescore.tokens.hotwords import HotwordList, Hotwords, load_hotwords
from lmrescore.tokens.spellings import SpellingRules, SpellingTable, merged_spellings, read_spellings
from lmrescore.tokens.token_lattice import TokenLattice
from lmrescore.tokens.token_list import TokenList

log = logging.getLogger(__name__)

_SEARCH_OPTIONS = ("beam", "max_active", "lattice_beam", "unknown_word_cost", "unknown_letter_cost")
_EXAMPLES = 3
_HIGHEST_NEURAL_LM_WEIGHT = 4.0
_FEWEST_WORDS_FOR_SCALE = 3


@dataclass(frozen=True, eq=False)
class TokenSettings:
    """The hotwords, the spellings and the options of the token search. The user's override the tuned ones."""

    hotwords: Hotwords | None = None
    spellings: SpellingTable = field(default_factory=dict)
    given: Mapping[str, float] = field(default_factory=dict)
    """The fields of `SearchOptions` that the user gave."""
    tuned: SearchTuning = field(default_factory=SearchTuning)

    @classmethod
    def load(cls, options: EngineOptions, model: Model | None) -> TokenSettings:
        given = dict(options.token_search)
        for name in given:
            if name not in _SEARCH_OPTIONS:
                raise InputError(
                    f"the token search has no option {name!r}; {suggestion(name, _SEARCH_OPTIONS)}"
                )
        if options.hotword_weight is not None:
            if options.hotwords is None:
                raise InputError("--hotword-weight weights the hotwords, and there are none; give --hotwords")
            given["hotword_weight"] = options.hotword_weight
        SearchOptions(**given)  # type: ignore[arg-type]  # This checks the values.
        return cls(
            hotwords=None if options.hotwords is None else load_hotwords(options.hotwords),
            spellings={} if options.spellings is None else read_spellings(options.spellings),
            given=given,
            tuned=model.search if model else SearchTuning(),
        )

    @property
    def hotword_weight(self) -> float:
        tuned = self.tuned.hotword_weight
        return self.given.get("hotword_weight", SearchOptions.hotword_weight if tuned is None else tuned)

    def tuned_for(self, tokens: TokenList) -> SearchTuning:
        """Return what was tuned for these tokens, which is nothing if they are another recogniser's."""
        return self.tuned if self.tuned.tokens == tokens.checksum else SearchTuning()

    def search_options(self, tokens: TokenList, weights: Weights) -> SearchOptions:
        options = SearchOptions(weights.lm_weight, weights.word_penalty, hotword_weight=self.hotword_weight)
        if (cost := self.tuned_for(tokens).unknown_word_cost) is not None:
            options = replace(options, unknown_word_cost=cost)
        return replace(options, **self.given)  # type: ignore[arg-type]

    def word_lattice(self, lattice: Lattice, place: Place, lm: NgramLM | None, weights: Weights) -> Lattice:
        """Search the tokens of a `TokenLattice` for words. Any other lattice is returned as it is."""
        if not isinstance(lattice, TokenLattice):
            return lattice
        graph, tokens, frame_shift = lattice.frames
        check_token_frames(lattice, frame_shift, place)
        search = _search(self, tokens, lm, self.search_options(tokens, weights))
        return search.lattice(lattice.id, graph, frame_shift, self._hotwords_of(lattice.id, place))

    def with_hotwords(self, expansion: Expansion, place: Place, weights: Weights, max_arcs: int) -> Expansion:
        """Expand a lattice by the hotword phrases, and add their weighted bonuses to its LM scores."""
        hotwords = self._hotwords_of(expansion.lattice.id, place)
        return with_hotwords(expansion, hotwords, self.hotword_weight, weights, max_arcs)

    def bonuses_along(self, path: Lattice, place: Place) -> list[float]:
        """Return the weighted hotword bonus of each arc of a lattice that has one path."""
        return bonuses_along(path, self._hotwords_of(path.id, place), self.hotword_weight)

    def _hotwords_of(self, segment_id: str, place: Place) -> HotwordList | None:
        if self.hotwords is None or not self.hotword_weight:
            return None
        return self.hotwords.for_ids(place.conversation, place.side, segment_id)

    def warnings(
        self, survey: InputSurvey, lm: NgramLM | None, weights: Weights, weight_is_default: bool
    ) -> Iterator[str]:
        """Yield what the user should know about how the LM, its weight and the hotwords fit the input."""
        is_neural = survey.stated_neural or (
            survey.has_small_scores and survey.num_words >= _FEWEST_WORDS_FOR_SCALE and weight_is_default
        )
        if lm is not None and is_neural and weights.lm_weight > _HIGHEST_NEURAL_LM_WEIGHT:
            yield (
                f"The acoustic scores look like a neural model's log posteriors, for which an LM weight of "
                f"{weights.lm_weight:g} is far too high; give --lm-weight 1, or run `lmrescore tune`"
            )
        if survey.tokens is not None:
            yield from self.unspellable_words(survey.tokens)
            if lm is not None and self.tuned_for(survey.tokens).unknown_word_cost is None:
                yield from _unknown_sure_words(survey, lm)

    def list_ids_in(self, conversation: Conversation) -> list[str]:
        """Return the ids of the conversation, its sides and its segments that have hotwords of their own."""
        if self.hotwords is None:
            return []
        segments = (segment.id for side in conversation.sides for segment in side.segments)
        ids = (conversation.id, *(side.id for side in conversation.sides), *segments)
        return [id for id in ids if id in self.hotwords.lists]

    def warn_of_unused_lists(self, data_ids: Container[str], lattice_ids: Container[str]) -> None:
        """Warn of the hotword lists whose id is neither in the data nor a lattice's."""
        if self.hotwords is None:
            return
        ids = (id for id in self.hotwords.lists if id is not None)
        if unused := [id for id in ids if id not in data_ids and id not in lattice_ids]:
            log.warning(
                "%s: %d lists (%s) were not used, as no segment or conversation has their id; "
                "check the ids and --data",
                *(self.hotwords.place, len(unused), _some(unused)),
            )

    def unspellable_words(self, tokens: TokenList) -> Iterator[str]:
        """Yield warnings about the hotwords and the listed spellings that the tokens cannot write."""
        rules = SpellingRules(tokens, merged_spellings(self.tuned_for(tokens).spellings, self.spellings))
        hotwords = self.hotwords.words() if self.hotwords else []
        if lost := [word for word in hotwords if not rules(word)]:
            yield (
                f"The tokens cannot spell {len(lost)} of the hotwords' words ({_some(lost)}), so those "
                "cannot be found; give each a spelling in the tokens' letters"
            )
        listed = [*self.spellings.values(), *(self.hotwords.spellings() if self.hotwords else ())]
        if lost := [spelling for spellings in listed for spelling in spellings if not rules(spelling)]:
            yield f"The tokens cannot write {len(lost)} of the spellings ({_some(lost)}); use their letters"


def case_note(tokens: TokenList | None, lm: NgramLM | None) -> tuple[str, ...]:
    """Return a note if the tokens and the LM's words are in different letter cases."""
    if tokens is None or lm is None or is_in_capitals(tokens.names) == is_in_capitals(lm.words):
        return ()
    return ("The tokens and the LM differ in letter case, so case is ignored and the words follow the LM",)


def _unknown_sure_words(survey: InputSurvey, lm: NgramLM) -> Iterator[str]:
    words = survey.sure_words
    unknown = [word for word, id in zip(words, Speller(lm).ids(words)) if id == UNK]
    if survey.is_much_of_sure_words(unknown):
        yield (
            f"The LM lacks {len(unknown)} of the first {len(words)} words that the recogniser is sure of "
            f"({_some(unknown)}), so it may do worse than no LM; give an LM of this kind of speech, or run "
            "`lmrescore tune`"
        )


def _some(words: list[str]) -> str:
    shown = [word for word, _ in Counter(words).most_common(_EXAMPLES + 1)]
    return ", ".join(shown[:_EXAMPLES]) + (", ..." if len(shown) > _EXAMPLES else "")


@lru_cache(maxsize=8)
def _search(
    settings: TokenSettings, tokens: TokenList, lm: NgramLM | None, options: SearchOptions
) -> TokenSearch:
    return TokenSearch(
        tokens, lm, options, merged_spellings(settings.tuned_for(tokens).spellings, settings.spellings)
    )
