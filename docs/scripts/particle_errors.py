"""Stated against true particle errors on the reference plasmas. It takes about ten minutes.

python docs/scripts/particle_errors.py
"""

import copy
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdlandau
from pdlandau.studies.benchmark.answers import REFERENCES

COUNTS = (250, 500, 1000, 2000, 4000)
# The estimate's constants were measured on these, so the others judge it.
DEVELOPED_ON = {
    "deuterium_tritium",
    "anisotropic_hydrogen",
    "carbon_beam",
    "runaway",
    "slowing_down",
}
LEAST_SHARE = 1e-4  # The grid solver's smaller shares are not reliable.
LEAST_FLOW = 1e3  # In m/s. A species with less is at rest.
FIGURE = Path(__file__).parent.parent / "figures" / "particle_errors.png"
Row = tuple[str, float, float]


def errors(result: pdlandau.Result, name: str) -> Iterator[Row]:
    """For each answer: its kind, and its true and stated errors as shares of its change or size."""
    reference = REFERENCES[name]
    for species, expected in reference["expected"].items():
        temperatures = np.transpose([expected["perpendicular"], expected["parallel"]])
        flows = np.array(expected.get("flow", [0.0]))
        mass = reference["case"]["species"][species]["mass"]
        for k, t in list(enumerate(result.times))[1:]:
            change = np.abs(temperatures - temperatures[0]).max()
            found = result.statistic("temperature", t, species)
            answers = [("temperature", found[2 * a], temperatures[k, a], change) for a in (0, 1)]
            answers *= bool(change)  # One plasma is isotropic and alone, and has only shares.
            if np.abs(flows).max() > LEAST_FLOW:
                flow = result.statistic("momentum", t, species)[2] / mass
                answers.append(("flow", flow, flows[k], np.ptp(flows)))
            for energy, shares in expected.get("share_above", {}).items():
                if LEAST_SHARE < shares[k] < 1 - LEAST_SHARE:
                    share = result.share_above(float(energy), t, species)
                    answers.append(("share", share, shares[k], min(shares[k], 1 - shares[k])))
            for kind, statistic, exact, size in answers:
                yield kind, abs(statistic.mean - exact) / size, statistic.particle_error / size


def solved(name: str, count: int) -> list[Row]:
    case = copy.deepcopy(REFERENCES[name]["case"])
    for species in case["species"].values():
        if "model" not in species:
            species["particles"] = {"count": count}
    with tempfile.TemporaryDirectory() as folder:
        return list(errors(pdlandau.run(case, folder), name))


def summary(rows: list[Row]) -> str:
    ratios = np.array([true / stated for _, true, stated in rows])
    return (
        f"{len(ratios)} answers: {np.mean(ratios <= 3):.1%} within 3 times, the worst at "
        f"{ratios.max():.1f} times; the median of stated over true is {np.median(1 / ratios):.2f}"
    )


def draw(rows: list[Row]) -> None:
    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes = figure.subplots()
    for kind in ("temperature", "flow", "share"):
        true, stated = np.transpose([row[1:] for row in rows if row[0] == kind])
        axes.loglog(stated, true, ".", markersize=3, label=kind)
    ends = np.array([1e-6, 1])
    for factor, style in ((1, "-"), (3, "--"), (10, ":")):
        axes.plot(ends, factor * ends, style, color="grey", label=f"true = {factor} × stated")
    axes.set(xlim=ends, ylim=ends, xlabel="stated error, relative", ylabel="true error, relative")
    axes.legend(fontsize="small")
    figure.savefig(FIGURE, dpi=120)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdlandau.PdlandauWarning)
    found = {name: [row for count in COUNTS for row in solved(name, count)] for name in REFERENCES}
    for name, rows in found.items():
        print(f"{name}: {summary(rows)}")
    for title, names in (("developed on", DEVELOPED_ON), ("others", set(found) - DEVELOPED_ON)):
        print(f"{title}: {summary([row for name in names for row in found[name]])}")
    draw([row for rows in found.values() for row in rows])
