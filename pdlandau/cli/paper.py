"""``pdlandau paper``."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

from pdlandau.errors import InputError
from pdlandau.parallel.launch import start_ranks
from pdlandau.report.tables import write_csv
from pdlandau.simulation.console import Console, Silent, aligned, clock
from pdlandau.studies.paper import anisotropy, bkw, spectral, triangle
from pdlandau.studies.paper.common import BETA_SHAPES, PaperTest, Size
from pdlandau.studies.series import run_series

_TESTS: dict[str, Callable[[Size], PaperTest]] = {
    "1": spectral.Test1,
    "2": spectral.Test2,
    "3": spectral.Test3,
    "4": bkw.Test4,
    "5": anisotropy.Test5,
    "6": triangle.Test6,
}
_HEADER = ["test", "claim", "measure", "value", "criterion", "verdict"]


def command(options: argparse.Namespace) -> None:
    numbers = sorted({name.lower().removeprefix("test") for name in options.tests} or _TESTS)
    for number in set(numbers) - set(_TESTS):
        raise InputError(f"paper: there is no test '{number}'. Give numbers from 1 to 6.")
    if options.quick and options.full:
        raise InputError("--quick and --full: they contradict each other. Give one.")
    size = Size(
        options.quick,
        options.full,
        (options.distribution,) if options.distribution else tuple(BETA_SHAPES),
    )
    folder, ranks = (
        options.output or Path("output/paper-quick" if options.quick else "output/paper"),
        start_ranks(),
    )
    console, rows = Console() if ranks.rank == 0 else Silent(), []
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
            console.say(
                f"  its runs took {clock(sum(result.seconds for result in results.values()))}"
            )
            rows += [
                [number, *claim.row()]
                for claim in ranks.on_root(functools.partial(test.conclude, results, folder))
            ]
        name = f"claims_{options.distribution}.csv" if options.distribution else "claims.csv"
        ranks.on_root(
            lambda: write_csv(
                folder / name, _HEADER, [[*row[:3], float(row[3]), *row[4:]] for row in rows]
            )
        )
    note = "\nThe criteria are for the full size, so some fail at this one." * options.quick
    console.say(f"\n{aligned([_HEADER, *rows])}\n{note}\nthe figures are in {folder}")
