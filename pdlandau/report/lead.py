"""The answer that a case's title asks for, in a sentence."""

import re
from typing import NamedTuple

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Estimate
from pdlandau.collision.scheme import FIXED

# A title's words, and the quantities that answer them. The first that the run has is taken.
_QUESTIONS = {
    r"ignit|fusion power": ("fusion_power",),
    r"\bhot\b|temperature": ("temperature",),
    r"\bheat": ("power", "heating"),
    r"fusion|reactivit": ("fusion_power", "reactivity"),
    r"current|conductiv|resistiv": ("current",),
    r"densit": ("number_density",),
}
_TRANSFERS = ("power", "heating")
_MOST_NAMED = 3


class Lead(NamedTuple):
    quantity: str
    estimates: list[Estimate]
    shares: list[float]  # Of the heat that is passed on, or else empty.


def _quantity(result: AnalysedRun, known: list[str]) -> str:
    title = result.case.title or ""
    asked = [names for words, names in _QUESTIONS.items() if re.search(words, title, re.I)]
    baths = sum(member.model == FIXED for member in result.case.members)
    if baths > 1 and known[0] == "temperature":  # Then the question is which of them is heated.
        asked.append(_TRANSFERS)
    return next((name for names in asked for name in names if name in known), known[0])


def find_lead(result: AnalysedRun, estimates: dict[str, list[Estimate]]) -> Lead:
    """Among the ``estimates`` by quantity, of which the first leads unless the title asks."""
    quantity = _quantity(result, list(estimates))
    found = estimates[quantity]
    heated = sorted((each for each in found if each.mean > 0), key=lambda each: -each.mean)
    if quantity not in _TRANSFERS or len(heated) < 2:
        return Lead(quantity, found[:_MOST_NAMED], [])
    total = sum(each.mean for each in heated)
    named = heated[:_MOST_NAMED]
    return Lead(quantity, named, [each.mean / total for each in named])
