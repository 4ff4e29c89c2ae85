"""The projection that gives a step exactly the energy that the tallies say it has.

A Runge–Kutta step keeps every linear invariant. So it keeps the momentum, and also the total of
the energies in the tallies, less the budget. The particles' own energy is quadratic, and errs by
the step's truncation error. A stretch about the mean removes that, and leaves the momentum alone.
Where a density changes, the momentum n u is quadratic too, and a shift restores it.
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.storage.format import BUDGET, GAINED
from pdlandau.system.state import Moments, StateSpace

# Of the thermal energy, in one step. A larger imbalance is a wrong budget, and must show as drift.
_ROUND_OFF = 1e-11


def _balanced_gains(space: StateSpace, entries: Floats, thermal: Floats) -> Floats:
    """The gains in a step's tallies entries, without the round-off by which they miss the budget.

    That grows with the step's length, and would add up over a long run at equilibrium.
    """
    gains = entries[GAINED].copy()
    energies = gains[..., -1]

    def total(values: Floats) -> Floats:
        return (space.mass_shares * values).sum(axis=1, keepdims=True)

    excess = total(energies - entries[BUDGET, ..., -1])
    movable = thermal * (energies != 0)  # Not a bath's.
    room = total(movable)
    is_round_off = np.abs(excess) < _ROUND_OFF * room
    energies -= movable * np.divide(excess, room, out=np.zeros_like(excess), where=is_round_off)
    return gains


def _per_particle(space: StateSpace, state: Floats, start: Floats, gains: Floats) -> Floats:
    """From gains by volume, what they change in each cloud's mean momentum and energy."""
    before = space.moments(start)
    amounts = space.amounts(state)[..., None]
    added = amounts - space.amounts(start)[..., None]
    # A step that leaves a negative density is to be rejected.
    unborn = np.where(amounts < 0, np.nan, np.zeros_like(gains))
    return np.divide(gains - added * before.contents, amounts, out=unborn, where=amounts > 0)


def _after_gaining(means: Floats, variances: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """The means, and the variances summed over the axes, once momentum and energy are added."""
    push = gains[..., :-1]
    flow_energy = ((means + push / 2) * push).sum(axis=-1)
    return means + push, variances + 2 * (gains[..., -1] - flow_energy)


def _spreads(means: Floats, variances: Floats, centres: Floats) -> Floats:
    """⟨|v − centre|²⟩ by node and cloud."""
    return variances + ((means - centres) ** 2).sum(axis=-1)


def _centres(space: StateSpace, moments: Moments, together: bool) -> tuple[Floats, Floats]:
    """What the stretch leaves in place, as the state's rows and at the nodes."""
    centres = moments.means
    if together:
        flow = np.einsum("lc,lca->la", space.mass_shares, moments.means)
        centres = np.broadcast_to(flow[:, None], centres.shape)
    if space.expansion.is_collocation:
        return centres, centres
    rows = space.expansion.to_modes(centres)
    return rows, space.expansion.to_nodes(rows)


def _pooled(space: StateSpace, spreads: Floats, together: bool) -> Floats:
    """Averages over all that shares one stretch, in a shape that broadcasts to (rows, clouds)."""
    if together:
        spreads = (space.mass_shares * spreads).sum(axis=1, keepdims=True)
    if space.expansion.is_collocation:
        return spreads
    # With extra nodes, energy is kept only in expectation.
    weighted = spreads if together else space.projection_weights * spreads
    return (space.expansion.weights @ weighted)[None]


def restore_invariants(space: StateSpace, state: Floats, start: Floats, together: bool) -> Floats:
    """The state after a step from ``start``, stretched to the energy that it should have.

    Each cloud is stretched by itself, so that none takes up another's error. With ``together``
    all are stretched alike about their common flow, as the scheme of fixed blobs has it.
    """
    before = space.moments(start)
    variances = before.variances.sum(-1)
    entries = space.tallies(state) - space.tallies(start)
    gains = _balanced_gains(space, entries, space.amounts(state) * variances / 2)
    if space.has_changing_densities:
        gains = _per_particle(space, state, start, gains)
    wanted_means, wanted_variances = _after_gaining(before.means, variances, gains)

    now = space.moments(state)
    shifts = np.where(space.is_by_volume[..., None], wanted_means - now.means, 0.0)
    wanted_means = wanted_means - shifts
    centre_rows, centres = _centres(space, now, together)
    wanted = _pooled(space, _spreads(wanted_means, wanted_variances, centres), together)
    found = _pooled(space, _spreads(now.means, now.variances.sum(-1), centres), together)
    stretches = np.sqrt(np.divide(wanted, found, out=np.ones_like(found), where=found > 0)) - 1
    stretches = np.broadcast_to(stretches, centre_rows.shape[:2])

    restored = state.copy()
    for cloud, members in enumerate(space.members):
        block = space.particles(restored)[..., members]
        block += (block - centre_rows[:, cloud, :, None]) * stretches[:, cloud, None, None]
        if space.has_changing_densities:
            block += shifts[:, cloud, :, None]
    return restored
