"""Small open plasmas, and the checks that many of their tests share."""

from plasmas import posed, species
from scipy import constants

EV = constants.e
MODELS = ["maxwellian", "particles"]


def gas(model="maxwellian", temperature=1.0, density=1.0, count=240, mass=2, **keys):
    """A species without units. It starts empty if ``density`` is None."""
    table = {"mass": mass, "model": model} | keys
    if density is not None:
        table["initial"] = {"kind": "gaussian", "temperature": temperature, "density": density}
    return table | ({"particles": {"count": count, "dimension": 3}} if model == "particles" else {})


def births(rate=1.0, temperature=1.0, **keys):
    return {"kind": "gaussian", "temperature": temperature, "rate": rate} | keys


def box(end=1.0, strength=0.0, times=(), **tables):
    """Maxwell molecules. By default they do not collide, so that each term acts alone."""
    return {
        "collision": {"gamma": 0, "strength": [[strength] * len(tables)] * len(tables)},
        "species": tables,
        "time": {"end": end},
        "output": {"times": list(times), "particle_error": False},
    }


def burning(end, fuels, product="alpha", temperature=1e4, model="fixed", **others):
    """Fuels of 5e19 m⁻³ each, and a Maxwellian product. Collisions are all but off."""
    tables = {name: species(name + "+", temperature, 5e19, model) for name in fuels}
    return posed(end, 1e-9, **tables, product=fused(product, fuels), **others)


def fused(particle, fuels, model="maxwellian"):
    source = {"kind": "fusion", "of": list(fuels)}
    return {"particle": particle, "model": model, "source": source}


def value(result, name, t=None, of=None):
    return result.statistic(name, result.times[-1] if t is None else t, of).mean


def assert_books_are_kept(result):
    assert max(result.drift.energy.max(), result.drift.momentum.max()) < 1e-11
