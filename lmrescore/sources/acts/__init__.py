"""Dialog acts as a knowledge source, after Stolcke et al. (2000)."""
