"""Kaldi's lattice archives, its specifiers, and the files that lie beside a decode."""
