"""Expansion of lattices, and the searches over them."""
