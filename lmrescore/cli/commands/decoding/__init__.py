"""The commands that decode lattices, and score and explain the result."""
