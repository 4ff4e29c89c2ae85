"""Vectors that fill one register, for loops that hold too many values to give each two."""

from pdlandau.compiled import simd
from pdlandau.compiled.lanes import register_bits

WIDTH = 8 if register_bits() == 512 else 4

load = simd.make_load(WIDTH)
splat = simd.make_splat(WIDTH)
within = simd.make_within(WIDTH)
