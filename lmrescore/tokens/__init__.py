"""From a neural recogniser's tokens, as CTC scores or as a token lattice, to timed word lattices."""
