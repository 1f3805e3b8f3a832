"""Pitch and energy are measured here, for the prosodic features of Ward and Vega.

`tracks.py` runs Praat over a whole side, and `store.py` keeps the result on disk. `frames.py` computes
measures over sliding windows, `normalisers.py` finds what is usual for the speaker, and `windows.py`
looks up the normalised features at each word's onset.
"""
