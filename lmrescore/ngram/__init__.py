"""Back-off n-gram language models are estimated, read, written and queried here.

Start with `model.py`, which defines the one form that a model has in memory, whatever file it came from.
"""
