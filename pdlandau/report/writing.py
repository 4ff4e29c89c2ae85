"""Put a run's figures, tables and page into a folder."""

import base64
import contextlib
import gc
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import BALANCES, Answer, Curve, answers, estimates
from pdlandau.analysis.comparison import at_node
from pdlandau.analysis.density import GRID_SIDES, GridDensity, on_grids
from pdlandau.analysis.spectrum import Spectrum
from pdlandau.analysis.units import AXES, label, unit
from pdlandau.calibration.posterior import Posterior
from pdlandau.chaos.statistic import LARGE_ERROR, Statistic
from pdlandau.report import calibration, figures
from pdlandau.report.curves import answer_figures, has_shares, has_spreads, spectrum_figures
from pdlandau.report.drawing import save
from pdlandau.report.lead import find_lead
from pdlandau.report.page import Headline, Section, block, render
from pdlandau.report.tables import write_csv
from pdlandau.report.views import views
from pdlandau.storage.folder import REPORT_FOLDER, REPORT_LISTING, REPORT_PAGE, Folder

Row = Sequence[object]

_HEADINGS = {
    "fusion_power": ("Fusion power", "Of all products, neutrons included."),
    "number_density": ("Density", "Of the species whose density changes."),
    "balance": ("Balance of power", "What each term gives the plasma. A loss is negative."),
    "particle_balance": ("Balance of particles", "What each term gives each species."),
    "temperature": ("Temperature", "Along each axis, where they differ."),
    "fourth_moment": ("Fourth moment", "M4 = ⟨|v|⁴⟩."),
    "power": ("Heating power", "What collisions give each species."),
    "heating": ("Heating", "The energy that each species has received by collisions."),
    "current": ("Current", "The current density of all species."),
    "reactivity": (
        "Fusion reactivity",
        "⟨σv⟩ at the snapshots. That of D with D has both branches.",
    ),
}
_BANDS = " Lines are means, and bands reach from 5 to 95\u00a0% over the uncertain inputs."
_BARS = " Bars are the solver's error: ± the particle error."
_SHARES = (
    " Below each are its Sobol indices: an input's share of the variance, acting alone (solid) "
    "and with its interactions (dashed). Inputs that stay below 2\u00a0% are left out."
)
_SCALES = "The first row has a linear scale, and the second a logarithmic one"


def _name_in_tables(result: AnalysedRun, species: str | None) -> str:
    """The whole plasma is "all", in as many brackets as set it apart from every species."""
    if species is not None:
        return species
    taken = {each.strip().casefold() for each in result.species}  # As a spreadsheet compares them.
    name = "all"
    while name in taken:
        name = f"({name})"
    return name


def _histories(result: AnalysedRun, found: list[Answer]) -> Iterator[tuple[str, Curve]]:
    """Every quantity, with a curve that is named after its species."""
    whole_plasma = [None] if len(result.species) > 1 else []
    for species in [*result.each_species, *whole_plasma]:
        for name in result.quantities:
            history = result.history(name, species)
            yield name, Curve(_name_in_tables(result, species), result.times_of(name), history)
    for answer in found:
        if answer.quantity in ("reactivity", *BALANCES):
            yield from ((answer.quantity, curve) for curve in answer.curves)


def _error_cells(statistic: Statistic) -> NDArray[np.object_]:
    """Its particle errors, in its shape. One that was not estimated is None."""
    return np.full(statistic.mean.shape, statistic.particle_error, dtype=object)


def _shown_times(result: AnalysedRun, species: str | None) -> list[float]:
    """The first, the middle and the last snapshot's, each once, of those that have the species."""
    number = result.species_number(species) or 0
    times = result.times.tolist()
    if result.case.changing_densities[number]:
        times = [t for t in times if result.densities_at(t)[:, number].any()] or times
    return list(dict.fromkeys([times[0], times[len(times) // 2], times[-1]]))


def _shaped_species(result: AnalysedRun) -> list[str | None]:
    """Those whose f says more than their temperature does; or all, if there is none."""
    members = result.case.particle_members or result.case.members
    return [member.name if result.species else None for member in members]


def _shown_plane(result: AnalysedRun, species: str | None) -> tuple[int, int]:
    """That of v_x and v_y, unless it would hide a flow or a temperature along z."""
    if result.dimension == 2:
        return 0, 1
    flows = np.abs(result.history("momentum", species).mean).max(axis=0)
    temperatures = result.history("temperature", species).mean
    x_from_y, x_from_z = np.abs(temperatures[:, 1:] - temperatures[:, :1]).max(axis=0)
    return (0, 2) if flows[2] > flows[1] or x_from_z > x_from_y else (0, 1)


def _place_of(result: AnalysedRun, node: int) -> str:
    if result.lack:
        return ""
    pairs = zip(result.inputs, result.expansion.nodes[node], strict=True)
    return f" ({', '.join(f'{name} = {value:.5g}' for name, value in pairs)})"


def _spectrum_doubt(spectra: list[Spectrum]) -> str:
    """A narrow peak that moves with the inputs is no low polynomial at a fixed energy."""
    statistics = [each.statistic for each in spectra if each.statistic.doubts().any()]
    shares = [np.linalg.norm(each.error) / np.linalg.norm(each.std) for each in statistics]
    if max(shares, default=0) <= LARGE_ERROR:
        return ""
    return (
        f" The bands are rough: their expansion error is up to {100 * max(shares):.0f} % of the "
        "standard deviation."
    )


class _Report:
    def __init__(self, result: AnalysedRun, folder: Path) -> None:
        self._result = result
        self._folder = folder
        self.answers = answers(result)
        self.estimates = {each.quantity: estimates(result, each) for each in self.answers}
        self.sections: list[Section] = []
        has_errors = result.history("energy").particle_error is not None
        self._marks = _BANDS * bool(result.inputs and not result.lack) + _BARS * has_errors

    def _listed(self, name: str) -> Path:
        with (self._folder / REPORT_LISTING).open("a") as listing:
            print(name, file=listing)
        return self._folder / name

    def _table(self, name: str, header: Sequence[str], rows: Iterable[Row]) -> None:
        write_csv(self._listed(f"{name}.csv"), header, rows)

    def _section(self, name: str, title: str, caption: str, drawn: dict[str, list[Figure]]) -> None:
        """The figures are by species, or else under an empty name."""
        numbers = itertools.count(1)
        galleries: dict[str, dict[str, str]] = {species: {} for species in drawn}
        for species, group in drawn.items():
            for figure in group:
                path = self._listed(f"{name}_{next(numbers)}.png")
                save(figure, path)
                galleries[species][path.name] = base64.b64encode(path.read_bytes()).decode()
        self.sections.append(Section(title, caption, galleries))

    def _planes(self) -> None:
        result = self._result
        drawn = {}
        for species in _shaped_species(result):
            kept = _shown_plane(result, species)
            drawn[species or ""] = [
                figures.density(result, {t: result.marginal(t, kept, species=species)}, kept)
                for t in _shown_times(result, species)
            ]
        integrated = ", and integrated over the third component" * (result.dimension == 3)
        caption = f"f, rebuilt without the blobs' bias{integrated}. {_SCALES}."
        self._section("density", "Distribution", caption, drawn)

    def _views(self, name: str) -> None:
        result = self._result
        # A sparse rule starts from its centre.
        node = 0 if result.case.is_sparse else int(result.expansion.weights.argmax())
        central = at_node(result, node)
        drawn = {
            species or "": [views(central, t, species) for t in _shown_times(result, species)]
            for species in _shaped_species(result)
        }
        caption = (
            "f, averaged around z, on a logarithmic scale: over the velocities along and across z, "
            "and over the energy and the pitch."
        )
        if result.inputs:
            caption += f" It is that of one central node{_place_of(result, node)}, and not a mean."
        self._section(name, "Velocity space", caption, drawn)

    def _marginals(self) -> None:
        result = self._result
        drawn = {}
        rows: list[Row] = []
        for species in _shaped_species(result):
            times = _shown_times(result, species)
            axes = result.default_axes(species, GRID_SIDES[1])
            grids = [([axis], [line]) for axis, line in enumerate(axes)]
            found = {t: on_grids(result, t, species, grids) for t in times}
            by_axis = [
                {t: GridDensity([line], Statistic(result.expansion, found[t][axis])) for t in times}
                for axis, line in enumerate(axes)
            ]
            drawn[species or ""] = [figures.marginals(result, *each) for each in enumerate(by_axis)]
            for t, axis in itertools.product(times, range(result.dimension)):
                line = by_axis[axis][t]
                columns = zip(line.axes[0], line.mean, line.variance, strict=True)
                rows += [(_name_in_tables(result, species), t, AXES[axis], *row) for row in columns]
        caption = (
            f"f integrated over the other velocity components. {_SCALES}, on which a Maxwellian "
            "is a parabola. Far tails rest on few particles."
        )
        self._section("marginals", "Marginals", caption, drawn)
        case = result.case
        header = (
            "species",
            label(case, "time"),
            "axis",
            label(case, "velocity"),
            label(case, "f1", "mean"),
            label(case, "f1²", "variance"),
        )
        self._table("marginals", header, rows)

    def _spectra(self) -> None:
        result = self._result
        drawn = {}
        every: list[Spectrum] = []
        rows: list[Row] = []
        for species in _shaped_species(result):
            spectra = {t: result.spectrum(t, species) for t in _shown_times(result, species)}
            drawn[species or ""] = spectrum_figures(result, spectra)
            every += spectra.values()
            for t, spectrum in spectra.items():
                errors = _error_cells(spectrum.statistic)
                columns = (spectrum.energies, spectrum.mean, spectrum.variance, errors)
                rows += [(species, t, *row) for row in zip(*columns, strict=True)]
        caption = "Particles per volume and energy, on a linear and a logarithmic scale."
        caption += self._marks + _spectrum_doubt(every)
        self._section("spectrum", "Energy spectrum", caption, drawn)
        header = ("species", "t (s)", "energy (eV)", "mean (m⁻³ eV⁻¹)", "variance")
        self._table("spectrum", (*header, "particle error"), rows)

    def add_calibration(self, posterior: Posterior) -> None:
        drawn = {"": list(calibration.figures(self._result, posterior))}
        self._section("calibration", "Calibration", calibration.CAPTION, drawn)
        self.sections[-1] = self.sections[-1]._replace(posterior=posterior)

    def draw(self) -> None:
        result = self._result
        for answer in self.answers:
            title, caption = _HEADINGS[answer.quantity]
            is_ranked = has_shares(result) and answer.quantity not in BALANCES
            caption += self._marks + _SHARES * is_ranked
            self._section(answer.quantity, title, caption, {"": answer_figures(result, answer)})
        if result.case.plasma and result.case.particle_members:
            self._spectra()
        has_views = result.dimension == 3 and bool(result.case.particle_members)
        has_planes = not (has_views and result.case.plasma)
        if has_views:
            self._views("pitch" if has_planes else "density")
        if has_planes:
            self._planes()
        self._marginals()
        caption = "Momentum and energy should not drift, and the entropy should tend to fall."
        if not result.case.is_closed:
            caption = "Drifts are measured against what came from outside. The entropy may rise."
        drawn = {"": figures.conservation(result)}
        self._section("conservation", "Conservation and entropy", caption + self._marks, drawn)
        if has_spreads(result):
            caption = (
                "Amplitudes that fall quickly with the degree mean that the order is high enough."
            )
            self._section("modes", "Decay of the modes", caption, {"": figures.modes(result)})
        layout = ", ".join(
            f"{name.replace('_', ' ')}: {count}" for name, count in result.progress.layout.items()
        )
        caption = f"{layout}; {result.progress.method}."
        self._section("timings", "Timings", caption, {"": [figures.timings(result)]})

    def headline(self) -> Headline:
        """It takes the first figure from its answer's section."""
        lead = find_lead(self._result, self.estimates)
        title = _HEADINGS[lead.quantity][0]
        section = next(each for each in self.sections if each.title == title)
        images = section.galleries[""]
        caption = self._marks if len(images) > 1 else section.caption
        found = block(title, unit(self._result.case, lead.quantity), lead.estimates)
        return Headline(found, lead.shares, images.pop(next(iter(images))), caption)

    def _tabulate_answers(self) -> None:
        case = self._result.case
        t = self._result.times[-1]
        rows = []
        for quantity, found in self.estimates.items():
            for each in found:
                spread = (each.mean, each.std, each.low, each.high)
                errors = (each.expansion_error, each.particle_error)
                rows.append((quantity, each.name, t, unit(case, quantity), *spread, *errors))
        header = ["quantity", "of", label(case, "time"), "unit", "mean", "std", "5 %", "95 %"]
        self._table("answers", [*header, "expansion error", "particle error"], rows)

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
        self._table("modes", header, rows)

    def _tabulate_statistics(self) -> None:
        """A row for each species, quantity, component and record; and Sobol's, for each input."""
        result = self._result
        moments: list[Row] = []
        shares: list[Row] = []
        for name, (species, times, history) in _histories(result, self.answers):
            first = history.sobol
            total = history.total_sobol
            errors = (history.error, _error_cells(history))
            units = unit(result.case, name)
            for at in np.ndindex(history.mean.shape):
                record, *components = at
                suffix = "".join(f"_{AXES[axis]}" for axis in components)
                key = (species, name + suffix, times[record])
                spread = (history.mean[at], history.variance[at])
                moments.append((*key, *spread, units, *(each[at] for each in errors)))
                shares += [(*key, each, first[each][at], total[each][at]) for each in result.inputs]
        keys = ("species", "quantity", label(result.case, "time"))
        header = (*keys, "mean", "variance", "unit", "expansion error", "particle error")
        self._table("statistics", header, moments)
        if has_spreads(result):
            self._table("sobol", (*keys, "input", "first order", "total"), shares)

    def tabulate(self) -> None:
        result = self._result
        self._tabulate_answers()
        self._tabulate_statistics()
        header = (label(result.case, "time"), "momentum drift", "energy drift")
        self._table("conservation", header, zip(result.history_times, *result.drift, strict=True))
        phases = [(phase, *seconds) for phase, seconds in result.progress.timings.items()]
        self._table("timings", ("phase", "least (s)", "mean (s)", "most (s)"), phases)
        if result.inputs:
            self._tabulate_modes()


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Figures make so many objects that looking for garbage would take a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def write_report(
    result: AnalysedRun, destination: Path, posterior: Posterior | None = None
) -> Path:
    """Write the page into ``destination``, and figures and tables below it. Return the page."""
    Folder(destination).clear_report()
    (destination / REPORT_FOLDER).mkdir(parents=True, exist_ok=True)
    report = _Report(result, destination / REPORT_FOLDER)
    if posterior:
        report.add_calibration(posterior)
    report.draw()
    report.tabulate()
    blocks = [
        block(_HEADINGS[quantity][0], unit(result.case, quantity), found)
        for quantity, found in report.estimates.items()
    ]
    page = render(result, report.headline(), report.answers, blocks, report.sections)
    (destination / REPORT_PAGE).write_text(page, "utf-8")
    return destination / REPORT_PAGE
