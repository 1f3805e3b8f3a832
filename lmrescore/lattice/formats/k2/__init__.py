"""This package converts k2's lattices, which may be live objects or files that torch saved."""
