"""Algorithms on lattices: expansion by history, pruning, best paths, n-best lists, MBR and oracle paths."""
