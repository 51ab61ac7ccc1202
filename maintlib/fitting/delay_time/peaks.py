"""The maximum and the intervals of a likelihood that is dear, and may have several peaks.

Each history's gradient (its score) comes with its likelihood, and the sum of their outer products
estimates the information, as in the method of Berndt, Hall, Hall and Hausman. Any other peak within
q² / 2 of the highest lies inside the intervals too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics import Array
from ..maximum import Maximum, Parameters
from ..optimizer import Objective, Point, Settings
from .model import Model

# What may be left to gain at a peak: one among several, the best, and one of a bootstrap sample.
_ROUGH, _FINE, _RESAMPLED = 1e-3, 1e-7, 0.05
_RESTARTS = 7  # a profile may lead to a higher peak, and then all begins again
_FLAT = 1.5  # in x: with a limit so far from the estimate, there may be several ridges
_IMPOSSIBLE = -1e20  # a log-likelihood this low holds a result whose chance is 0


@dataclass(frozen=True)
class Scores(Objective):
    """`by_history(x)` is an array [log-likelihood or its derivative, distinct history]."""

    by_history: Callable[[Array], Array]
    counts: Array
    settings = Settings(longest_step=1.0, damping=0.1, profile_gain=0.002, closeness=0.12)

    def derivatives(self, x: Array) -> tuple[float, Array, Array]:
        """Sum over the histories."""
        rows = self.by_history(x)
        total, scores = rows @ self.counts, rows[1:]
        value = float(total[0]) if total[0] > _IMPOSSIBLE else -math.inf
        return value, total[1:], scores * self.counts @ scores.T


@dataclass(frozen=True)
class Peaks(Maximum):
    """A maximum, with the `plausible` points that were met within its intervals."""

    objective: Scores
    plausible: list[Point]
    nearly_normal = 0.25  # the information is itself an estimate

    def draws(self, n: int, rng: np.random.Generator, level: float) -> list[Parameters]:
        """Unless they are normal, refit under random weights (a Bayesian bootstrap)."""
        if self.is_normal:
            return super().draws(n, rng, level)
        chances = np.exp([p.value - self.best.value for p in self.plausible])
        draws = []
        for start in rng.choice(chances.size, n, p=chances / chances.sum()):
            weighted = replace(self.objective, counts=rng.gamma(self.objective.counts))
            peak = weighted.maximize(weighted.at(self.plausible[start].x), _RESAMPLED)
            draws.append(self.coordinates.parameters(peak.x))
        return draws


def find_peaks(objective: Scores, model: Model, starts: Sequence[Point], q: float) -> Peaks:
    """Find the top and the intervals. A peak with a test worse than chance must win by q² / 2."""

    def merit(p: Point) -> float:
        return p.value - (0 if model.informative(p.x) else q * q / 2)

    points: list[Point] = []
    for start in sorted(starts, key=lambda p: -p.value):
        if start.value > -math.inf:
            points.append(objective.maximize(start, _ROUGH, peaks=points))
    for restarts_left in range(_RESTARTS, -1, -1):
        best = objective.maximize(max(points, key=merit), _FINE)
        points = [best, *(p for p in points if p.value > best.value - q * q / 2)]
        limits, flat = np.column_stack([best.x, best.x]), False
        # The second pass follows any point that has turned up beyond a limit.
        for second_pass, j, k in np.ndindex(2, *limits.shape):
            side, flat = 2 * k - 1, bool((abs(limits - best.x[:, None]) > _FLAT).any())
            if second_pass and flat and objective.low[j] < limits[j, k] < objective.high[j]:
                origins, limit = [*_scattered(points, 4), starts[0]], float(limits[j, k])
                if other := _other_ridge(objective, origins, j, limit, best.value, q):
                    points.append(other)
                    limits[j, k] = best.x[j]
            farthest = points[int(np.argmax([side * p.x[j] for p in points]))]
            beyond = side * (farthest.x[j] - limits[j, k])
            if not second_pass or beyond > 0.02 * abs(limits[j, k] - best.x[j]):
                x, path = objective.profile_limit(farthest, j, side, best.value, q)
                limits[j, k] = x[j]
                points += path[1:]
            if restarts_left and max(map(merit, points)) > merit(best) + 0.1:
                break
        else:
            if flat:  # ridges were maximized only as far as the intervals needed
                peaks = [best]
                for p in _scattered(points, 6)[1:]:
                    peaks.append(objective.maximize(p, _ROUGH, peaks=peaks))
                points += peaks[1:]
            if max(map(merit, points)) < merit(best) + 0.01:
                break
    return Peaks(objective, model, best, q, _including(limits, points), points)


def find_peaks_roughly(
    rough: Scores, exact: Scores, model: Model, starts: Sequence[Point], q: float
) -> Peaks:
    """Search a cheap approximation, and take the last steps to the top on the exact likelihood.

    The intervals stand if the two agree at the outermost points. If not, the exact one is searched.
    """
    guesses = [rough.at(start.x) for start in starts]
    if max(p.value for p in guesses) == -math.inf:
        return find_peaks(exact, model, starts, q)
    found = find_peaks(rough, model, guesses, q)
    best = exact.maximize(exact.at(found.best.x), _ROUGH / 10)
    places = np.array([p.x for p in found.plausible])
    outermost = [found.plausible[i] for i in np.union1d(places.argmin(0), places.argmax(0))]
    rough_drops = found.best.value - np.array([p.value for p in outermost])
    drops = best.value - np.array([exact.at(p.x).value for p in outermost])
    # At a limit, this moves an interval by a twentieth of its reach. Well inside, more is harmless.
    allowed = np.maximum(0.05 * q * q, 0.45 * q * q - np.maximum(drops, rough_drops))
    higher_peak = drops.min() < min(rough_drops.min(), 0) - 0.05
    if higher_peak or not (abs(drops - rough_drops) < allowed).all():
        return find_peaks(exact, model, [*starts, best], q)
    return replace(found, best=best, limits=_including(found.limits, [best]))


def _other_ridge(
    objective: Scores, origins: Sequence[Point], j: int, limit: float, top: float, q: float
) -> Point | None:
    """Look for a point with x[j] at its supposed limit that is still inside the intervals."""
    for origin in origins:
        p = objective.maximize(objective.moved(origin, j, limit), 0.01, j, enough=top - q * q / 3)
        if p.value > top - 0.49 * q * q:
            return p
    return None


def _including(limits: Array, points: Sequence[Point]) -> Array:
    """Widen the limits to hold the points."""
    places = np.array([p.x for p in points])
    return np.c_[np.minimum(limits[:, 0], places.min(0)), np.maximum(limits[:, 1], places.max(0))]


def _scattered(points: Sequence[Point], most: int) -> list[Point]:
    """Pick the first point, and then others as unlike those picked as can be."""
    places, picks = np.array([p.x for p in points]), [0]
    for _ in range(most - 1):
        gaps = abs(places[:, None] - places[picks]).clip(max=1).sum(2)  # [point, pick]
        picks.append(int(gaps.min(1).argmax()))
    return [points[i] for i in dict.fromkeys(picks)]
