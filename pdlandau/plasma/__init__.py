"""Formulas and data of plasma physics, on plain arrays."""
