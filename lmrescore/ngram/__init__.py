"""Back-off n-gram models: files, estimation and look-up by state."""
