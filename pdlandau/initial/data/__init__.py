"""The kinds of initial datum."""

from pdlandau.initial.data.file import Arrays, File
from pdlandau.initial.data.formula import Formula
from pdlandau.initial.data.profiles import Bkw, Gaussian, Mixture
from pdlandau.initial.data.run import Run
from pdlandau.initial.data.shell import Shell
from pdlandau.initial.datum import Datum

KINDS: dict[str, type[Datum]] = {
    "bkw": Bkw,
    "gaussian": Gaussian,
    "maxwellian": Gaussian,
    "shell": Shell,
    "mixture": Mixture,
    "formula": Formula,
    "arrays": Arrays,
    "file": File,
    "run": Run,
}
