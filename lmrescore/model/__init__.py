"""A model: its config, its training and its file."""
