"""The token search against brute force over all token strings."""

from __future__ import annotations

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Timing
from lmrescore.tokens.decoder import TokenDecoder

LETTERS = ["<pad>", "|", "A", "B"]


def peaked(frames: str, tokens: list[str]) -> np.ndarray:
    """Return logits that favour the named token in each frame."""
    return 30.0 * np.eye(len(tokens))[[tokens.index(name) for name in frames.split()]]


def test_a_word_runs_from_its_first_token_to_its_last() -> None:
    scores = peaked("<pad> A A <pad> B <pad> | <pad> B <pad>", LETTERS)
    lattice = TokenDecoder(LETTERS, 0.02).decode("one", scores)
    spoken = np.flatnonzero(lattice.word != EPSILON)
    assert [lattice.symbols.words[label] for label in lattice.word[spoken]] == ["ab", "b"]
    assert lattice.time[lattice.src[spoken]].tolist() == [0.02, 0.16]
    assert lattice.time[lattice.dst[spoken]].tolist() == [0.10, 0.18]
    assert (lattice.time[-1], lattice.timing, lattice.neural) == (0.2, Timing.CTC, True)
