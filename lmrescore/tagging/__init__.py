"""Dialog-act taggers, after Stolcke et al. (2000)."""
