"""CODATA 2022, in SI units."""

CHARGE = 1.602176634e-19
ATOMIC_MASS = 1.66053906892e-27
PERMITTIVITY = 8.8541878188e-12
REDUCED_PLANCK = 1.054571817e-34
LIGHT_SPEED = 299_792_458.0

MASS_UNIT = ATOMIC_MASS / CHARGE
"""One atomic mass unit in eV/(m/s)², the unit in which m v² is a temperature in eV."""
