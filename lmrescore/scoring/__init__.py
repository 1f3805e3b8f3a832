"""Word error rate, perplexity and significance."""
