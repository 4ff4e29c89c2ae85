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
from pdlandau.initial.placement.extent import first_look, settle
from pdlandau.initial.placement.fitted import on_fitted_lattice
from pdlandau.initial.placement.rays import Density, Frame, Levels, Rays
from pdlandau.initial.placement.shapes import Placed
from pdlandau.keys.expression import Expression
from pdlandau.keys.values import as_expression

_COMPONENTS = ("vx", "vy", "vz")
_FUNCTION_MARK = "<Python function>"
_ROUND_OFF = 1e-12  # Of the peak. A negative value this small counts as 0.
_LARGEST_MISS = 0.02  # A lattice that misses the mass or a temperature by more is warned of.
_HIDDEN_PEAK = 5  # The first look found f this many times higher than the fine one did.
_DIGEST_DIGITS = 5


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

    def _placed(self, request: Request, rays: Rays, peak: float) -> tuple[Placed, list[str]]:
        """At the inputs' means, and the doubts about it."""
        is_resolved = peak <= _HIDDEN_PEAK * rays.values.max()
        if request.placement == "grid":
            density = self._density(request, MEANS)
            placed, miss = on_fitted_lattice(density, rays, request.count, request.first_cloud)
            is_resolved &= miss <= _LARGEST_MISS
        else:
            shares, turns, heights = _uniform_numbers(request)
            points = rays.points_at(Levels(heights, turns, np.log(shares / (1 - shares))))
            placed = Placed(points, np.full(request.count, 1 / request.count))
        doubt = (
            f"{request.key}.f: the particles do not resolve it: it has a narrow peak, a sharp edge "
            'or a very heavy tail. Give more particles, or a narrow beam as kind = "mixture".'
        )
        return placed, [] if is_resolved else [doubt]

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
            rays, frame = settle(density, rough)
            placed, notes = self._placed(request, rays, peak)
        levels = functools.cache(lambda: rays.levels_of(placed.points))
        probes = rays.frame.velocities(placed.points[:, :, None])
        at_means = density(probes)

        def velocities_at(site: int) -> Floats:
            there = self._density(request, site)
            if np.array_equal(there(probes), at_means):
                return _finished(placed, rays, frame, request)
            own_rays, own_frame = settle(there, frame)
            carried = placed._replace(points=own_rays.points_at(levels()))
            return _finished(carried, own_rays, own_frame, request)

        velocities = np.empty((request.sites.count, *placed.points.shape))
        for site in range(len(velocities)):
            with self._blamed(request, site):
                velocities[site] = velocities_at(site)
        group = Group(Tabulated(velocities), placed.weights, np.ones(len(velocities)), placed.kappa)
        digest = "" if isinstance(self.f, Expression) else _digest(rays)
        return Population([group], digest=digest, notes=notes)


def _uniform_numbers(request: Request) -> Floats:
    if request.placement == "quiet":
        return samples.quiet_numbers(request.count, request.dimension, 0.0)
    return np.random.default_rng(request.seed).random((3, request.count))


def _finished(placed: Placed, rays: Rays, moments: Frame, request: Request) -> Floats:
    """The velocities. All but a plain random sample get exactly the moments of f."""
    if request.placement == "random":
        return rays.frame.velocities(placed.points)
    return moments.velocities(whiten(placed.points, placed.weights).points)


def _digest(rays: Rays) -> str:
    """Of a few numbers that tell one f from another, rounded so that any processor agrees."""
    profile = rays.masses.sum(axis=0).cumsum()
    widths = rays.frame.factor.diagonal()
    shape = np.append(rays.frame.mean / widths, profile[::10] / profile[-1])
    text = repr((np.append(np.log(widths), shape).round(_DIGEST_DIGITS) + 0.0).tolist())
    return hashlib.sha256(text.encode()).hexdigest()
