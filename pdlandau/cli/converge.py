"""``pdlandau converge``."""

import argparse
from pathlib import Path

from pdlandau.case.reading import read_case
from pdlandau.parallel.launch import start_ranks
from pdlandau.simulation.console import Console, Silent, aligned
from pdlandau.studies.convergence import Study
from pdlandau.studies.series import run_series


def command(options: argparse.Namespace) -> None:
    varied = next(name for name in ("order", "count", "step") if getattr(options, name))
    values = getattr(options, varied)
    quantity = options.quantity or ("density" if varied == "count" else "fourth_moment")
    folder = options.output or Path("output") / f"{options.case.stem}-by-{varied}"
    settings = list(options.settings)
    if varied == "step":
        settings.append(f"time.step={values[0]}")  # A fixed-step case is not valid without one.
    ranks = start_ranks()
    console = Console() if ranks.rank == 0 else Silent()
    with ranks.together():
        case = read_case(options.case, settings)
        study = Study(
            case, varied, values, quantity, options.against, options.input, options.species
        )
        variants = ranks.on_root(study.variants)
        results = run_series(variants, folder, options.node_groups, options.stop, console)
        heading, table = ranks.on_root(lambda: study.conclude(list(results.values()), folder))
    console.say(f"\n{heading}\n{aligned(table)}\n\nthe table and the plot are in {folder}")
