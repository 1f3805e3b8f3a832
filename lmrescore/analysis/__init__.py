"""Seeing why: what a model knows, what it did to one utterance, and what it did to a run."""
