"""The engine that rescores lattices, and the tuning of its weights."""
