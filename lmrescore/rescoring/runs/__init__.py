"""A rescoring run from files to files: its stages, its workers, resuming, its outputs and its summary."""
