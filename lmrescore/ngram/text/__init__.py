"""The text from which a model is estimated is read here, and written prose is turned into spoken words."""
