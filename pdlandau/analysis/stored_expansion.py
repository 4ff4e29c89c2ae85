"""A stored run's expansion, also where the script that defines an input's law is absent."""

from pdlandau.case.rules import build_expansion
from pdlandau.case.schema import Case
from pdlandau.case.stand_ins import AbsentLaw
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.stored_laws import LAW_PARTS, MeansOnly, from_arrays, from_rule, law_dataset
from pdlandau.storage.reader import StoredState

_TENSOR_LACK = "no quantiles or bands, and no values beyond the outermost nodes"
_SPARSE_LACK = "only means: no spreads, Sobol indices, quantiles or values between the nodes"


def stored_expansion(case: Case, state: StoredState) -> tuple[Expansion, str]:
    """With a message of what it cannot give, which is empty if it gives everything."""
    laws = {}
    unstored = {}
    for number, (name, law) in enumerate(case.uncertain.items()):
        if not isinstance(law, AbsentLaw):
            continue
        datasets = [law_dataset(number, part) for part in LAW_PARTS]
        if state.has(datasets[0]):
            laws[name] = from_arrays(*map(state.read, datasets))
        else:
            unstored[name] = number
    rule = state.sparse_rule()
    if not unstored:
        return build_expansion(case, rule, laws), ""

    named = ", ".join(f"{name} ('{case.uncertain[name].distribution}')" for name in unstored)
    lack = (
        f"the law of {named} is neither part of pdlandau nor stored in this run, which so gives "
        f"{_SPARSE_LACK if rule else _TENSOR_LACK}. For those, import the script that defines the "
        "law before loading the run."
    )
    weights = state.read("quadrature/weights")
    if rule:
        return MeansOnly(list(case.uncertain), rule, weights, lack), lack
    nodes = state.read("quadrature/nodes")
    laws |= {name: from_rule(nodes[:, number], weights, lack) for name, number in unstored.items()}
    return build_expansion(case, None, laws), lack
