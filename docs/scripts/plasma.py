"""Draw the pictures of plasma.md, and print its answers, from the three examples' output."""

from pathlib import Path
from typing import Any

import numpy as np

import pdlandau
from pdlandau.analysis.answers import Answer, curves_of
from pdlandau.report.curves import band, draw_bands
from pdlandau.report.drawing import finish, panels, save

FIGURES = Path(__file__).parent.parent / "figures"
ROUGH_ERROR = 0.25  # Of a spectrum's peak.


def tell(name: str, statistic: pdlandau.Statistic) -> None:
    shares = ", ".join(f"{key} {share:.2f}" for key, share in statistic.total_sobol.items())
    print(f"{name}: {statistic.mean:.4g} ± {statistic.std:.2g}; {shares}")


def draw_spectra(axes: Any, result: pdlandau.Result, species: str, times: list[float]) -> None:
    """With bands; or at the central node, if the polynomial cannot follow the moving peak."""
    spectra = {t: result.spectrum(t, species) for t in times}
    statistics = [spectrum.statistic for spectrum in spectra.values()]
    is_rough = any(each.error.max() > ROUGH_ERROR * each.mean.max() for each in statistics)
    offsets = result.expansion.nodes / result.expansion.means - 1
    centre = np.abs(offsets).sum(axis=1).argmin()
    for t, spectrum in spectra.items():
        energies = spectrum.energies / 1e3
        if is_rough:
            axes.plot(energies, spectrum.statistic.values[centre], label=f"t = {t:g} s")
        else:
            band(axes, energies, spectrum.statistic, f"t = {t:g} s")
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])  # Room for the legend.
    title = f"{species} spectrum" + ", central inputs" * is_rough
    finish(axes, "energy (keV)", "dn/dE (m⁻³ eV⁻¹)", title)


def picture(name: str, quantity: str, species: str, times: list[float]) -> pdlandau.Result:
    result = pdlandau.load(f"output/{name}")
    figure, ((left, *right),) = panels(1, 2 if times else 1)
    curves = curves_of(result, quantity)
    draw_bands(left, result, Answer(quantity, curves))
    if len(curves) > 2:  # Their names go where no curve is.
        left.legend(loc="center right", bbox_to_anchor=(1, 0.3), ncols=2, fontsize="small")
    for axes in right:
        draw_spectra(axes, result, species, times)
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
