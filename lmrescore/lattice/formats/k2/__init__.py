"""k2's lattices, as live objects or as files that torch saved."""
