"""The score F and the entropy H of one cloud."""
