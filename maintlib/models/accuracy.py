"""Repeat a computation with finer rules until two agree, and warn if none do."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..accuracy import AccuracyWarning
from ..numerics.quadrature import LEVELS, Level
from ..results import Cycle

#: The finer of two results that agree this well is far inside the promised 1e-7.
AGREEMENT = 2e-8
#: With M = inf, T may be no smaller than this share of the median life.
SHORTEST = 1e-10


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def doubt(message: str) -> None:
    """Warn of an inaccurate result, unless warnings are being held."""
    if (held := _held.get()) is None:
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    else:
        held.append(message)


@contextmanager
def holding_doubts() -> Iterator[list[str]]:
    """Collect warnings instead, for a result that may never be shown."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def _disagreement(a: Cycle, b: Cycle) -> float:
    # Chances that are differences of larger ones carry rounding noise of this absolute size.
    pairs = [(a.cost_rate, b.cost_rate, 0.0), (a.length, b.length, 0.0)]
    pairs += [(a.downtime, b.downtime, 1e-9 * b.length), (a.failures, b.failures, 1e-5)]
    errors = [0.0 if x == y else abs(x - y) / (max(x, y) + noise) for x, y, noise in pairs]
    return math.inf if math.isnan(sum(errors)) else max(errors)


def converge(compute: Callable[[Level], Cycle]) -> Cycle:
    """Return the cycle at the first level of effort that confirms the one before it."""
    with np.errstate(all="ignore"):
        cycle = compute(LEVELS[0])
        for level in LEVELS[1:]:
            coarse, cycle = cycle, compute(level)
            error = _disagreement(coarse, cycle)
            if error < AGREEMENT:
                return cycle
    doubt(f"the integrals did not converge: the relative error may be about {error:.0e}")
    return cycle


def limit_interval(T: float, median: float) -> None:
    """Refuse endless inspections so close together that floating point cannot tell them apart."""
    if T < SHORTEST * median:
        raise ValueError(
            f"T must be at least {SHORTEST * median:.3g} when M is inf, the limit of "
            f"{1 / SHORTEST:.0e} inspections in a median life; got {T:g}"
        )
