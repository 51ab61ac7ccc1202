"""The best threshold: a continuous variable other than T and tau, such as the age S.

The whole search is run at each point of a coarse grid. The promising results are then refined
with their counts held, since the best cost over all counts has a dip for each of them. Within one
of those the cost has a ridge wherever the threshold passes an inspection, so a refinement looks
into the intervals on both sides too.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ..numerics import Array
from ..results import Result
from .choice import first_best
from .descent import descend
from .problem import Choice, Policy, Problem

#: The whole search is run at this many even steps, up to this many typical lives at most.
_COARSE, _LIVES = 6, 1.5
#: With the rest of the policy held, the grid has this many, and these multiples of its span. They
#: crowd towards 1, because a threshold that barely pays lies just short of the planned replacement.
_FINE, _MULTIPLES = 16, (0.01, 0.03, 0.97, 0.99, 0.999, 1.5, 2.5, 4, 8, 16)
#: It looks into at most this many of the first intervals one by one.
_INTERVALS = 12
#: A result is refined if it costs at most this much more than the best, and this many at most are.
_PROMISING, _MOST_REFINED = 1.03, 4
#: A refinement keeps T within this factor, and finds the lowest cost to this relative error.
_REACH, _TOLERANCE = 2.0, 1e-9
#: The search goes on from a result that saves at least this share of the cost.
_WORTH = 1e-7

Search = Callable[[Problem], Result]


def best_threshold(problem: Problem, name: str, search: Search) -> Result:
    """Return the best policy, given a `search` for the rest of it at one value of `name`."""
    rank, high = problem.limits.rank, problem.ranges[name][1]

    @cache
    def whole(value: float) -> Result:
        return search(problem.narrowed(**{name: value}))

    grid = _grid(problem, name, whole(high).policy, _COARSE, multiples=[2])
    starts = {_counts(problem, one): one for one in sorted(map(whole, grid), key=rank)[::-1]}
    if problem.ranges.get("T", (0, 0))[1] == math.inf:
        unscheduled = search(problem.narrowed(**{name: high, "T": math.inf}))
        starts.setdefault(_counts(problem, unscheduled), unscheduled)
    moved = sorted((along(problem, name, start) for start in starts.values()), key=rank)

    refined: dict[tuple[float, ...], Result] = {}
    for start in moved[:_MOST_REFINED]:
        if not refined or start.cost_rate <= _PROMISING * moved[0].cost_rate:
            held = _held(problem, start.policy)
            refined[_counts(problem, start)] = _refine(problem, name, start, held, search)

    best = min(refined.values(), key=rank)
    while True:
        # The counts next to the best may win only once the threshold has moved to suit them.
        for held in _neighbours(problem, best.policy):
            if (counts := tuple(held[count] for count in problem.counts())) not in refined:
                refined[counts] = _refine(problem, name, best, held, search)
        found = min(best, *refined.values(), key=rank)
        again = whole(problem.complete(found.policy)[name])
        if _beats(problem, again, found):
            found = _refine(problem, name, again, _held(problem, again.policy), search)
        if not _beats(problem, found, best):
            # The bounds that a refinement put on T are not the user's.
            at_end = found.policy.get("T") in set(problem.ranges.get("T", ())) - {math.inf}
            found = replace(found, on_bound=("T",) if at_end and "T" in found.on_bound else ())
            return first_best(problem, [whole(high), again, found])
        best = found


def along(problem: Problem, name: str, start: Result) -> Result:
    """Move the threshold alone to its best value, anywhere in its range."""
    policy = problem.complete(start.policy)
    grid = _grid(problem, name, policy, _FINE, _MULTIPLES)
    ages = _ages(policy)  # each interval may hide a dip of its own
    points = np.concatenate([grid, ages, ages - np.diff(ages, prepend=0.0) / 2])
    moved = _lowest(problem, name, cache(lambda x: problem.price(policy | {name: x})), points)
    return first_best(problem, [start, moved])


def _refine(
    problem: Problem, name: str, start: Result, held: dict[str, Choice], search: Search
) -> Result:
    """Return the best policy within the `held` ranges whose threshold is near that of `start`."""
    rank, policy = problem.limits.rank, problem.complete(start.policy)
    at = cache(lambda x: search(problem.narrowed(**held, **{name: x})))
    centre, (low, high) = policy[name], problem.ranges[name]
    if math.isinf(centre):
        return along(problem, name, at(centre))
    span = _span(problem, policy)
    step = float(np.clip(policy.get("T", math.inf) / 2, span / _FINE, span / _COARSE))
    points = sorted(set(np.clip(centre + step * np.arange(-2, 3), low, high).tolist()))
    while points[0] > low and _beats(problem, at(points[0]), at(points[1])):
        points.insert(0, max(points[0] - step, low))
    while points[-1] < high and _beats(problem, at(points[-1]), at(points[-2])):
        points.append(min(2 * points[-1] - centre, high))
    found = _lowest(problem, name, at, points)
    if rank(found) < rank(at(points[-1])) or _counts(problem, found) == _counts(problem, start):
        return found
    return along(problem, name, found)  # these counts end the cycle before all of the points


def _lowest(
    problem: Problem, name: str, at: Callable[[float], Result], points: Iterable[float]
) -> Result:
    """Descend into each dip that these values of the threshold show."""
    (low, high), unit = problem.ranges[name], problem.scales.typical
    values = {point / unit: point for point in np.clip(list(points), low, high).tolist()}
    x = np.array(sorted(point for point in values if point < math.inf))
    x = x[np.diff(x, prepend=-1.0) > _TOLERANCE]  # rounding makes twins, whose slope is noise

    def result(point: float) -> Result:
        return at(values.get(point, float(point * unit)))

    def prices(point: float, _: Array | None = None) -> Array:
        one = result(point)
        excess = problem.limits.excess(one.unavailability, one.failure_rate)
        return np.array([[one.cost_rate], [excess]])  # [price, column], with one column

    table = np.stack([prices(point) for point in x], axis=1)
    with np.errstate(all="ignore"):
        return result(descend(prices, x, table, tolerance=_TOLERANCE, polish=True)[0].x)


def _ages(policy: Policy) -> Array:
    """Return the first ages of a policy's schedule."""
    if "ages" in policy:
        return np.array(policy["ages"][:_INTERVALS], dtype=float)
    if math.isinf(T := policy.get("T", math.inf)):
        return np.zeros(0)
    return T * np.arange(1.0, min(policy.get("M", 1), _INTERVALS) + 1)


def _span(problem: Problem, policy: Policy) -> float:
    """Return the age up to which a threshold matters most."""
    end = policy["ages"][-1] if "ages" in policy else policy.get("T", math.inf) * policy.get("M", 1)
    return min(end, _LIVES * problem.scales.typical)


def _grid(
    problem: Problem, name: str, policy: Policy, steps: int, multiples: Iterable[float]
) -> list[float]:
    """Return values of the threshold in even steps, at some multiples of the last, and its ends."""
    (low, high), span = problem.ranges[name], _span(problem, policy)
    top = min(span if span > low else low + span, high)
    points = [*np.linspace(low, top, steps + 1), *(top * multiple for multiple in multiples), high]
    return np.unique(np.clip(points, low, high)).tolist()


def _counts(problem: Problem, result: Result) -> tuple[float, ...]:
    """Return a result's counts, or none if it has no schedule."""
    policy = problem.complete(result.policy)
    return () if policy.get("T") == math.inf else tuple(policy[name] for name in problem.counts())


def _held(problem: Problem, policy: Policy) -> dict[str, Choice]:
    """Return the ranges that fix a policy's counts, and keep T near its own."""
    policy = problem.complete(policy)
    held: dict[str, Choice] = {name: policy[name] for name in problem.counts()}
    if "T" in problem.variables:
        low, high = problem.ranges["T"]
        held["T"] = max(policy["T"] / _REACH, low), min(policy["T"] * _REACH, high)
    return held


def _neighbours(problem: Problem, policy: Policy) -> Iterator[Policy]:
    """Yield the same ranges with one count raised or lowered by 1."""
    held: Policy = _held(problem, policy)
    for name, values in problem.counts().items() if policy.get("T") != math.inf else ():
        for value in (held[name] - 1, held[name] + 1):
            if value < math.inf and value in values:
                yield held | {name: value}


def _beats(problem: Problem, result: Result, other: Result) -> bool:
    excess, cost = problem.limits.rank(other)
    return problem.limits.rank(result) < (excess * (1 - _WORTH), cost * (1 - _WORTH))
