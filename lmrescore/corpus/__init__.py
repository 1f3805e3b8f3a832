"""Conversations of timed words, and the files that hold them."""
