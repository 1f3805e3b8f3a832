"""The experiments of the papers, and our own, each run as one job that prints its tables."""
