"""Runs whose answers are known formulas of the inputs: the temperatures of baths."""

import warnings

import pdlandau


def uniform(lower=-1, upper=1, **more):
    return {"distribution": "uniform", "lower": lower, "upper": upper, "order": 3} | more


def normal(mean=0, std=1, **more):
    return {"distribution": "normal", "mean": mean, "std": std, "order": 3} | more


def bath_run(folder, inputs, temperatures, rule="tensor"):
    """``temperatures`` are expressions, by species. The species "probe" relaxes among them."""

    def species(model, temperature):
        initial = {"kind": "maxwellian", "temperature": temperature, "density": 1e19}
        return {"particle": "p+", "model": model, "initial": initial}

    baths = {name: species("fixed", each) for name, each in temperatures.items()}
    case = {
        "uncertain": inputs,
        "chaos": {"rule": rule},
        "plasma": {"coulomb_log": 15},
        "species": baths | {"probe": species("maxwellian", 500)},
        "time": {"end": 1e-3},
    }
    with warnings.catch_warnings(action="ignore"):
        return pdlandau.run(case, folder)


def reading(species, value, std, time=0.0):
    return {"quantity": "temperature", "species": species, "time": time, "value": value, "std": std}
