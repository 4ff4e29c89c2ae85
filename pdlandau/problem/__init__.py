"""A case made ready to run: its numbers at the nodes, its particles, and their plausibility."""
