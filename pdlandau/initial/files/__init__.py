"""Particles from users' files."""
