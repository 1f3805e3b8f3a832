"""Sources that model sentence boundaries and the pivot, after Meteer and Iyer."""
