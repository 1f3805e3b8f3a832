"""Tools that stand beside rescoring: forced alignment, synthetic lattices and the installation check."""
