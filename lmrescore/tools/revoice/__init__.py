"""Re-voicing makes lattices from transcripts: a synthesiser speaks them, and a recogniser decodes that."""
