"""Audio is cut into segments and turned into CTC scores here, by other people's models.

Start with `job.py`, which runs the two steps and keeps their results. Nothing here decodes: the scores go
through the same search as those that a user brings. `subtitles.py` writes the words that come back.
"""
