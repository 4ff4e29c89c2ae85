"""Print the table of uncertainty.md: the sparse rule beside Monte Carlo. Run it on 2 ranks."""

import tomllib
from pathlib import Path

import numpy as np
from mpi4py import MPI

import pdlandau

REPEATS = 1000


def electrons(tolerance: float) -> tuple[pdlandau.Result, pdlandau.Statistic]:
    """With fewer particles than the example has, since their error is common to both rules."""
    case = tomllib.loads(Path("configs/burning_plasma.toml").read_text("utf-8"))
    case["species"]["alpha"]["particles"]["count"] = 250
    case["chaos"]["tolerance"] = tolerance
    result = pdlandau.run(case, f"output/sparse_{tolerance}", overwrite=True)
    return result, result.statistic("heating", case["time"]["end"], "e")


(result, found), (finer, exact) = electrons(0.01), electrons(0.001)
if MPI.COMM_WORLD.rank == 0:
    levels = np.random.default_rng(0).random((len(result.inputs), REPEATS * result.node_count))
    by_input = zip(finer.expansion.bases, levels, strict=True)
    points = np.column_stack([basis.distribution.quantile(each) for basis, each in by_input])
    values = finer.expansion.interpolate(exact.values, points)
    fitted = result.expansion.interpolate(found.values, points)
    samples = values.reshape(REPEATS, -1)
    errors = {
        "sparse, mean": found.mean - exact.mean,
        "sparse, standard deviation": found.std - exact.std,
        "sparse, L²": fitted - values,
        "sparse, its own estimate": found.error,
        "Monte Carlo, mean": samples.mean(axis=1) - exact.mean,
        "Monte Carlo, standard deviation": samples.std(axis=1, ddof=1) - exact.std,
    }
    print(f"{result.node_count} nodes, against {finer.node_count}")
    for name, error in errors.items():
        print(f"{name}: {np.sqrt(np.mean(np.square(error))) / exact.std:.2%}")
