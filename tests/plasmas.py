"""Reference plasmas, the miss against them, and an independent solver for isotropic ones.

The references are those of `pdlandau bench answer`, whose module names their source.
"""

import copy

import numpy as np
from scipy import constants
from scipy.integrate import solve_ivp

from pdlandau.studies.benchmark.answers import REFERENCES


def reference_case(name, count=None, **changes):
    case = copy.deepcopy(REFERENCES[name]["case"]) | changes
    for species in case["species"].values():
        if count and "model" not in species:
            species["particles"] = {"count": count}
    return case


def reference_temperatures(name):
    """By species, as (times, 3)."""
    return {
        species: np.transpose([each["perpendicular"], each["perpendicular"], each["parallel"]])
        for species, each in REFERENCES[name]["expected"].items()
    }


def miss(result, expected):
    """The largest error in any temperature at the snapshots, over the largest change."""
    error = change = 0
    for species, values in expected.items():
        found = [result.statistic("temperature", t, species).mean for t in result.times]
        error = max(error, np.abs(found - values[: len(found)]).max())
        change = max(change, np.abs(values - values[0]).max())
    return error / change


def plasma(end, coulomb_log=15, **species):
    """Each species is (mass in u, charge, density, temperature), and perhaps a count."""
    tables = {
        name: {
            "mass": mass,
            "charge": charge,
            "initial": {"kind": "gaussian", "density": density, "temperature": temperature},
            "particles": {"count": count[0]} if count else {},
        }
        for name, (mass, charge, density, temperature, *count) in species.items()
    }
    return {
        "plasma": {"coulomb_log": coulomb_log},
        "species": tables,
        "time": {"end": end},
        "output": {"times": [end / 10, end / 3]},
    }


def isotropic_temperatures(case):
    """Extrapolated from two grids, whose errors are of second order."""
    coarse, fine = _on_grid(case, 80), _on_grid(case, 160)
    return {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}


def _on_grid(case, cells):
    """Finite volumes in speed for a plasma of Maxwellians at rest. By species, as (times, 1).

    The flux of a is −Σ_b (B_ab/m_a)(G_b″ f_a′/m_a − 2 H_b′ f_a/m_b), with Rosenbluth's
    G″ = (8π/3)(∫₀^v u⁴ f/v³ + ∫_v^∞ u f) and H′ = −(4π/v²) ∫₀^v u² f.
    """
    tables = list(case["species"].values())
    masses = np.array([each["mass"] for each in tables]) * constants.atomic_mass / constants.e
    squares = np.array([each["charge"] for each in tables]) ** 2.0
    densities = np.array([each["initial"]["density"] for each in tables])
    starts = np.array([each["initial"]["temperature"] for each in tables], dtype=float)
    unit = case["plasma"]["coulomb_log"] * constants.e**2 / (8 * np.pi * constants.epsilon_0**2)
    strengths = unit * np.outer(squares, squares * densities)

    # Cells grow with the speed, from the coldest start to the hottest tail.
    stretch = np.linspace(0, np.arcsinh(6.5 * np.sqrt(starts.max() / starts.min())), cells + 1)
    edges = np.sqrt(starts.min() / masses)[:, None] * np.sinh(stretch)
    centres = (edges[:, 1:] + edges[:, :-1]) / 2
    shells = {power: 4 * np.pi * np.diff(edges**power) / power for power in (2, 3, 5)}

    def rate(_, flat):
        f = flat.reshape(centres.shape) / shells[3]
        below = {
            n: np.pad((f * shell).cumsum(axis=1), [(0, 0), (1, 0)]) for n, shell in shells.items()
        }
        flux = np.zeros_like(edges)
        for a, b in np.ndindex(strengths.shape):
            v = edges[a, 1:-1]
            first, number, energy = (np.interp(v**n, edges[b] ** n, below[n][b]) for n in shells)
            diffusion = 2 / 3 * (energy / v**3 + below[2][b, -1] - first) / masses[a]
            friction = 2 * number / v**2 / masses[b]
            gradient = np.diff(f[a]) / np.diff(centres[a])
            flow = diffusion * gradient + friction * (f[a, 1:] + f[a, :-1]) / 2
            flux[a, 1:-1] += 4 * np.pi * v**2 * strengths[a, b] / masses[a] * flow
        return np.diff(flux).ravel()

    start = np.exp(-(centres**2) * (masses / starts)[:, None] / 2) * shells[3]
    start /= start.sum(axis=1, keepdims=True)
    times = [0, *case["output"]["times"], case["time"]["end"]]
    times = sorted(set(times))
    path = solve_ivp(rate, (0, times[-1]), start.ravel(), "BDF", times, rtol=1e-6, atol=1e-10).y
    mean_squares = np.einsum("sct,sc->st", path.reshape(*centres.shape, -1), shells[5] / shells[3])
    found = masses[:, None] * mean_squares / 3
    return dict(
        zip(case["species"], (found - found[:, :1] + starts[:, None])[..., None], strict=True)
    )


def species(particle, temperature, density, model="particles", count=None, **initial):
    table = {
        "particle": particle,
        "model": model,
        "initial": {"kind": "maxwellian", "temperature": temperature, "density": density} | initial,
    }
    return table | ({"particles": {"count": count}} if count else {})


def posed(end, coulomb_log=15, field=None, times=(), **tables):
    return {
        "plasma": {"coulomb_log": coulomb_log, "electric_field": field},
        "species": tables,
        "time": {"end": end},
        "output": {"times": list(times), "particle_error": False},
    }


def electron_time(temperature, density, charge, coulomb_log=15):
    """Braginskii's τ_e, in seconds."""
    thermal = np.sqrt(constants.m_e) * (temperature * constants.e) ** 1.5
    numerator = 6 * np.sqrt(2) * np.pi**1.5 * constants.epsilon_0**2 * thermal
    return numerator / (density * charge * constants.e**4 * coulomb_log)


def conduction(charge, count, model="particles", duration=50, strength=1e-3):
    """Electrons in a weak field among fixed ions, and a Lorentz gas's current in it."""
    tau = electron_time(1000, 1e20, charge)
    field = strength * np.sqrt(1000 * constants.m_e / constants.e) / tau
    ions = species(None, 1000, 1e20 / charge, "fixed") | {"mass": 2 * charge, "charge": charge}
    electrons = species("e-", 1000, 1e20, model, count)
    case = posed(duration * tau, field=[0, 0, field], e=electrons, ions=ions)
    return case, 32 * 1e20 * constants.e**2 * tau / (3 * np.pi * constants.m_e) * field
