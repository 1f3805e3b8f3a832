"""Factors that a small network learns from many features at once."""
