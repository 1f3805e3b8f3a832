"""The files that describe a corpus: Lhotse's manifests, Kaldi's data directories and timed words."""
