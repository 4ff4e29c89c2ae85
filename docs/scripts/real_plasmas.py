"""Print the table of real plasmas in validation.md. Run it on 2 ranks; it takes a few minutes."""

import shutil
import sys
from pathlib import Path

from mpi4py import MPI

import pdlandau

sys.path.append(str(Path(__file__).parent.parent.parent / "tests"))
from plasmas import miss, reference_case, reference_temperatures

FOLDER = Path("output/plasmas")
COUNTS = {
    "anisotropic_hydrogen": (500, 2000, 8000),
    "deuterium_tritium": (500, 2000, 8000),
    "carbon_beam": (500, 2000, 4000),
    "electron_deuterium": (500, 2000),
}

for name in sys.argv[1:] or COUNTS:
    for count in COUNTS[name]:
        result = pdlandau.run(reference_case(name, count), FOLDER, overwrite=True)
        if MPI.COMM_WORLD.rank == 0:
            found = miss(result, reference_temperatures(name))
            estimating = result.progress.timings["error estimate"][1]
            print(
                f"{name}, {count}: miss {found:.2%}, estimated {result.particle_error:.2%}; "
                f"{result.evaluations} evaluations, {result.seconds:.1f} s, of which "
                f"{estimating:.1f} s for the estimate",
                flush=True,
            )
if MPI.COMM_WORLD.rank == 0:
    shutil.rmtree(FOLDER)
