"""Polynomial chaos: distributions, orthonormal bases, Gauss rules and statistics."""
