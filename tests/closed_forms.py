"""Cases of many inputs whose answers are known, and quasi-Monte Carlo on those."""

import numpy as np
from plasmas import posed, species
from scipy import constants
from scipy.stats import qmc

from pdlandau.case.reading import read_case


def around(value, share):
    return {"distribution": "uniform", "lower": value * (1 - share), "upper": value * (1 + share)}


def maxwell_molecules(**changes):
    """Ten inputs of mixed laws, in the anisotropy of one species with γ = 0."""
    inputs = {
        "C": around(1, 0.2),
        "c": {"distribution": "lognormal", "mu": 0, "sigma": 0.1},
        "n": {"distribution": "normal", "mean": 1, "std": 0.05},
        "k": {"distribution": "loguniform", "lower": 0.9, "upper": 1.1},
        "m": {"distribution": "triangular", "lower": 0.9, "mode": 1, "upper": 1.05},
        "Tx": around(2, 0.1),
        "Ty": {"distribution": "gamma", "shape": 100, "scale": 0.005},
        "s": {"distribution": "beta", "alpha": 2, "beta": 5, "lower": 0.95, "upper": 1.1},
        "a": {"distribution": "samples", "values": (np.sin(np.arange(40)) / 20).tolist()},
        "b": {
            "distribution": "truncated_normal",
            "mean": 0,
            "std": 0.03,
            "lower": -0.05,
            "upper": 1,
        },
    }
    initial = {"kind": "gaussian", "temperature": ["s*Tx + a", "s*Ty + b"], "density": "n*k"}
    return {
        "uncertain": inputs,
        "chaos": {"rule": "sparse"},
        "collision": {"gamma": 0, "strength": "C*c/8"},
        "species": {"a": {"mass": "m", "initial": initial, "particles": {"count": 600}}},
        "time": {"end": 1},
        "output": {"particle_error": False},
    } | changes


def maxwell_temperature(z):
    """T_x at the end. The anisotropy decays as exp(−4 d C n t/m²)."""
    hot = z["s"] * z["Tx"] + z["a"]
    cold = z["s"] * z["Ty"] + z["b"]
    decay = np.exp(-z["C"] * z["c"] * z["n"] * z["k"] / z["m"] ** 2)
    return (hot + cold) / 2 + (hot - cold) / 2 * decay


_PARTICLES = {"e": "e-", "D": "D+", "T": "T+", "He": "alpha"}
_MASSES = ["electron mass", "deuteron mass", "triton mass", "alpha particle mass"]


def four_maxwellians(**changes):
    """Each one's density and temperature, the Coulomb logarithm and a common factor."""
    densities = {"e": 1e20, "D": 4e19, "T": 4e19, "He": 1e19}
    temperatures = {"e": 3e3, "D": 1e4, "T": 5e3, "He": 2e4}
    inputs = {"L": around(17, 0.15), "s": around(1, 0.05)}
    tables = {}
    for name, particle in _PARTICLES.items():
        inputs[f"n{name}"] = around(densities[name], 0.15)
        inputs[f"T{name}"] = around(temperatures[name], 0.15)
        tables[name] = species(particle, f"s*T{name}", f"n{name}", "maxwellian")
    case = posed(0.05, "L", times=[0.01], **tables)
    return case | {"uncertain": inputs, "chaos": {"rule": "sparse"}} | changes


def maxwellian_temperatures(z, end, steps=100):
    """(samples, species), from the NRL formulary's exchange rates, by the Runge–Kutta rule."""
    masses = np.array([constants.value(name) for name in _MASSES])
    charges = constants.e * np.array([1, 1, 1, 2])
    densities = np.column_stack([z[f"n{name}"] for name in _PARTICLES])
    state = np.column_stack([z["s"] * z[f"T{name}"] for name in _PARTICLES])
    scale = 3 * (2 * np.pi) ** 1.5 * constants.epsilon_0**2 * np.outer(masses, masses)
    drive = 2 * np.outer(charges, charges) ** 2 / scale * (z["L"][:, None] * densities)[:, None]

    def rates(temperatures):
        variances = constants.e * temperatures / masses
        squares = variances[:, :, None] + variances[:, None]
        gaps = temperatures[:, None] - temperatures[:, :, None]
        return (drive * gaps / (squares * np.sqrt(squares))).sum(axis=2)

    step = end / steps
    for _ in range(steps):
        first = rates(state)
        second = rates(state + step / 2 * first)
        third = rates(state + step / 2 * second)
        state = state + step / 6 * (first + 2 * second + 2 * third + rates(state + step * third))
    return state


def sampled(case, count, seed=0):
    """Quasi-random inputs, by name."""
    laws = read_case(case).uncertain
    cube = qmc.Sobol(len(laws), seed=seed).random(count)
    by_input = zip(laws.items(), cube.T, strict=True)
    return {name: law.make_distribution().quantile(levels) for (name, law), levels in by_input}


def total_indices(case, function, count):
    """Jansen's estimator."""
    laws = read_case(case).uncertain
    cube = qmc.Sobol(2 * len(laws), seed=1).random(count).reshape(count, 2, -1)
    first, second = (
        {
            name: law.make_distribution().quantile(half[:, k])
            for k, (name, law) in enumerate(laws.items())
        }
        for half in cube.swapaxes(0, 1)
    )
    base = function(first)
    return {
        name: np.mean((function(first | {name: second[name]}) - base) ** 2) / (2 * base.var())
        for name in laws
    }
