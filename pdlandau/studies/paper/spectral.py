"""Tests 1 to 3: spectral convergence in the uncertain inputs."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.report.drawing import finish, log_plot, panels, save
from pdlandau.studies.paper.common import (
    Claim,
    PaperSize,
    Results,
    Settings,
    at_least,
    at_most,
    beta_settings,
    distribution_label,
    variant,
)
from pdlandau.studies.series import FineRule, Variant

_FOLLOWED = (1, 3, 5)  # The orders whose error the paper follows in time.
_SHOWN_TIMES = (0.01, 1.0, 2.0)
_ERROR = "L² error of M4"
_LEAST_DRAWN_ERROR = 1e-17  # An error of exactly 0 has no logarithm.


class _OneInput:
    """A series of orders, and a reference."""

    def __init__(self, size: PaperSize) -> None:
        self.size = size
        self.orders = size.choose([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20], quick=[1, 3, 5, 8])
        self.reference = size.choose(30, quick=12)
        self.count = size.choose(2500, quick=200)
        self.times = [0.01, *(np.arange(1, 11) / 10).tolist()]

    def _series(self, config: str, prefix: str, settings: Settings) -> dict[str, Variant]:
        common = {"particles.count": self.count, "output.times": self.times} | settings
        return {
            f"{prefix}_order{order}": variant(config, common | {"uncertain.z.order": order})
            for order in [*self.orders, self.reference]
        }

    def _errors(self, results: Results, prefix: str, times: list[float]) -> Floats:
        """By order and time."""
        rule = FineRule(results[f"{prefix}_order{self.reference}"])
        runs = [results[f"{prefix}_order{order}"] for order in self.orders]
        return np.array([[rule.error(run, t) for t in times] for run in runs])

    def _draw_in_time(self, axes: Any, errors: Floats, title: str) -> Floats:
        """Draw the followed orders, and return their errors by order and time."""
        rows = [self.orders.index(order) for order in _FOLLOWED]
        followed = errors[rows, : len(self.times)]
        for order, curve in zip(_FOLLOWED, followed, strict=True):
            log_plot(axes, self.times, curve, label=f"M = {order}")
        finish(axes, "t", _ERROR, title)
        return followed


class Test1(_OneInput):
    _GAMMAS = {"maxwell": 0, "coulomb": -3}

    def variants(self) -> dict[str, Variant]:
        runs: dict[str, Variant] = {}
        for name, gamma in self._GAMMAS.items():
            runs |= self._series("test1", name, {"collision.gamma": gamma})
        return runs

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        figure, ((by_order, *in_time),) = panels(1, 3, "Test 1")
        claims = []
        for axes, (name, gamma) in zip(in_time, self._GAMMAS.items(), strict=True):
            errors = self._errors(results, name, self.times)
            log_plot(by_order, self.orders, errors[:, -1], "o-", label=f"γ = {gamma}")
            followed = self._draw_in_time(axes, errors, f"γ = {gamma}")
            claims += [
                Claim(
                    f"γ = {gamma}: the error reaches machine precision",
                    f"error at M = {self.orders[-1]}",
                    errors[-1, -1],
                    at_most(1e-11),  # Round-off is about 2e-13, and varies with the processor.
                ),
                Claim(
                    f"γ = {gamma}: the error is about constant in time",
                    "largest over least, M = 1, 3, 5",
                    (followed.max(axis=1) / followed.min(axis=1)).max(),
                    at_most(10),
                ),
            ]
        by_order.set_xticks(range(0, self.orders[-1] + 1, 4))
        finish(by_order, "order M", _ERROR, "t = 1")
        save(figure, folder / "test1.png")
        return claims


class Test2(_OneInput):
    # The variance peaks long after t = 2, so it is followed by adaptive steps.
    _LONG = {"time.end": 60, "time.method": "adaptive", "scheme.tolerance": 1e-4}

    @property
    def _long_orders(self) -> tuple[int, ...]:
        return _FOLLOWED[:2] if self.size.quick else _FOLLOWED

    def variants(self) -> dict[str, Variant]:
        runs: dict[str, Variant] = {}
        for name in self.size.distributions:
            shape = beta_settings("z", name)
            runs |= self._series("test2", name, shape)
            for order in self._long_orders:
                sizes = {"particles.count": self.count, "uncertain.z.order": order}
                runs[f"{name}_long{order}"] = variant("test2", shape | self._LONG | sizes)
        return runs

    def _draw_variance(self, axes: Any, results: Results, name: str) -> Floats:
        """Draw Var[M4] in time, and return that of the highest order."""
        for order in self._long_orders:
            result = results[f"{name}_long{order}"]
            variance = result.history("fourth_moment").variance
            axes.plot(result.history_times, variance, label=f"M = {order}")
        finish(axes, "t", "Var[M4]")
        return variance

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        claims = []
        for name in self.size.distributions:
            shown = distribution_label(name)
            figure, ((spread, by_order, in_time),) = panels(1, 3, f"Test 2, {shown}")
            variance = self._draw_variance(spread, results, name)
            times = [*self.times, 2.0]
            errors = self._errors(results, name, times)
            for t in _SHOWN_TIMES:
                log_plot(by_order, self.orders, errors[:, times.index(t)], "o-", label=f"t = {t:g}")
            by_order.set_xticks(range(0, self.orders[-1] + 1, 4))
            finish(by_order, "order M", _ERROR)
            followed = self._draw_in_time(in_time, errors, "")
            save(figure, folder / f"test2_{name}.png")
            at_one = errors[:, times.index(1.0)]
            claims += [
                Claim(
                    f"{shown}: the variance rises from zero, then falls",
                    "larger end over the peak",
                    variance[[0, -1]].max() / variance.max(),
                    at_most(0.9),
                ),
                Claim(
                    f"{shown}: the error falls spectrally",
                    f"M = {self.orders[-1]} over M = 1, t = 1",
                    at_one[-1] / at_one[0],
                    at_most(self.size.choose(1e-4, quick=1e-3)),
                ),
                Claim(
                    f"{shown}: the error grows in time",
                    "t = 1 over t = 0.01, M = 1, 3, 5",
                    (followed[:, -1] / followed[:, 0]).min(),
                    at_least(self.size.choose(10, quick=3)),
                ),
            ]
        return claims


class Test3:
    def __init__(self, size: PaperSize) -> None:
        self.size = size
        self.count = size.choose(2500, quick=100)
        if size.full:
            self.orders = list(range(1, 13))
            self.reference = 30
        else:
            self.orders = size.choose([1, 2, 4, 6], quick=[1, 3])
            self.reference = size.choose(12, quick=5)
        self.orders = list(size.orders) or self.orders
        if not 1 < self.orders[-1] < self.reference:
            raise InputError(
                f"--orders: the highest is {self.orders[-1]}. Give one from 2 to "
                f"{self.reference - 1}, below the reference's."
            )

    def _folder(self, name: str, first: int, second: int) -> str:
        return f"{name}_{self.count}_order{first}_{second}"

    def variants(self) -> dict[str, Variant]:
        pairs = [*itertools.product(self.orders, repeat=2), (self.reference, self.reference)]
        runs = {}
        for name, (first, second) in itertools.product(self.size.distributions, pairs):
            settings = beta_settings("z2", name) | {"particles.count": self.count}
            orders = {"uncertain.z1.order": first, "uncertain.z2.order": second}
            runs[self._folder(name, first, second)] = variant("test3", settings | orders)
        return runs

    def _errors(self, results: Results, name: str) -> Floats:
        """By time, order in z1 and order in z2."""
        rule = FineRule(results[self._folder(name, self.reference, self.reference)])
        pairs = itertools.product(self.orders, repeat=2)
        runs = [results[self._folder(name, *pair)] for pair in pairs]
        errors = [[rule.error(run, t) for run in runs] for t in _SHOWN_TIMES]
        return np.reshape(errors, (-1, len(self.orders), len(self.orders)))

    def _draw(self, errors: Floats, shown: str, path: Path) -> None:
        title = f"Test 3, {shown}: N = {self.count:,}, reference order {self.reference}"
        figure, (row,) = panels(1, 3, title)
        decades = np.log10(np.maximum(errors, _LEAST_DRAWN_ERROR))
        positions = range(len(self.orders))
        for axes, t, values in zip(row, _SHOWN_TIMES, decades, strict=True):
            image = axes.imshow(
                values.T, origin="lower", cmap="cividis", vmin=decades.min(), vmax=decades.max()
            )
            axes.set_xticks(positions, self.orders)
            axes.set_yticks(positions, self.orders)
            axes.set(
                xlabel="order $M_1$ (temperature)", ylabel="order $M_2$ (γ)", title=f"t = {t:g}"
            )
        figure.colorbar(image, ax=row, label=f"log₁₀ of the {_ERROR}")
        save(figure, path)

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        claims = []
        top = self.orders[-1]
        for name in self.size.distributions:
            shown = distribution_label(name)
            errors = self._errors(results, name)
            self._draw(errors, shown, folder / f"test3_{name}.png")
            at_start, at_one, at_two = errors
            fall = (at_one[-1, -1] / at_one[0, 0]) ** (1 / (top - 1))
            claims += [
                Claim(
                    f"{shown}: the error falls spectrally",
                    f"factor per order up to M = {top}, t = 1",
                    fall,
                    at_most(0.4),
                ),
                Claim(
                    f"{shown}: the error in z2 grows in time",
                    f"t = 2 over t = 0.01, M = ({top}, 1)",
                    at_two[-1, 0] / at_start[-1, 0],
                    at_least(10),
                ),
            ]
        return claims
