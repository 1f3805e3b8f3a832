"""The inputs of the neural tagger: each utterance's word ids, and numeric features of its turn and timing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.features import (
    TIMING_FEATURES,
    TURN_TAKING_FEATURES,
    timing_features,
    turn_taking_features,
)
from lmrescore.util.arrays import Floats, Ints

UNKNOWN_TOKEN = 0
FRAGMENT_TOKEN = 1
"""The token of an unknown word that was broken off."""
START_TOKEN = 2
END_TOKEN = 3
FIRST_WORD_TOKEN = 4

FEATURE_COUNT = 4 + len(TIMING_FEATURES) + len(TURN_TAKING_FEATURES)
"""The first four say if the utterance opens a turn, if it ends one, how long it is, and if it is timed."""

_MAX_VOCABULARY = 8000

# Of a long utterance, only this many words at its start and at its end are read.
_FIRST_WORDS = 24
_LAST_WORDS = 8

# These bring the features to a size of about 1.
_LOG_LENGTH_SHIFT = 1.5
_TIME_COMPRESSION = 3
_TIME_SCALE = 2


class EncodedUtterances(NamedTuple):
    """Some utterances as the network takes them."""

    tokens: Ints
    """The tokens of one utterance after another. Each has `START_TOKEN` first and `END_TOKEN` last."""
    offsets: Ints
    """Where each utterance begins in `tokens`, and then where the last one ends."""
    features: Floats
    """[utterances, `FEATURE_COUNT`]."""

    def select(self, rows: Ints) -> EncodedUtterances:
        """Return a copy of these utterances."""
        lengths = self.offsets[rows + 1] - self.offsets[rows]
        offsets = np.append(0, np.cumsum(lengths))
        token_indices = np.arange(offsets[-1]) + np.repeat(self.offsets[rows] - offsets[:-1], lengths)
        return EncodedUtterances(self.tokens[token_indices], offsets, self.features[rows])


@dataclass(frozen=True, eq=False)
class DialogEncoder:
    """Turns dialogs into the network's inputs."""

    words: Sequence[str]
    """The words that have tokens of their own, in the order of those tokens."""
    uses_times: bool
    """Whether any training dialog had times. If none had, the times of other dialogs are ignored."""

    @classmethod
    def fit(cls, dialogs: Sequence[Dialog]) -> DialogEncoder:
        """Take as the vocabulary the commonest words that occur more than once."""
        counts = Counter(word for dialog in dialogs for unit in dialog.utterances for word in unit.words)
        words = [word for word, count in counts.most_common(_MAX_VOCABULARY) if count > 1]
        return cls(words, uses_times=any(dialog.timed for dialog in dialogs))

    @property
    def token_count(self) -> int:
        return FIRST_WORD_TOKEN + len(self.words)

    @cached_property
    def _token_of_word(self) -> dict[str, int]:
        return {word: token for token, word in enumerate(self.words, start=FIRST_WORD_TOKEN)}

    def encode(self, dialogs: Sequence[Dialog]) -> EncodedUtterances:
        """Encode all the utterances of these dialogs, one dialog after another."""
        tokens = []
        offsets = [0]
        for dialog in dialogs:
            for utterance in dialog.utterances:
                words = utterance.words[:_FIRST_WORDS] + utterance.words[_FIRST_WORDS:][-_LAST_WORDS:]
                tokens += [START_TOKEN, *map(self._token, words), END_TOKEN]
                offsets.append(len(tokens))
        features = np.vstack([self._features(dialog) for dialog in dialogs])
        return EncodedUtterances(np.array(tokens), np.array(offsets), features)

    def _token(self, word: str) -> int:
        return self._token_of_word.get(word, FRAGMENT_TOKEN if word.endswith("-") else UNKNOWN_TOKEN)

    def _features(self, dialog: Dialog) -> Floats:
        """Return the numeric features of each utterance. Those that need times are 0 without them."""
        is_timed = dialog.timed and self.uses_times
        times = np.nan_to_num(np.hstack([timing_features(dialog), turn_taking_features(dialog)])) * is_timed
        opens_turn = dialog.turns
        ends_turn = np.roll(dialog.turns, -1)
        columns = [
            2 * opens_turn - 1,
            2 * ends_turn - 1,
            np.log1p([len(utterance.words) for utterance in dialog.utterances]) - _LOG_LENGTH_SHIFT,
            np.full(len(dialog), is_timed),
            np.arcsinh(_TIME_COMPRESSION * times) / _TIME_SCALE,
        ]
        return np.column_stack(columns).astype(np.float32)
