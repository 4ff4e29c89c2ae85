"""From the units of a file to those of the case."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MEANS, Request
from pdlandau.initial.files.content import AXES, SAME_MASS, Momenta, ParticleFile
from pdlandau.initial.files.openpmd import mass_of_type
from pdlandau.plasma.constants import ATOMIC_MASS, CHARGE, LIGHT_SPEED


def _in_one_unit(origin: str, content: ParticleFile) -> ParticleFile:
    """A dimensionless case has no metres to convert to, so the numbers keep the unit of vx."""
    sizes = [unit.in_si for unit in content.units if unit and unit.in_si]
    first = content.units[0]
    if not first or len(sizes) < len(content.units) or set(sizes) == {1}:
        return content
    note = (
        f"{origin}: the case is dimensionless, so the velocities stay in the file's unit "
        f"({first.name}). The key scale converts them."
    )
    return content._replace(
        velocities=content.velocities * (np.array(sizes) / sizes[0]), notes=[*content.notes, note]
    )


def _in_si(origin: str, content: ParticleFile, has_scale: bool) -> ParticleFile:
    units = [unit for unit in content.units if unit]
    sizes = [unit.in_si for unit in units if unit.in_si]
    if set(sizes) == {1} and len(sizes) == len(units):
        return content
    if len(units) < len(content.units):
        bare = AXES[list(content.units).index(None)]
        raise InputError(
            f"{origin}: {bare} has no unit, but another axis is in {units[0].name}. Give each one."
        )
    if unknown := [unit.name for unit in units if not unit.in_si]:
        if has_scale and not sizes:
            return content
        raise InputError(
            f"{origin}: '{unknown[0]}' is no known unit of speed. Use one such as m/s, km/s or c, "
            "or give its size in m/s as the key scale."
        )
    note = (
        f"{origin}: the velocities are converted from {units[0].name} to m/s, and scale applies "
        "after that. Remove scale if it was meant to convert them."
    )
    return content._replace(
        velocities=content.velocities * sizes, notes=[*content.notes, *[note] * has_scale]
    )


def in_case_units(
    origin: str, content: ParticleFile, request: Request, has_scale: bool
) -> ParticleFile:
    if not any(content.units):
        return content
    return (
        _in_si(origin, content, has_scale) if request.is_plasma else _in_one_unit(origin, content)
    )


def _in_stored_unit(origin: str, content: ParticleFile, has_scale: bool) -> ParticleFile:
    """Momenta in kg m/s, where neither the file nor the case has a mass in kg."""
    assert content.momenta
    if not has_scale:
        raise InputError(
            f"{origin}: it has momenta in kg m/s and no mass, and a dimensionless case has none "
            "in kg. Write the record mass, use [plasma], or give the key scale."
        )
    unit = content.momenta.stored_unit
    note = (
        f"{origin}: it has no mass, so the velocities are scale times its momenta as they are "
        f"stored, in units of {unit:.4g} kg m/s."
    )
    return content._replace(velocities=content.velocities / unit, notes=[*content.notes, note])


def _masses(
    origin: str, momenta: Momenta, request: Request, in_si: bool
) -> tuple[Floats, list[str]]:
    """The file's, or else the species' at the inputs' means; and any doubt."""
    if momenta.masses is not None:
        if not (np.isfinite(momenta.masses) & (momenta.masses > 0)).all():
            raise InputError(
                f"{origin}: a particle's mass is not positive. Choose another species."
            )
        return momenta.masses, []
    stated = mass_of_type(momenta.species_type) if in_si else None
    if stated and not request.is_plasma:
        return np.array([stated * ATOMIC_MASS]), []
    masses = request.masses[MEANS:] * (CHARGE if in_si else 1.0)
    own = masses[0] / ATOMIC_MASS if in_si else masses[0]
    if stated and not np.isclose(stated, own, rtol=SAME_MASS, atol=0):
        raise InputError(
            f"{origin}: its speciesType is '{momenta.species_type}', of {stated:.4g} u, but "
            f"{request.prefix.rstrip('.')} has a mass of {own:.4g} u. Correct the particle, or "
            "give another file."
        )
    if stated or (not in_si and own == 1):
        return masses, []
    note = (
        f"{origin}: it has no mass, so its momenta are divided by the mass of the case's species, "
        f"{own:.4g}{' u' if in_si else ''}. If its particles have another, write the record mass."
    )
    return masses, [note]


def from_momenta(
    origin: str, content: ParticleFile, request: Request, has_scale: bool
) -> ParticleFile:
    """Velocities from p = γ m v, or from p = m v where there are no units and so no c."""
    momenta = content.momenta
    assert momenta
    in_si = request.is_plasma if momenta.in_si is None else momenta.in_si
    needs_mass = in_si and not request.is_plasma and momenta.masses is None
    if needs_mass and not mass_of_type(momenta.species_type):
        return _in_stored_unit(origin, content, has_scale)
    masses, doubts = _masses(origin, momenta, request, in_si)
    velocities = content.velocities / masses[:, None]
    notes = [*content.notes, *doubts]
    if in_si:
        lorentz_factors = np.hypot(1, np.linalg.norm(velocities, axis=1) / LIGHT_SPEED)
        velocities /= lorentz_factors[:, None]

    own_mass = request.masses[MEANS] * CHARGE
    if in_si != request.is_plasma:
        unit = "are in m/s" if in_si else "have no unit"
        notes.append(f"{origin}: its velocities {unit}, unlike the case's. The key scale converts.")
    elif in_si and not np.allclose(masses, own_mass, rtol=SAME_MASS, atol=0):
        notes.append(
            f"{origin}: its particles have a mass of {masses.mean() / ATOMIC_MASS:.4g} u, and the "
            f"species has {own_mass / ATOMIC_MASS:.4g} u. They keep their velocities."
        )
    return content._replace(velocities=velocities, notes=notes)


def density_of(origin: str, content: ParticleFile, request: Request, total: float) -> float:
    """What a case that gives none gets. ``total`` is the sum of the weights."""
    remedy = f"Give {request.key}.density, in m⁻³."
    if momenta := content.momenta:
        is_in_case_units = momenta.in_si in (None, request.is_plasma)
        if momenta.density is not None and is_in_case_units:
            return momenta.density
        if request.is_plasma:
            raise InputError(
                f"{origin}: its weighting counts particles, in no known volume. {remedy}"
            )
        return 1.0
    unit = content.weight_unit
    if not (unit and request.is_plasma):
        return total
    if unit.in_si is None:
        raise InputError(
            f"{origin}: its weights are in '{unit.name}', which is no density. {remedy}"
        )
    return total * unit.in_si
