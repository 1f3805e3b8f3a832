"""Readers of particular corpora."""
