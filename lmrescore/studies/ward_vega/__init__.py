"""Ward and Vega's experiments on timing and prosody, with our figures beside theirs."""
