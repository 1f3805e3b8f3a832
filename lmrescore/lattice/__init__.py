"""The word lattice, and the readers and writers of its file formats."""
