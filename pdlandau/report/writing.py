"""Put a run's figures, tables and page into a folder."""

import base64
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.analysis.quantity import FromHistory
from pdlandau.analysis.result import Result
from pdlandau.analysis.summary import summary_rows
from pdlandau.analysis.units import label, unit
from pdlandau.report import figures
from pdlandau.report.drawing import save
from pdlandau.report.tables import write_csv
from pdlandau.storage.folder import REPORT_FOLDER, REPORT_LISTING, REPORT_PAGE, Folder

Row = Sequence[object]


def _statistic_rows(result: Result) -> Iterator[tuple[Row, list[Row]]]:
    """A row for each species, quantity and record, with that row's Sobol indices."""
    for species in result.each_species + [None] * (len(result.species) > 1):
        for name, kind in QUANTITIES.items():
            times = result.history_times if isinstance(kind, FromHistory) else result.times
            history = result.history(name, species)
            first, total = history.sobol, history.total_sobol
            for place in np.ndindex(history.mean.shape):
                quantity = name + "".join(f"_{figures.AXES[axis]}" for axis in place[1:])
                key = (species or "all", quantity, times[place[0]])
                indices: list[Row] = [
                    (*key, each, first[each][place], total[each][place]) for each in result.inputs
                ]
                yield (
                    (*key, history.mean[place], history.variance[place], unit(result.case, name)),
                    indices,
                )


class _Report:
    def __init__(self, result: Result, folder: Path) -> None:
        self._result, self._folder = result, folder
        self.sections: list[dict[str, Any]] = []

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
        self.sections.append({"title": title, "caption": caption, "images": images})

    def _distributions(self) -> None:
        result, maps, curves = self._result, [], []
        times = list(dict.fromkeys(result.times[[0, len(result.times) // 2, -1]].tolist()))
        rows: list[Row] = []
        for species in result.each_species:
            maps.append(
                figures.density(
                    result, {t: result.marginal(t, (0, 1), species=species) for t in times}, species
                )
            )
            lines: dict[tuple[float, int], GridDensity] = {
                (t, axis): result.marginal(t, axis, species=species)
                for t in times
                for axis in range(result.dimension)
            }
            curves.append(figures.marginals(result, lines, species))
            for (t, axis), line in lines.items():
                rows += [
                    (species or "all", t, figures.AXES[axis], *row)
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

    def draw(self) -> None:
        result = self._result
        self._section(
            "moments",
            "Moments",
            "The temperature, and the fourth moment M4 = ⟨|v|⁴⟩.",
            [figures.moments(result)],
        )
        if result.inputs:
            caption = (
                "Each input's share of the variance: acting alone (solid), and with its "
                "interactions (dashed)."
            )
            self._section("sobol", "Sobol indices", caption, [figures.sobol(result)])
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

    def tabulate(self) -> None:
        result, time = self._result, label(self._result.case, "time")
        rows = list(_statistic_rows(result))
        write_csv(
            self._listed("statistics.csv"),
            ("species", "quantity", time, "mean", "variance", "unit"),
            (row for row, _ in rows),
        )
        write_csv(
            self._listed("conservation.csv"),
            (time, "momentum drift", "energy drift"),
            zip(result.history_times, *result.drift, strict=True),
        )
        timings = [(phase, *seconds) for phase, seconds in result.progress.timings.items()]
        write_csv(
            self._listed("timings.csv"), ("phase", "least (s)", "mean (s)", "most (s)"), timings
        )
        if result.inputs:
            header = ("species", "quantity", time, "input", "first order", "total")
            write_csv(
                self._listed("sobol.csv"), header, (row for _, indices in rows for row in indices)
            )
            truncation, norms = result.truncation, result.derivative_norm()
            modes = [
                (name, *row)
                for name in result.inputs
                for row in zip(result.history_times, truncation[name], norms[name], strict=True)
            ]
            write_csv(
                self._listed("modes.csv"),
                (
                    "input",
                    time,
                    "last mode",
                    label(result.case, "velocity", "norm of dv/dz, per unit of z"),
                ),
                modes,
            )


def write_report(result: Result, destination: Path) -> Path:
    """Write the page into ``destination``, and figures and tables below it. Return the page."""
    Folder(destination).clear_report()
    (destination / REPORT_FOLDER).mkdir(parents=True, exist_ok=True)
    report = _Report(result, destination / REPORT_FOLDER)
    report.draw()
    report.tabulate()
    template = jinja2.Template(
        resources.files(__package__).joinpath("page.html").read_text("utf-8"), autoescape=True
    )
    page = template.render(
        title=result.case.title or result.folder.name,
        warnings=result.progress.warnings,
        summary=summary_rows(result),
        sections=report.sections,
        case=result.case_text,
        versions=", ".join(
            f"{name} {version}" for name, version in result.progress.versions.items()
        ),
    )
    (destination / REPORT_PAGE).write_text(page, "utf-8")
    return destination / REPORT_PAGE
