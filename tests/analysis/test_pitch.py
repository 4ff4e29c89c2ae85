"""f over the energy and the pitch, against closed forms."""

import numpy as np
import pytest
from scipy import special
from support import UNIFORM, small_case

from pdlandau import InputError

DENSITY = 1e19
BATH = {"kind": "maxwellian", "temperature": 1000, "density": 1e20}


def case(initial, model="particles", end=0, **more):
    ions = {"particle": "D+", "model": model} | more
    if initial:
        ions["initial"] = {"kind": "maxwellian", "density": DENSITY} | initial
    return {
        "plasma": {"coulomb_log": 15},
        "species": {"D": ions, "e": {"particle": "e-", "model": "fixed", "initial": BATH}},
        "time": {"end": end},
    }


def checked_view(result, t=0):
    view = result.energy_pitch(t, species="D")
    spectrum = result.spectrum(t, "D")
    assert view.mean.shape == view.variance.shape == (len(view.energies), len(view.pitches))
    assert view.statistic.values.min() >= 0
    integral = np.trapezoid(view.mean, view.pitches)
    np.testing.assert_allclose(integral, spectrum.mean, atol=1e-9 * spectrum.mean.max())
    return view


def gaussian(view, across, along, energy=0.0, pitch=1.0):
    """Of these temperatures, with a flow of this energy and pitch."""
    speeds = np.sqrt(2 * view.energies)[:, None]
    flow = np.sqrt(2 * energy)
    radii = speeds * np.sqrt(1 - view.pitches**2)
    radius = flow * np.sqrt(1 - pitch**2)
    squares = (radii - radius) ** 2 / across + (speeds * view.pitches - flow * pitch) ** 2 / along
    ring = np.exp(-squares / 2) * special.i0e(radii * radius / across)
    return DENSITY * speeds * ring / (across * np.sqrt(2 * np.pi * along))


def miss(view, exact):
    return np.abs(view.mean - exact).max() / exact.max()


@pytest.mark.parametrize(("across", "along"), [(2000, 1000), (1000, 4000), (5000, 500)])
def test_an_anisotropic_maxwellian(run, across, along):
    view = checked_view(run(case({"temperature": [across, across, along]})))
    assert miss(view, gaussian(view, across, along)) < 0.05


@pytest.mark.parametrize(("model", "allowed"), [("particles", 0.05), ("maxwellian", 0.005)])
@pytest.mark.parametrize("direction", [[0, 0, 1], [0.6, 0, -0.8], [0, 1, 0]])
@pytest.mark.parametrize("energy", [100, 8e4])
def test_a_beam(run, model, allowed, direction, energy):
    beam = {"temperature": 50, "energy": energy, "direction": direction}
    view = checked_view(run(case(beam, model)))
    assert miss(view, gaussian(view, 50, 50, energy, direction[2])) < allowed


def test_a_shell_is_even_in_the_pitch(run):
    view = checked_view(run(case({"kind": "shell", "energy": 1e5, "temperature": 100})))
    assert miss(view, np.trapezoid(view.mean, view.pitches)[:, None] / 2) < 0.05


def test_an_uncertain_density_gives_the_variance(run):
    posed = case({"temperature": 100, "density": "1e19*(1 + z)"}, "maxwellian")
    view = checked_view(run(posed | {"uncertain": {"z": UNIFORM | {"order": 1}}}))
    exact = gaussian(view, 100, 100)
    np.testing.assert_allclose(view.variance, exact**2 / 12, rtol=1e-3)


def test_a_source_starts_empty_and_its_cohorts_carry_the_flow(run):
    source = {"kind": "maxwellian", "energy": 4e4, "direction": [0, 0, 1], "temperature": 500}
    posed = case(None, end=0.004, source=source | {"rate": 1e19}, particles={"count": 300})
    result = run(posed)
    assert not checked_view(result).mean.any()
    view = checked_view(result, 0.004)
    assert view.particle_error.shape == view.mean.shape
    squared_sines = np.trapezoid(view.mean * (1 - view.pitches**2), view.pitches)
    found = np.trapezoid(squared_sines, view.energies) / (1e19 * 0.004)
    direct = result.statistic(lambda v: 1 - v[:, 2] ** 2 / (v**2).sum(axis=1), 0.004, "D")
    assert found == pytest.approx(direct.mean, rel=0.03)


def test_two_dimensions_have_no_pitch(run):
    with pytest.raises(InputError, match="energy_pitch: a run in 2V"):
        run(small_case(time__end=0)).energy_pitch(0)


def test_a_cap_of_a_shell_is_no_gaussian(run):
    cap = "exp(-(v - 3)**2/(2*0.25**2) + 4*vz/(v + 1e-9))"
    posed = {"collision": {"gamma": 0, "strength": 1}, "initial": {"kind": "formula", "f": cap}}
    view = run(posed | {"particles": {"dimension": 3}, "time": {"end": 0}}).energy_pitch(0)
    shares = np.trapezoid(view.mean, view.energies, axis=0)
    exact = 2 * np.exp(4 * view.pitches) / np.sinh(4)
    np.testing.assert_allclose(shares, exact, atol=0.05 * exact.max())
