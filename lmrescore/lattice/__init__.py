"""The array lattice, with one module for each file format."""
