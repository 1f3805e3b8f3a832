"""Meteer and Iyer's experiments on segment structure, with our figures beside theirs."""
