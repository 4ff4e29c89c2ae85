"""``help`` explains every public name, and each of its arguments."""

import functools
import inspect
import re

import pytest

import pdlandau
from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.analysis.spectrum import Spectrum
from pdlandau.storage.diagnostics import Drift

RETURNED = [GridDensity, Spectrum, Drift]


def _public():
    for each in [*(getattr(pdlandau, name) for name in pdlandau.__all__), *RETURNED]:
        yield pytest.param(each, id=each.__name__)
        for name, member in inspect.getmembers(each):
            is_ours = str(getattr(member, "__module__", "")).startswith("pdlandau")
            is_property = isinstance(member, property | functools.cached_property)
            if not name.startswith("_") and (is_ours or is_property):
                yield pytest.param(member, id=f"{each.__name__}.{name}")


def _arguments(member):
    """Users construct no class, but read the fields of those that are returned."""
    if inspect.isfunction(member) or inspect.ismethod(member) or member in RETURNED:
        return [name for name in inspect.signature(member).parameters if name != "self"]
    return []


@pytest.mark.parametrize("member", list(_public()))
def test_a_docstring_names_each_argument(member):
    text = member.__doc__
    assert text
    for name in _arguments(member):
        assert re.search(rf"``(\w+\()?{name}\b|^\s+{name}: ", text, re.MULTILINE), name


def test_statistic_lists_every_quantity_with_its_unit():
    for name, quantity in QUANTITIES.items():
        assert f'"{name}" ({quantity.unit}' in pdlandau.Result.statistic.__doc__
