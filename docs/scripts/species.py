"""Print the exact solutions' tables of validation.md. It takes a few minutes."""

import tempfile

import numpy as np

import pdlandau
from pdlandau.analysis.exact import find_bkw

FOLDER = tempfile.TemporaryDirectory()


def run(collision: dict, species: dict, time: dict, **more: dict) -> pdlandau.Result:
    case = {"collision": collision, "species": species, "time": time, **more}
    return pdlandau.run(case, tempfile.mkdtemp(dir=FOLDER.name))


def one(mass: float, count: int, dimension: int, **initial: object) -> dict:
    return {"mass": mass, "initial": initial, "particles": {"count": count, "dimension": dimension}}


def bkw_errors(ratio: float, side: int, published: bool) -> str:
    widths = {"heavy": 3 if ratio == 2 else 4 / ratio**0.5, "light": 4}
    species = {
        name: one(mass, side**2, 2, kind="bkw", temperature=1)
        for name, mass in zip(widths, (ratio, 1), strict=True)
    }
    for name, width in widths.items() if published else ():
        species[name] |= {"half_width": width, "epsilon": 0.64 * (2 * width / side) ** 1.98}
    strength = [[ratio**2 / 32, ratio / 32], [ratio / 32, 1 / 32]]
    scheme = {"regularization": "symmetric"} if published else {}
    bkw = find_bkw(run({"gamma": 0, "strength": strength}, species, {"end": 5}, scheme=scheme))
    centres = (2 * np.arange(side) + 1) / side - 1
    errors = (
        bkw.density_error(5, name, debias=not published, axes=[width * centres] * 2)
        for name, width in widths.items()
    )
    return ", ".join(f"{error:.3e}" for error in errors)


def initial_slope(strength: object, species: dict) -> float:
    result = run(
        {"gamma": -3, "strength": strength}, species, {"end": 1e-6, "method": "euler", "step": 1e-6}
    )
    return np.diff(result.history("temperature", "a").mean[:, 0])[0] / 1e-6


for ratio, side in ((2, 40), (2, 60), (20, 60), (100, 60)):
    print(
        f"BKW, masses {ratio} and 1, n = {side}:",
        *(bkw_errors(ratio, side, each) for each in (True, False)),
        sep="   ",
    )

whole, half = (one(1, 14_400, 2, kind="bkw", temperature=1, density=n) for n in (1, 0.5))
runs = (
    run({"gamma": -3, "strength": strength}, species, {"end": 1})
    for strength, species in ((0.5, {"a": whole}), ([[0.5] * 2] * 2, {"a": half, "b": half}))
)
print(
    "change of M4, whole and halves:",
    *(np.ptp(each.history("fourth_moment").mean) for each in runs),
)

for count in (2000, 8000):
    slope = initial_slope(1, {"a": one(1, count, 3, kind="gaussian", temperature=[4, 4, 1])})
    shares = [slope / -0.11802822]
    for ratio in (2, 1836):
        pair = {
            "a": one(ratio, count, 3, kind="gaussian", temperature=1),
            "b": one(1, count, 3, kind="gaussian", temperature=2),
        }
        rate = 8 / (3 * np.sqrt(2 * np.pi) * ratio) * (1 / ratio + 2) ** -1.5
        shares.append(initial_slope([[0, 1], [1, 0]], pair) / rate)
    print(f"share of the formulary's rates, N = {count:,}:", *(f"{share:.1%}" for share in shares))

for count in (2000, 8000, 32_000):
    species = {"a": one(1, count, 3, kind="bkw", temperature=1)}
    result = run({"gamma": 0, "strength": "1/24"}, species, {"end": 2})
    print(f"3V BKW, N = {count:,}: {find_bkw(result).density_error(2):.2e}")
