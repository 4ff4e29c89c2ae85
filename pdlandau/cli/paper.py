"""``pdlandau paper``."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

from pdlandau.errors import InputError, PdlandauError
from pdlandau.parallel.launch import start_ranks
from pdlandau.report.tables import write_csv
from pdlandau.simulation.console import Console, Silent, aligned, clock
from pdlandau.studies.paper import anisotropy, bkw, spectral, triangle
from pdlandau.studies.paper.common import BETA_SHAPES, Claim, PaperSize, PaperTest
from pdlandau.studies.series import run_series

_TESTS: dict[str, Callable[[PaperSize], PaperTest]] = {
    "1": spectral.Test1,
    "2": spectral.Test2,
    "3": spectral.Test3,
    "4": bkw.Test4,
    "5": anisotropy.Test5,
    "6": triangle.Test6,
}
_HEADER = ["test", "claim", "measure", "value", "criterion", "verdict", "expected"]
ClaimsByTest = dict[str, list[Claim]]


def _test_numbers(names: list[str]) -> list[str]:
    numbers = sorted({name.lower().removeprefix("test") for name in names} or _TESTS)
    for number in numbers:
        if number not in _TESTS:
            raise InputError(f"paper: there is no test '{number}'. Give numbers from 1 to 6.")
    return numbers


def _size(options: argparse.Namespace) -> PaperSize:
    if options.quick and options.full:
        raise InputError("--quick and --full: they contradict each other. Give one.")
    distributions = (options.distribution,) if options.distribution else tuple(BETA_SHAPES)
    orders = tuple(sorted({1, *options.orders})) if options.orders else ()
    return PaperSize(options.quick, options.full, distributions, orders)


def _tabulate(claims: ClaimsByTest, path: Path) -> str:
    """Write the table, and return it as text."""
    stored: list[list[object]] = []
    shown = [_HEADER]
    for number, of_test in claims.items():
        for claim in of_test:
            question = [number, claim.statement, claim.measure]
            judgement = [str(claim.criterion), claim.verdict, claim.expected]
            stored.append([*question, claim.value, *judgement])
            shown.append([*question, f"{claim.value:.3g}", *judgement])
    write_csv(path, _HEADER, stored)
    return aligned(shown)


def _require_expected_verdicts(claims: ClaimsByTest) -> None:
    surprises = [
        f'Test {number}, "{claim.statement}": {claim.verdict}, and not "{claim.expected}" '
        f"({claim.value:.3g} against {claim.criterion})"
        for number, of_test in claims.items()
        for claim in of_test
        if claim.verdict != claim.expected
    ]
    if surprises:
        raise PdlandauError(
            f"paper: not every verdict is the expected one. {'. '.join(surprises)}. "
            "If the folder holds runs of another version, give a new one with -o."
        )


def command(options: argparse.Namespace) -> None:
    numbers = _test_numbers(options.tests)
    size = _size(options)
    folder = options.output or Path(size.choose("output/paper", quick="output/paper-quick"))
    table_name = f"claims_{options.distribution}.csv" if options.distribution else "claims.csv"
    ranks = start_ranks()
    console = Console() if ranks.rank == 0 else Silent()
    claims: ClaimsByTest = {}
    with ranks.together():
        for number in numbers:
            console.say(f"Test {number}")
            test = _TESTS[number](size)
            results = run_series(
                test.variants(),
                folder / f"test{number}",
                options.node_groups,
                options.stop,
                console,
            )
            seconds = sum(result.seconds for result in results.values())
            console.say(f"  its runs took {clock(seconds)}")
            claims[number] = ranks.on_root(functools.partial(test.conclude, results, folder))
        table = ranks.on_root(lambda: _tabulate(claims, folder / table_name))
    console.say(f"\n{table}\n\nthe figures are in {folder}")
    _require_expected_verdicts(claims)  # Every rank has the claims, so all exit alike.
    console.say("every verdict is the expected one")
