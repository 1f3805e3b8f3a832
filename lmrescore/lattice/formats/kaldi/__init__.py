"""This package reads and writes Kaldi's lattice archives, and finds the files around a decode."""
