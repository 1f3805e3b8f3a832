"""Reproduce a paper's tables, with our figures beside its own.

example:
  lmrescore study ward-vega --help
"""
