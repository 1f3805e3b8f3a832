"""The commands that build and examine n-grams and models."""
