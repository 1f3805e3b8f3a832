"""Rescore word lattices with timing and prosody."""
