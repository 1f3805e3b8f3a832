"""Ward and Vega's S factors, which are counted in the buckets of one feature."""
