"""Gauss rules for integrals, and their like for long sums."""

from functools import cache
from typing import NamedTuple

import numpy as np

from . import Array
from .chains import NEGLIGIBLE

#: No array of terms grows beyond this, so that a mistake in units cannot fill the memory.
MOST_TERMS = 5_000_000


class Level(NamedTuple):
    """How hard to try."""

    order: int  # Gauss nodes a panel
    terms: int  # half the terms that stand for a long stretch of a sum
    finest: float  # the narrowest panel, as a share of an interval
    negligible: float = NEGLIGIBLE  # the share that a sum may leave out


#: Results at successive levels are compared to estimate their error.
LEVELS = (Level(10, 10, 1e-7), Level(14, 14, 1e-10), Level(22, 22, 1e-12), Level(32, 32, 1e-13))
#: About four digits: enough to see where an optimum cannot be.
ROUGH = Level(6, 3, 1e-4, 1e-5)


def limit_work(terms: float, cause: str) -> None:
    """Refuse a computation of more than `MOST_TERMS` terms."""
    if terms > MOST_TERMS:
        raise ValueError(f"{cause} needs {terms:.2g} terms; the limit is {MOST_TERMS:,}")


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """Return Gauss nodes and weights [panel, node] for panels from `low` to `high`."""
    nodes, weights = _legendre(order)
    width = (high - low)[..., None]
    return low[..., None] + width * nodes, width * weights


def phases(points: Array, period: float) -> Array:
    """Return the edges of panels on one period, cut wherever one of `points` falls."""
    return np.array(sorted({0.0, period, *(points % period).tolist()}))


def between(points: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """List the sorted `points` inside each interval, as (number of the interval, point)."""
    start = points.searchsorted(low, side="right")
    counts = np.maximum(points.searchsorted(high) - start, 0)
    owner = np.repeat(np.arange(low.size), counts)
    return owner, points[np.arange(owner.size) + (start - counts.cumsum() + counts)[owner]]


def split(low: Array, high: Array, *cuts: tuple[Array, Array]) -> tuple[Array, Array, Array, Array]:
    """Cut intervals into panels at `cuts`, each a list as from `between`.

    Returns each panel's interval, its two edges, and each interval's first panel.
    """
    each = np.arange(low.size)
    owner, edges = map(np.concatenate, zip((each, low), (each, high), *cuts, strict=True))
    limit_work(owner.size, "following so many inspections one by one")
    order = np.lexsort((edges, owner))
    owner, edges = owner[order], edges[order]
    inside = np.flatnonzero(owner[1:] == owner[:-1])
    return owner[inside], edges[inside], edges[inside + 1], owner[inside].searchsorted(each)


def rescale(weights: Array, before: Array, after: Array) -> Array:
    """Make each panel's weights sum to ``after - before``, where they visibly do not.

    Next to an infinite density no rule finds the mass, but the distribution function has it.
    """
    weights = np.where(np.isfinite(weights), weights, 0.0)
    mass, found = after - before, weights.sum(-1)
    wrong = np.abs(mass - found) > 1e-12 * np.maximum(np.abs(before), np.abs(after))
    shape = weights[wrong] + 1e-300
    weights[wrong] = shape / shape.sum(-1, keepdims=True) * mass[wrong][:, None]
    return weights


def sum_rule(count: float, cuts: Array, order: int, *, dense: int = 0) -> tuple[Array, Array]:
    """Return whole numbers and weights that stand in for a sum over 0, 1, ..., count - 1.

    The terms must be smooth in their index, except within one of `cuts`. The first `dense`
    terms, and all in short stretches, are taken singly. A long stretch is summed through a
    polynomial, so a million terms cost a few hundred.
    """
    count, size, short = float(count), 2 * order, order * order
    if count <= max(dense, 2 * short):
        return np.arange(count), np.ones(int(count))
    start = max(dense, short)
    doublings = start * 2.0 ** np.arange(np.log2(count / start))
    edges = np.concatenate([(np.floor(cuts)[:, None] + [-1, 2]).ravel(), doublings])
    edges = np.unique(np.concatenate([[0, count], edges[(edges >= start) & (edges < count)]]))
    low, length = edges[:-1], np.diff(edges)
    long = (length > short) & (low >= start)
    singles = np.concatenate(
        [a + np.arange(n) for a, n in zip(low[~long], length[~long], strict=True)]
    )

    low, length = low[long, None], length[long, None]
    offsets = np.floor(length * _legendre(size)[0])
    # Gram's polynomials, but for the first, sum to zero over the stretch.
    z, k = (2 * offsets + 1) / length - 1, np.arange(size)
    steps = np.sqrt(k**2 * (1 - (k / length) ** 2) / np.abs(4 * k**2 - 1))
    gram = [np.zeros_like(z), np.ones_like(z)]
    for n in range(size - 1):
        gram.append((z * gram[-1] - steps[:, n, None] * gram[-2]) / steps[:, n + 1, None])
    weights = length * np.linalg.solve(np.stack(gram[1:], axis=1), np.eye(size)[0])
    numbers = np.concatenate([singles, (low + offsets).ravel()])
    rising = numbers.argsort()
    return numbers[rising], np.concatenate([np.ones(singles.size), weights.ravel()])[rising]
