"""What is known at a word's onset, and the features computed from it."""
