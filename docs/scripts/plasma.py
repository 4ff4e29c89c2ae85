"""Draw the pictures of plasma.md, and print its answers, from the three examples' output."""

from pathlib import Path

import numpy as np

import pdlandau
from pdlandau.analysis.answers import Answer, curves_of
from pdlandau.report.curves import band, draw_bands
from pdlandau.report.drawing import finish, panels, save

FIGURES = Path(__file__).parent.parent / "figures"


def tell(name: str, statistic: pdlandau.Statistic) -> None:
    shares = ", ".join(f"{key} {share:.2f}" for key, share in statistic.total_sobol.items())
    print(f"{name}: {statistic.mean:.4g} ± {statistic.std:.2g}; {shares}")


def picture(name: str, quantity: str, species: str, times: list[float]) -> pdlandau.Result:
    result = pdlandau.load(f"output/{name}")
    figure, ((left, *right),) = panels(1, 2 if times else 1)
    draw_bands(left, result, Answer(quantity, curves_of(result, quantity)))
    for axes in right:
        for t in times:
            spectrum = result.spectrum(t, species)
            band(axes, spectrum.energies / 1e3, spectrum.statistic, f"t = {t:g} s")
        finish(axes, "energy (keV)", "dn/dE (m⁻³ eV⁻¹)", f"spectrum of the {species}")
    save(figure, FIGURES / f"{name}.png")
    print(f"{name}: {result.seconds:.0f} s, particle error {result.particle_error:.2%}")
    return result


alphas = picture("alpha_heating", "heating", "alpha", [0, 0.1, 0.2, 0.3])
heat = {name: alphas.statistic("heating", alphas.times[-1], name) for name in alphas.species}
tell("the ions' share", -(heat["D"] + heat["T"]) / heat["alpha"])

beam = picture("neutral_beam", "reactivity", "beam", [0.025, 0.05, 0.1])
rates = [5e19 * beam.reactivity("beam", "T", t) for t in beam.times]
steps = np.diff(beam.times)
tell("fusions", sum(h * (a + b) / 2 for h, a, b in zip(steps, rates, rates[1:], strict=False)))

driven = picture("conductivity", "current", "e", [])
tell("conductivity", driven.statistic("current", driven.times[-1])[2] / 0.01)
