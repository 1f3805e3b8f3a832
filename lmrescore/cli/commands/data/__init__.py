"""The commands that prepare transcripts, audio and lattices."""
