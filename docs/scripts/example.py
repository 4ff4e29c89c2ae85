"""Draw the README's picture from output/deuterium_tritium."""

from pathlib import Path

import pdlandau
from pdlandau.report.drawing import finish, panels, save

result = pdlandau.load("output/deuterium_tritium")
milliseconds = 1e3 * result.history_times
figure, ((left, right),) = panels(1, 2)
for species, name in (("D", "deuterium"), ("T", "tritium")):
    temperature = result.history("temperature", species)
    left.plot(milliseconds, temperature.mean[:, 0] / 1e3, label=name)
    left.fill_between(milliseconds, *temperature.quantile([0.05, 0.95])[..., 0] / 1e3, alpha=0.2)
for key, name, colour in (
    ("coulomb_log", "ln Λ", "C2"),
    ("T_D", "deuterium's initial temperature", "C4"),
):
    right.plot(milliseconds[1:], temperature.total_sobol[key][1:, 0], color=colour, label=name)
right.set_ylim(0, 1.3)
finish(left, "t (ms)", "temperature (keV)", "mean and 5–95 % band")
finish(right, "t (ms)", "total Sobol index", "what makes tritium's temperature uncertain")
save(figure, Path(__file__).parent.parent / "figures" / "deuterium_tritium.png")
