"""Any f₀, as an expression or as a Python function. It need not be normalized.

The particles are placed for the inputs' means, and keep those weights. At each node they are
carried to the f there, and given exactly its mean and covariance.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainSerializer, PlainValidator

from pdlandau.arrays import Floats
from pdlandau.collision.score.whitening import whiten
from pdlandau.errors import InputError
from pdlandau.initial.datum import MEANS, Datum, Group, Population, Request, Tabulated
from pdlandau.initial.following import FEWEST_PARTICLES
from pdlandau.initial.placement import samples
from pdlandau.initial.placement.extent import (
    GOOD_ERROR,
    THIN_PART_REMEDY,
    UNMEASURABLE,
    Measured,
    TooThinError,
    disagreement,
    first_look,
    measure,
    settle,
    symmetric_points,
)
from pdlandau.initial.placement.fitted import on_fitted_lattice
from pdlandau.initial.placement.quantiles import Levels, isotropic_levels, levels_of, points_at
from pdlandau.initial.placement.rays import Density, Rays
from pdlandau.initial.placement.samples import in_wedges
from pdlandau.initial.placement.shapes import Placed
from pdlandau.keys.expression import Expression
from pdlandau.keys.values import as_expression

_COMPONENTS = ("vx", "vy", "vz")
_FUNCTION_MARK = "<Python function>"
_ROUND_OFF = 1e-12  # Of the peak. A negative value this small counts as 0.
_REFUSED_ERROR = 0.02  # Of the moments.
_HIDDEN_PEAK = 5  # The first look found f this many times higher than the fine one did.
_SMALL_TERM = 0.1  # Of the width of f. A narrower term is checked at every node.
_DIGEST_DIGITS = 5
_PROBES = 50_000
_PROBE_SPREAD = 2.0  # In standard deviations.


class PythonFunction:
    """It stays with the process that was given it. A stored case only says that there was one."""

    source = _FUNCTION_MARK

    def __init__(self, function: Callable[..., ArrayLike] | None = None) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return PythonFunction, ()

    def __deepcopy__(self, _: Any) -> "PythonFunction":
        return self


def _read_f(given: Any) -> Expression | PythonFunction:
    if isinstance(given, str) and given == _FUNCTION_MARK:
        return PythonFunction()
    if callable(given) and not isinstance(given, Expression):
        return PythonFunction(given)
    return as_expression(given)


def _checked(values: Floats, velocities: Floats) -> Floats:
    """Of (rays, radii) values. Beyond an exact 0, a factor may overflow: that still counts as 0."""
    is_past_zero = np.logical_or.accumulate(values == 0, axis=1)
    values = np.where(is_past_zero & ~np.isfinite(values), 0.0, values)
    peak = np.max(values, initial=0.0, where=np.isfinite(values))
    worst = np.unravel_index(np.where(np.isfinite(values), values, -np.inf).argmin(), values.shape)
    if not -_ROUND_OFF * peak <= values[worst] < np.inf:
        fault = "negative" if values[worst] < 0 else "not finite"
        where = ", ".join(f"{each:.3g}" for each in np.moveaxis(velocities, 0, -1)[worst])
        raise ValueError(
            f"it is {fault}, {values[worst]:.3g}, at v = ({where}). It must be finite and not "
            "negative everywhere; max(…, 0) cuts a part off."
        )
    return np.maximum(values, 0.0)


class Formula(Datum):
    f: Annotated[
        Expression | PythonFunction, PlainValidator(_read_f), PlainSerializer(lambda f: f.source)
    ]

    def _values(self, velocities: Floats, inputs: Mapping[str, float]) -> Floats:
        """At (d, K) velocities."""
        if isinstance(self.f, Expression):
            names = dict(zip(_COMPONENTS, velocities, strict=False))
            if self.f.mentions("v"):
                names["v"] = np.sqrt(np.einsum("ak,ak->k", velocities, velocities))
            return np.broadcast_to(self.f({**inputs, **names}), velocities.shape[1])
        if self.f.function is None:
            raise ValueError("it was a Python function. Give that again, in pdlandau.run.")
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.f.function(velocities.T.copy(), dict(inputs)), dtype=float)
        except Exception as error:
            raise ValueError(f"f(velocities, inputs) raised {error!r}.") from error
        if values.shape != velocities.shape[1:]:
            raise ValueError(
                f"it gave the shape {values.shape} for velocities of {velocities.T.shape}. Return "
                "one value for each row."
            )
        return values

    def _density(self, request: Request, site: int) -> Density:
        inputs = {name: float(values[site]) for name, values in request.sites.inputs.items()}

        def density(velocities: Floats) -> Floats:
            values = self._values(velocities.reshape(len(velocities), -1), inputs)
            return _checked(values.reshape(velocities.shape[1:]), velocities)

        return density

    def _require_usable(self, request: Request) -> None:
        if clash := {"v", *_COMPONENTS} & set(request.sites.inputs):
            raise InputError(
                f"uncertain.{min(clash)}: a formula's velocity has that name. Rename it."
            )
        if isinstance(self.f, Expression) and self.f.mentions("vz") and request.dimension == 2:
            raise InputError(
                f"{request.key}.f: it uses vz, but the case is 2V. Set "
                f"{request.prefix}particles.dimension = 3."
            )
        if request.count < FEWEST_PARTICLES:
            raise InputError(
                f"{request.prefix}particles.count: {request.count} cannot follow a formula. Give "
                f"at least {FEWEST_PARTICLES}."
            )

    def _measured_terms(self, request: Request, site: int) -> list[Measured] | None:
        """Each term by itself, where f is a sum of distributions. None if one is too thin."""
        terms = self.f.terms() if isinstance(self.f, Expression) else []
        if len(terms) <= 1:
            return []
        densities = [self.model_copy(update={"f": term})._density(request, site) for term in terms]
        try:
            return [measure(each, first_look(each, request.dimension)[0]) for each in densities]
        except TooThinError:
            return None
        except ValueError:  # A term is negative somewhere, or does not decay by itself.
            return []

    @contextlib.contextmanager
    def _blamed(self, request: Request, site: int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            where = request.sites.where(site) if site != MEANS else ""
            raise InputError(f"{request.key}.f{where}: {error}") from error.__cause__

    def populate(self, request: Request) -> Population:
        self._require_usable(request)
        with self._blamed(request, MEANS):
            density = self._density(request, MEANS)
            rough, peak = first_look(density, request.dimension)
            terms = self._measured_terms(request, MEANS)
            central = _checked_against(measure(density, rough), terms)
            placed, levels = _placed(request, density, central)
            central_velocities = _finished(placed, central, request)
            probes = _probes(placed, central)
            at_means = density(probes)

        has_small_term = any(_is_small(term, central) for term in terms or [])
        errors = [central.error]
        velocities = np.empty((request.sites.count, *placed.points.shape))
        for site in range(len(velocities)):
            with self._blamed(request, site):
                there = self._density(request, site)
                if np.array_equal(there(probes), at_means):
                    velocities[site] = central_velocities
                    continue
                own_terms = self._measured_terms(request, site) if has_small_term else []
                own = _checked_against(measure(there, central.moments), own_terms)
                points = symmetric_points(points_at(own.cubature, levels()), placed, own.symmetries)
                velocities[site] = _finished(placed._replace(points=points), own, request)
                errors.append(own.error)
        group = Group(Tabulated(velocities), placed.weights, np.ones(len(velocities)), placed.kappa)
        digest = "" if isinstance(self.f, Expression) else _digest(settle(density, rough, Rays))
        has_hidden_peak = terms is None or peak > _HIDDEN_PEAK * central.cubature.tracer.peak
        notes = _doubts(request, max(errors), has_hidden_peak=has_hidden_peak)
        return Population([group], digest=digest, notes=notes)


def _checked_against(whole: Measured, terms: list[Measured] | None) -> Measured:
    """A narrow beam can hide between the rays in a bulk, but is found once it stands alone."""
    error = whole.error
    if terms:
        error = max(error, disagreement(whole, terms))
    if error > _REFUSED_ERROR:
        raise ValueError(UNMEASURABLE)
    return whole._replace(error=error)


def _is_small(term: Measured, whole: Measured) -> bool:
    widths = np.linalg.svdvals(np.linalg.solve(whole.moments.factor, term.moments.factor))
    return bool(widths.min() < _SMALL_TERM)


def _doubts(request: Request, error: float, *, has_hidden_peak: bool) -> list[str]:
    if has_hidden_peak:
        doubt = "it seems to have a part too thin to measure, which the particles may leave out"
    elif error > GOOD_ERROR:
        doubt = f"its mean and temperatures could be measured only to about {100 * error:.2g} %"
    else:
        return []
    return [f"{request.key}.f: {doubt}. {THIN_PART_REMEDY}"]


def _probes(placed: Placed, measured: Measured) -> Floats:
    """Velocities at which a change in f shows. The particles alone would miss an edge's move."""
    normals = np.random.default_rng(0).standard_normal((len(placed.points), _PROBES))
    points = np.hstack([placed.points, _PROBE_SPREAD * normals])
    return measured.moments.velocities(points[:, :, None])


def _placed(
    request: Request, density: Density, measured: Measured
) -> tuple[Placed, Callable[[], Levels]]:
    """At the inputs' means. Their levels are needed only if f differs at a node."""
    cubature = measured.cubature
    if request.placement != "grid":
        if request.placement == "quiet":
            shares, turns, heights = samples.quiet_numbers(request.count, request.dimension, 0.0)
        else:
            shares, turns, heights = np.random.default_rng(request.seed).random((3, request.count))
        levels = Levels(heights, turns, np.log(shares / (1 - shares)))
        weights = np.full(request.count, 1 / request.count)
        return Placed(points_at(cubature, levels), weights), lambda: levels

    rays = Rays(density, measured.moments)
    lattice = on_fitted_lattice(density, rays, request.count, request.first_cloud, request.lattice)
    if lattice is not None:
        return lattice, functools.cache(lambda: levels_of(cubature, lattice.points))
    gaussian = in_wedges(request.count, request.dimension, request.lattice)
    levels = isotropic_levels(gaussian.points, gaussian.weights)
    points = symmetric_points(points_at(cubature, levels), gaussian, measured.symmetries)
    return gaussian._replace(points=points), lambda: levels


def _finished(placed: Placed, measured: Measured, request: Request) -> Floats:
    """The velocities. All but a plain random sample get exactly the moments of f."""
    if request.placement == "random":
        return measured.cubature.frame.velocities(placed.points)
    return measured.moments.velocities(whiten(placed.points, placed.weights).points)


def _digest(rays: Rays) -> str:
    """Of a few numbers that tell one f from another, rounded so that any processor agrees."""
    profile = rays.masses.sum(axis=0).cumsum()
    widths = rays.frame.factor.diagonal()
    shape = np.append(rays.frame.mean / widths, profile[::10] / profile[-1])
    text = repr((np.append(np.log(widths), shape).round(_DIGEST_DIGITS) + 0.0).tolist())
    return hashlib.sha256(text.encode()).hexdigest()
