"""Whole jobs, from files to files, built from search and scoring."""
