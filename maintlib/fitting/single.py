"""What the fits of one distribution share, be it to lifetimes or to repairs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..distributions import Distribution
from ..numerics import Array
from .likelihood import FAMILIES, Fit, confidence_boundary
from .maximum import Coordinates, Maximum, Parameters, normal_quantile
from .optimizer import Objective, Point, Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REACH = 200.0  # in x: after one failure among thousands, a scale can be e¹⁰⁰ times the ages seen
_GAIN = 1e-9  # what may be left to gain at a peak
_PLATEAU = 1e-5  # a profile that drops less than this beside the top has no peak


@dataclass(frozen=True)
class _Differences(Objective):
    """A log-likelihood of a distribution, whose derivatives come from central differences."""

    log_likelihood: Callable[[Distribution], float]
    build: Callable[..., Distribution]
    coordinates: Coordinates
    #: How x changes with the logarithms of the typical age and of the shape: [parameter, which].
    directions: Array
    step: float = 1e-4  # near the fourth root of the rounding error, as suits a curvature
    settings = Settings(longest_step=20.0, damping=1e-8, profile_gain=1e-6, closeness=0.004)

    def value(self, x: Array) -> float:
        return float(self.log_likelihood(self.build(**self.coordinates.parameters(x))))

    def derivatives(self, x: Array) -> tuple[float, Array, Array]:
        steps = self.step * self.directions  # [parameter, step]
        if x.size == 2:  # the larger the shape, the less the typical age can move
            log_shape = np.linalg.solve(self.directions, x)[1]
            steps[:, 0] *= math.exp(min(-log_shape, 5))
        value = self.value(x)
        up, down = (np.array([self.value(x + side * s) for s in steps.T]) for side in (1, -1))
        curvature = np.diag(2 * value - up - down)
        if x.size == 2:
            both = 2 * value - self.value(x + steps.sum(1)) - self.value(x - steps.sum(1))
            curvature[0, 1] = curvature[1, 0] = (both - curvature.trace()) / 2
        if not np.isfinite(curvature).all():
            return -math.inf, x, curvature
        # Far from the top the curvature may have the wrong sign, which would send a step downhill.
        sizes, vectors = np.linalg.eigh(curvature)
        inverse = np.linalg.inv(steps).T
        vectors = inverse @ vectors
        return value, inverse @ (up - down) / 2, vectors * abs(sizes) @ vectors.T


def estimate(
    log_likelihood: Callable[[Distribution], float],
    family: str,
    guesses: Sequence[tuple[float, float]],
    failures: float,
    level: float,
) -> Maximum | None:
    """Maximize over a family from guesses of (typical age, shape); None if there is no peak."""
    build, scales, guess = FAMILIES[family]
    coordinates, size = Coordinates(scales, {}), len(scales)
    starts = np.array([coordinates.vector(guess(*pair)) for pair in guesses])
    directions = np.c_[coordinates.vector(guess(math.e, 1)), coordinates.vector(guess(1, math.e))]
    low, high = starts.min(axis=0) - _REACH, starts.max(axis=0) + _REACH
    objective = _Differences(low, high, log_likelihood, build, coordinates, directions[:, :size])
    best = max((objective.maximize(objective.at(x), _GAIN) for x in starts), key=lambda p: p.value)
    if best.value == -math.inf:
        raise ValueError("the records are impossible under this model at every starting value")
    if np.minimum(best.x - low, high - best.x).min() < _REACH / 2:
        return None
    q = normal_quantile(level)
    if size == 2:
        shape = coordinates.free.index("sigma" if family == "lognormal" else "shape")
        if _profile_beside(objective, best, shape) > best.value - _PLATEAU:
            return None
        # Bartlett's factor for a normal mean: without it, a few failures give too narrow intervals.
        q *= math.sqrt(1 + 1.5 / failures)
    # A finer gradient still shows the way where the values are too close to compare.
    best = best._replace(gradient=replace(objective, step=objective.step / 5).at(best.x).gradient)
    best = objective.at(best.x + objective.newton(best, objective.settings.damping))
    limits = [
        [objective.profile_limit(best, j, side, best.value, q)[0][j] for side in (-1, 1)]
        for j in range(size)
    ]
    return Maximum(objective, coordinates, best, q, np.array(limits))


def _profile_beside(objective: Objective, best: Point, j: int) -> float:
    """Return the higher of the profile's values at x[j] ± 1/2."""
    values = []
    for by in (-0.5, 0.5):
        along_ridge = objective.at(best.x + objective.newton(best, 1.0, j, by))
        start = max(along_ridge, objective.moved(best, j, best.x[j] + by), key=lambda p: p.value)
        values.append(objective.maximize(start, _GAIN, j).value)
    return max(values)


def fit_fields(found: Maximum, level: float, notes: Sequence[str]) -> dict[str, Any]:
    """Return the fields of a `Fit`. The last note names the weak parameters, if there are any."""
    weak = found.coordinates.weak(found.limits * normal_quantile(0.95) / normal_quantile(level))
    if weak:
        notes = [*notes, f"the records say little about {', '.join(weak)}"]
    return Fit.fields_of(found, level, weak, notes)


@dataclass(frozen=True, kw_only=True, repr=False)
class SingleFit(Fit):
    """A fit of one distribution from a `family`."""

    family: str

    @property
    def distribution(self) -> Distribution:
        """The estimate."""
        return FAMILIES[self.family].build(**self.parameters)

    def _inputs(self, parameters: Parameters) -> dict[str, Any]:
        return {"distribution": FAMILIES[self.family].build(**parameters)}


@np.errstate(all="ignore")
def hazard_band(fit: SingleFit, ages: Any) -> tuple[Array, Array]:
    """Return the profile interval of the cumulative hazard: its range on the region's edge."""
    least = most = fit.distribution.cumulative_hazard(ages)
    for inputs in confidence_boundary(fit):
        total = inputs["distribution"].cumulative_hazard(ages)
        least, most = np.fmin(least, total), np.fmax(most, total)
    return np.where(ages > 0, least, 0.0), np.where(ages > 0, most, 0.0)


def plot_fit(
    fit: SingleFit, ax: "Axes | None", seen: Array, names: tuple[str, str, str], show: Any
) -> "Axes":
    """Draw the rows (age, value) of `seen`, and `show` of the fitted cumulative hazard."""
    from ..plots.drawing import COLOURS, axes

    ax = axes(ax)
    model, estimate, quantity = names
    ages = np.nanmax(seen[:, 0]) * np.linspace(0, 1.02, 300)
    ax.plot(*seen.T, color="black", linewidth=1.2, label=estimate, zorder=3)
    ax.plot(ages, show(fit.distribution.cumulative_hazard(ages)), color=COLOURS[0], label=model)
    low, high = map(show, hazard_band(fit, ages))
    label = f"{100 * fit.level:g}% pointwise band"
    ax.fill_between(ages, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
    ax.set(xlabel="Age, in the records' unit", ylabel=quantity, xlim=(0, ages[-1]), ylim=(0, None))
    ax.legend(frameon=False, loc="best")
    return ax
