"""Each file format of back-off n-gram models has its reader here."""
