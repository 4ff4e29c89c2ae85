import re

import numba
import numpy as np
import pytest

from pdlandau.collision.mesh import splines
from pdlandau.collision.pairs import kernels
from pdlandau.collision.pairs.particles import Particles
from pdlandau.compiled import elementary, powers, simd
from pdlandau.compiled.jit import static


@numba.njit
def on_vectors(x, table, series):
    out = np.empty((2, len(x)))
    for i in range(0, len(x), simd.LANES):
        simd.store(out, i, powers.power(simd.load(x, i), table, series))
        simd.store(out, len(x) + i, elementary.inverse_three_halves(simd.load(x, i)))
    return out


@pytest.mark.parametrize("exponent", [-2, -0.65, 0.5])
@pytest.mark.parametrize(
    ("short", "bound"), [(False, 2e-15), (True, elementary.SHORT_SERIES_ERROR)]
)
def test_powers_match_the_library(exponent, short, bound):
    x = np.exp(np.random.default_rng(0).uniform(-300, 300, 8000))
    x[:16] = 1 + np.arange(16) / 16  # Where the series has the farthest to go.
    table = powers.power_table(exponent)
    general, coulomb = on_vectors(x, table, powers.power_series(exponent, short))
    np.testing.assert_allclose(general, x**exponent, rtol=bound)
    np.testing.assert_allclose(coulomb, x**-1.5, rtol=1.5e-15)


def packed_multiplies(kernel, *arguments):
    """Compiled afresh, because cached code cannot be inspected."""
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    fresh(*arguments)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    assert not re.search(r"\b_?(exp|exp2|log|log2|pow)\b", assembly), "a scalar library call"
    register = {512: "zmm", 256: "ymm", 128: ""}[simd.register_bits()]
    return len(re.findall(rf"(?:mul|madd\d+|msub\d+)pd.*{register}|fm(?:ul|la).*\.2d", assembly))


@pytest.mark.parametrize("gamma", [-3, -1.3])
def test_the_pair_loop_uses_the_widest_vector_instructions(gamma):
    cloud, sums = np.zeros((1, 7, 16)), np.zeros((1, 2, 16))
    law = kernels.make_law(
        [Particles(cloud[:, :2], cloud[:, 2:4], cloud[:, 4], np.ones(1))], gamma, 0
    )
    assert (
        packed_multiplies(
            kernels.all_pairs, cloud, np.arange(5), cloud, 0, 4, True, sums, sums, law, 0, 1
        )
        >= 10
    )


def test_the_spline_loop_uses_the_widest_vector_instructions():
    arguments = (np.zeros((2, 1)), 0, 1, np.zeros(2, int), np.zeros((8, 1, 1, 8)), np.zeros((3, 1)))
    assert (
        packed_multiplies(
            splines._gather, *arguments, np.zeros((2, 8, 8)), static(2), static(8), static(2)
        )
        >= 10
    )
