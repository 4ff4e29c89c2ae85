"""Imports point up the table of packages in docs/method.md."""

import ast
import re

import pytest
from support import ROOT

PACKAGE = ROOT / "pdlandau"
SOURCES = sorted(PACKAGE.rglob("*.py"))


def _levels():
    """The row of each package or module."""
    section = (ROOT / "docs" / "method.md").read_text("utf-8").split("## The code")[1]
    table = next(part for part in section.split("\n\n") if part.startswith("| Package"))
    return {
        name: level
        for level, row in enumerate(table.splitlines())
        for name in re.findall(r"`(\w+)(?:/|\.py)`", row.split("|")[1])
    }


def _imported(path):
    """Every module that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def _owner(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def _used_by(owner):
    names = (name for path in SOURCES if _owner(path) == owner for name in _imported(path))
    own = {name.split(".")[1] for name in names if name.startswith("pdlandau.")}
    return own - {owner, "__version__"}


def test_imports_point_up_the_table():
    levels = _levels()
    owners = {_owner(path) for path in SOURCES} - {"__init__", "__main__"}
    assert owners == set(levels)
    wrong = [(a, b) for a in owners for b in _used_by(a) if levels[b] > levels[a]]
    assert not wrong


@pytest.mark.parametrize("package", ["parallel", "stepping"])
def test_ranks_and_integrators_know_no_physics(package):
    assert _used_by(package) <= {"arrays", "errors", "compiled"}


def test_the_simulation_knows_no_analysis():
    assert "analysis" not in _used_by("simulation")


def test_only_the_parallel_package_imports_mpi():
    users = {_owner(path) for path in SOURCES if any("mpi4py" in name for name in _imported(path))}
    assert users == {"parallel"}
