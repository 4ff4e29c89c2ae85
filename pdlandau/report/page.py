"""Fill the page's template. Whatever it is given stays text."""

import re
from importlib import resources
from typing import NamedTuple

import jinja2

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Answer
from pdlandau.analysis.summary import exact_rows, run_rows
from pdlandau.analysis.units import time_label
from pdlandau.report.overview import Block, ranking

_LONGEST_OPEN_CASE = 1500  # Characters. A longer case is folded.


class Image(NamedTuple):
    description: str
    png: str  # In base 64.


class Gallery(NamedTuple):
    """Figures of one panel's width, which wrap to fit the window."""

    title: str
    images: list[Image]


class Section(NamedTuple):
    title: str
    caption: str
    galleries: list[Gallery]


def _split_at_code(message: str) -> list[str]:
    """Prose and code in turn, of a message that quotes its code for a terminal."""
    return re.split(r"`([^`]*)`", message)


def render(
    result: AnalysedRun, answers: list[Answer], blocks: list[Block], sections: list[Section]
) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    progress = result.progress
    return environment.from_string(source).render(
        title=result.case.title or result.folder.name,
        when=time_label(result.case, result.times[-1]),
        is_finished=result.finished,
        is_uncertain=bool(result.inputs),
        miss=result.particle_error,
        blocks=blocks,
        warnings=[_split_at_code(warning) for warning in progress.warnings],
        ranking=ranking(result, answers) if len(result.inputs) > 1 else None,
        sections=sections,
        run=run_rows(result) + exact_rows(result),
        case=result.case_text,
        is_case_short=len(result.case_text) <= _LONGEST_OPEN_CASE,
        versions=", ".join(f"{name} {version}" for name, version in progress.versions.items()),
    )
