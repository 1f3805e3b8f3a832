"""Sources that adapt to the conversation so far: caches, triggers, topics and clusters."""
