"""Lattices from transcripts alone: a synthesiser speaks the words, and a recogniser decodes them."""
