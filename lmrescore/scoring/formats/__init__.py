"""Readers of the files that hold references and hypotheses, one module for each tool."""
