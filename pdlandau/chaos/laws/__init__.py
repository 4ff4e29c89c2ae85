"""The laws of an uncertain input, a family in each file."""

from pdlandau.chaos.law import Law
from pdlandau.chaos.laws.beta import Beta, Loguniform, Uniform
from pdlandau.chaos.laws.gamma import Gamma
from pdlandau.chaos.laws.normal import Lognormal, Normal, TruncatedNormal
from pdlandau.chaos.laws.samples import Samples
from pdlandau.chaos.laws.triangular import Triangular

LAWS: dict[str, type[Law]] = {
    "uniform": Uniform,
    "beta": Beta,
    "normal": Normal,
    "truncated_normal": TruncatedNormal,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "loguniform": Loguniform,
    "triangular": Triangular,
    "samples": Samples,
}
