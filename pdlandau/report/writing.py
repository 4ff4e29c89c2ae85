"""Put a run's figures, tables and page into a folder."""

import base64
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.answers import AXES, Answer, Curve, answers
from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.result import Result
from pdlandau.analysis.summary import summary_rows
from pdlandau.analysis.units import label, unit
from pdlandau.report import figures
from pdlandau.report.curves import answer_figure, spectrum_figure
from pdlandau.report.drawing import save
from pdlandau.report.ranking import ranking
from pdlandau.report.tables import write_csv
from pdlandau.storage.folder import REPORT_FOLDER, REPORT_LISTING, REPORT_PAGE, Folder

Row = Sequence[object]

_HEADINGS = {
    "temperature": ("Temperature", "Along each axis, where they differ."),
    "fourth_moment": ("Fourth moment", "M4 = ⟨|v|⁴⟩."),
    "heating": ("Heating", "The energy that each species has received by collisions."),
    "current": ("Current", "The current density of all species."),
    "reactivity": (
        "Fusion reactivity",
        "⟨σv⟩ at the snapshots. That of D with D has both branches.",
    ),
}
_SHARES = (
    " Beside it are the Sobol indices: each input's share of the variance, acting alone (solid) "
    "and with its interactions (dashed)."
)


class _Section(NamedTuple):
    title: str
    caption: str
    images: list[str]  # PNG files in base 64.


class _StatisticRows(NamedTuple):
    """What the tables say of one component of one quantity at one time."""

    moments: Row
    sobol: list[Row]  # One for each input.


def _histories(result: Result, found: list[Answer]) -> Iterator[tuple[str, Curve]]:
    """Every quantity, with a curve that is named after its species."""
    whole_plasma = [None] if len(result.species) > 1 else []
    for species in [*result.each_species, *whole_plasma]:
        for name in result.quantities:
            yield (
                name,
                Curve(species or "all", result.times_of(name), result.history(name, species)),
            )
    for answer in found:
        if answer.quantity == "reactivity":
            yield from ((answer.quantity, curve) for curve in answer.curves)


def _statistic_rows(result: Result, found: list[Answer]) -> Iterator[_StatisticRows]:
    """The rows of each species, quantity and record."""
    for name, (species, times, history) in _histories(result, found):
        first = history.sobol
        total = history.total_sobol
        errors = history.error
        units = unit(result.case, name)
        for place in np.ndindex(history.mean.shape):
            record, *components = place
            suffix = "".join(f"_{AXES[axis]}" for axis in components)
            key = (species, name + suffix, times[record])
            moments = (*key, history.mean[place], history.variance[place], units, errors[place])
            sobol: list[Row] = [
                (*key, each, first[each][place], total[each][place]) for each in result.inputs
            ]
            yield _StatisticRows(moments, sobol)


def _shown_times(result: Result) -> list[float]:
    """The first, the middle and the last snapshot's, each once."""
    middle = len(result.times) // 2
    times = result.times[[0, middle, -1]].tolist()
    return list(dict.fromkeys(times))


def _shaped_species(result: Result) -> list[str | None]:
    """Those whose f says more than their temperature does; or all, if there is none."""
    members = result.case.particle_members or result.case.members
    return [member.name or None for member in members]


class _Report:
    def __init__(self, result: Result, folder: Path) -> None:
        self._result = result
        self._folder = folder
        self._answers = answers(result)
        self.sections: list[_Section] = []

    def _listed(self, name: str) -> Path:
        with (self._folder / REPORT_LISTING).open("a") as listing:
            print(name, file=listing)
        return self._folder / name

    def _section(self, name: str, title: str, caption: str, drawn: list[Figure]) -> None:
        images = []
        for number, figure in enumerate(drawn, 1):
            path = self._listed(f"{name}_{number}.png" if len(drawn) > 1 else f"{name}.png")
            save(figure, path)
            images.append(base64.b64encode(path.read_bytes()).decode())
        self.sections.append(_Section(title, caption, images))

    def _distributions(self) -> None:
        result = self._result
        times = _shown_times(result)
        maps = []
        curves = []
        rows: list[Row] = []
        for species in _shaped_species(result):
            planes = {t: result.marginal(t, (0, 1), species=species) for t in times}
            maps.append(figures.density(result, planes, species))
            lines: dict[tuple[float, int], GridDensity] = {
                (t, axis): result.marginal(t, axis, species=species)
                for t in times
                for axis in range(result.dimension)
            }
            curves.append(figures.marginals(result, lines, species))
            for (t, axis), line in lines.items():
                rows += [
                    (species or "all", t, AXES[axis], *row)
                    for row in zip(line.axes[0], line.mean, line.variance, strict=True)
                ]
        plane = ", and integrated over v_z" if result.dimension == 3 else ""
        self._section(
            "density",
            "Distribution",
            f"f, rebuilt without the blobs' bias{plane}. Each panel has its own scale.",
            maps,
        )
        self._section(
            "marginals", "Marginals", "f integrated over the other velocity components.", curves
        )
        case = result.case
        header = (
            "species",
            label(case, "time"),
            "axis",
            label(case, "velocity"),
            label(case, "f1", "mean"),
            label(case, "f1²", "variance"),
        )
        write_csv(self._listed("marginals.csv"), header, rows)

    def _spectra(self) -> None:
        result = self._result
        drawn = []
        rows: list[Row] = []
        for species in _shaped_species(result):
            spectra = {t: result.spectrum(t, species) for t in _shown_times(result)}
            drawn.append(spectrum_figure(result, species, spectra))
            for t, spectrum in spectra.items():
                columns = zip(spectrum.energies, spectrum.mean, spectrum.variance, strict=True)
                rows += [(species, t, *row) for row in columns]
        self._section("spectrum", "Energy spectrum", "Particles per volume and energy.", drawn)
        header = ("species", "t (s)", "energy (eV)", "mean (m⁻³ eV⁻¹)", "variance")
        write_csv(self._listed("spectrum.csv"), header, rows)

    def draw(self) -> None:
        result = self._result
        if len(result.inputs) > 1:
            caption = (
                "Each input's total Sobol index, at the snapshot where that answer varies most."
            )
            self._section(
                "ranking", "Which inputs matter", caption, [ranking(result, self._answers)]
            )
        for answer in self._answers:
            title, caption = _HEADINGS[answer.quantity]
            figure = answer_figure(result, answer)
            self._section(answer.quantity, title, caption + _SHARES * bool(result.inputs), [figure])
        if result.case.plasma and result.case.particle_members:
            self._spectra()
        self._distributions()
        caption = "Momentum and energy should not drift, and the entropy should only fall."
        self._section(
            "conservation", "Conservation and entropy", caption, [figures.conservation(result)]
        )
        if result.inputs:
            caption = (
                "Amplitudes that fall quickly with the degree mean that the order is high enough."
            )
            self._section("modes", "Decay of the modes", caption, [figures.modes(result)])
        layout = ", ".join(
            f"{name.replace('_', ' ')}: {count}" for name, count in result.progress.layout.items()
        )
        self._section(
            "timings", "Timings", f"{layout}; {result.progress.method}.", [figures.timings(result)]
        )

    def _tabulate_modes(self) -> None:
        result = self._result
        truncation = result.truncation
        norms = result.derivative_norm()
        rows = [
            (name, *row)
            for name in result.inputs
            for row in zip(result.history_times, truncation[name], norms[name], strict=True)
        ]
        norm = label(result.case, "velocity", "norm of dv/dz, per unit of z")
        header = ("input", label(result.case, "time"), "last mode", norm)
        write_csv(self._listed("modes.csv"), header, rows)

    def tabulate(self) -> None:
        result = self._result
        time = label(result.case, "time")
        statistics = list(_statistic_rows(result, self._answers))
        write_csv(
            self._listed("statistics.csv"),
            ("species", "quantity", time, "mean", "variance", "unit", "expansion error"),
            (each.moments for each in statistics),
        )
        write_csv(
            self._listed("conservation.csv"),
            (time, "momentum drift", "energy drift"),
            zip(result.history_times, *result.drift, strict=True),
        )
        write_csv(
            self._listed("timings.csv"),
            ("phase", "least (s)", "mean (s)", "most (s)"),
            ((phase, *seconds) for phase, seconds in result.progress.timings.items()),
        )
        if result.inputs:
            write_csv(
                self._listed("sobol.csv"),
                ("species", "quantity", time, "input", "first order", "total"),
                (row for each in statistics for row in each.sobol),
            )
            self._tabulate_modes()


def write_report(result: Result, destination: Path) -> Path:
    """Write the page into ``destination``, and figures and tables below it. Return the page."""
    Folder(destination).clear_report()
    (destination / REPORT_FOLDER).mkdir(parents=True, exist_ok=True)
    report = _Report(result, destination / REPORT_FOLDER)
    report.draw()
    report.tabulate()
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True)
    versions = ", ".join(f"{name} {version}" for name, version in result.progress.versions.items())
    page = template.render(
        title=result.case.title or result.folder.name,
        warnings=result.progress.warnings,
        summary=summary_rows(result),
        sections=report.sections,
        case=result.case_text,
        versions=versions,
    )
    (destination / REPORT_PAGE).write_text(page, "utf-8")
    return destination / REPORT_PAGE
