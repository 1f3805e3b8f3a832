"""Stolcke et al.'s experiments on dialog acts, with our figures beside theirs."""
