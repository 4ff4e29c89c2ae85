"""The page, whose template keeps whatever it is given as text.

It opens on the answers, rounded to the digits that mean something, and ranks the inputs by what
they do to each answer.
"""

import math
import re
from importlib import resources
from typing import NamedTuple

import jinja2
import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import BALANCES, Answer, Curve, Estimate
from pdlandau.analysis.steadiness import has_books, steady_state
from pdlandau.analysis.summary import exact_rows, run_rows
from pdlandau.analysis.units import name_of, time_label
from pdlandau.calibration.posterior import Posterior
from pdlandau.report.curves import has_shares
from pdlandau.report.drawing import power_of_ten

_PLAIN_POWERS = range(-2, 7)  # Outside these, a power of ten goes into the unit.
_MOST_DIGITS = 5  # Of a mean.
_SPREAD_DIGITS = 2
_MOST_INPUTS = 3
_LEAST_SHARE = 0.05  # An input with less of the variance is not named.
_UNKNOWN = "–"
_LONGEST_OPEN_CASE = 1500  # Characters. A longer case is folded.


class AnswerLine(NamedTuple):
    name: str
    mean: str
    std: str
    band: str
    expansion_error: str
    particle_error: str
    inputs: list[tuple[str, str]]  # The leading ones, with their total Sobol indices.


class Block(NamedTuple):
    """The lines of one quantity, which share a unit."""

    title: str
    unit: str
    lines: list[AnswerLine]


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}".replace("-", "−")


def _small(value: float | None, scale: float, most_decimals: int) -> str:
    """A spread or an error. One that is below the last digit is not shown as 0."""
    if value is None or math.isnan(value):
        return _UNKNOWN
    last_digit = 10.0**-most_decimals
    if value / scale < last_digit:
        return f"< {_fixed(last_digit, most_decimals)}"
    return _fixed(value / scale, min(_SPREAD_DIGITS - 1 - _power(value / scale), most_decimals))


def _line(estimate: Estimate, scale: float) -> AnswerLine:
    size = max(abs(estimate.mean), estimate.uncertainty) / scale
    least_size = 10.0 ** _PLAIN_POWERS[0]
    most_decimals = _MOST_DIGITS - 1 - _power(max(size, least_size))
    decimals = most_decimals
    if estimate.uncertainty:
        decimals = min(_SPREAD_DIGITS - 1 - _power(estimate.uncertainty / scale), most_decimals)
    shares = sorted(estimate.total_sobol.items(), key=lambda pair: -pair[1])[:_MOST_INPUTS]
    edges = (_fixed(edge / scale, decimals) for edge in (estimate.low, estimate.high))
    return AnswerLine(
        name=estimate.name,
        mean=_fixed(estimate.mean / scale, decimals),
        std=_small(estimate.std, scale, most_decimals),
        band=_UNKNOWN if math.isnan(estimate.low) else " to ".join(edges),
        expansion_error=_small(estimate.expansion_error, scale, most_decimals),
        particle_error=_small(estimate.particle_error, scale, most_decimals),
        inputs=[(name, f"{share:.2f}") for name, share in shares if share >= _LEAST_SHARE],
    )


def block(title: str, unit: str, estimates: list[Estimate]) -> Block:
    power = _power(max(max(abs(each.mean), each.uncertainty) for each in estimates))
    if power in _PLAIN_POWERS:
        power = 0
    else:
        unit = f"{power_of_ten(power)} {unit}".strip()
    return Block(title, unit, [_line(each, 10.0**power) for each in estimates])


class _RankedAnswer(NamedTuple):
    name: str
    when: str
    shares: dict[str, float]  # The total Sobol indices.


def _row(result: AnalysedRun, quantity: str, curve: Curve) -> _RankedAnswer:
    """Not at the start, whose spread is only the inputs' own."""
    snapshots = np.searchsorted(curve.times, result.times[1:] if len(result.times) > 1 else [0.0])
    record = snapshots[np.argmax(curve.statistic.std[snapshots])]
    name = ", ".join(filter(None, [name_of(quantity), curve.name]))
    when = time_label(result.case, curve.times[record])
    return _RankedAnswer(name, when, curve.statistic[record].total_sobol)


class Section(NamedTuple):
    title: str
    caption: str
    galleries: dict[str, dict[str, str]]  # By species, and then by file name: a PNG in base 64.
    posterior: Posterior | None = None


class Headline(NamedTuple):
    block: Block
    shares: list[float]  # By line, if they share out the heat.
    png: str
    caption: str


def render(
    result: AnalysedRun,
    headline: Headline,
    answers: list[Answer],
    blocks: list[Block],
    sections: list[Section],
) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    progress = result.progress
    ranked = [each for each in answers if each.quantity not in BALANCES]
    curves = [(each.quantity, curve) for each in ranked for curve in each.curves]
    ranking = [_row(result, *each) for each in curves] if has_shares(result) else []
    return environment.from_string(source).render(
        title=result.case.title or result.folder.name,
        when=time_label(result.case, result.times[-1]),
        is_finished=result.finished,
        is_uncertain=bool(result.inputs),
        lack=result.lack,
        steady_state=steady_state(result) if has_books(result) else "",
        headline=headline,
        blocks=blocks,
        # Prose and code in turn, as a message quotes its code for a terminal.
        warnings=[re.split(r"`([^`]*)`", warning) for warning in progress.warnings],
        ranking=ranking,
        inputs=sorted(result.inputs, key=lambda name: -sum(row.shares[name] for row in ranking)),
        sections=[each for each in sections if any(each.galleries.values())],
        run=run_rows(result) + exact_rows(result),
        case=result.case_text,
        is_case_short=len(result.case_text) <= _LONGEST_OPEN_CASE,
        versions=", ".join(f"{name} {version}" for name, version in progress.versions.items()),
    )
