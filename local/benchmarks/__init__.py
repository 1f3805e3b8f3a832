"""The benchmarks that `local/bench.py` runs."""
