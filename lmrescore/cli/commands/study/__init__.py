"""Reproduce a paper's tables, with our figures beside its own.

example:
  lmrescore study ward-vega train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz
"""
