"""Of the policies that a search found, choose the simplest that is best, and remark on it."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

from ..results import Result
from .limits import TIE
from .problem import MOST, Policy, Problem

#: Beyond the counts that are searched in full, larger ones are tried in these steps, up to here.
_GROWTH, _LARGEST = 1.5, 50 * MOST
#: They are tried in place of an infinite count if it costs at most this much more than the best.
_CONTENDER = 1.05


def first_best(problem: Problem, results: Sequence[Result]) -> Result:
    """Of results listed from the simplest, return the first that is as good as any."""
    best = min(results, key=problem.limits.rank)
    return next(result for result in results if problem.limits.as_good(result, best))


def simplify(problem: Problem, best: Result) -> Result:
    """Give every variable that makes no difference its plainest value."""
    reference = best
    for name in problem.variables:
        for change in _simpler(problem, best, name):
            if change.items() <= problem.complete(best.policy).items():
                break
            other = problem.price(problem.complete(best.policy) | change)
            if problem.limits.as_good(other, reference):
                best = other
                break
    return best


def _simpler(problem: Problem, best: Result, name: str) -> Iterator[Policy]:
    """Yield the changes that would make one variable plainer, from the plainest."""
    policy, (low, high) = best.policy, problem.ranges[name]
    if name == "T" or low == high or name not in problem.complete(policy):
        return
    # A limit that is never reached is as high as it may be. With M = 1, though, nothing waits.
    intervals = len(policy["ages"]) if "ages" in policy else policy.get("M")
    if name == "tau" and math.isinf(high) and intervals != 1:
        yield {name: high}
    plain = problem.variables[name].plain
    yield {name: high if plain is None else min(max(plain, low), high)}
    # Free inspections may make no difference: try the same age of replacement with the fewest.
    if name == "M" and (T := policy["T"] * policy["M"] / low) < math.inf:
        floor = problem.scales.floor
        twice_as_many_add = floor(policy["T"] / 2) - floor(policy["T"])
        if twice_as_many_add <= 100 * TIE * best.cost_rate:
            yield {"T": min(T, problem.ranges["T"][1]), "M": low}


def look_beyond(problem: Problem, results: Sequence[Result]) -> list[Result]:
    """Improve each result by counts above those that were searched in full."""
    excess, cost = min(map(problem.limits.rank, results))
    improved = []
    for result in results:
        contender = problem.limits.rank(result) <= (excess, cost * _CONTENDER)
        for name, values in problem.counts().items():
            idle = problem.variables[name].needs_T and result.policy.get("T") == math.inf
            if idle or values.size == 1 or values[-1] < math.inf:
                continue
            # At the last count the cost is still falling, and there is no telling how far.
            count, last = result.policy[name], int(values[-2])
            if count == last or (count > last and contender):
                result = _larger(problem, result, name, last)
        improved.append(result)
    return improved


def _larger(problem: Problem, start: Result, name: str, last: int) -> Result:
    """Try values of one count beyond `last`, with the rest of the policy as it is."""

    @cache
    def at(count: float) -> Result:
        return (
            start if count == start.policy[name] else problem.price({**start.policy, name: count})
        )

    def rank(count: float) -> tuple[float, float]:
        return problem.limits.rank(at(count))

    tried = [last]
    with suppress(ValueError):  # the limit on work ends the trial too
        while tried[-1] < _LARGEST:
            if math.isclose(rank(tried[-1])[1], rank(math.inf)[1], rel_tol=100 * TIE):
                break  # no cycle gets this far
            rank(count := round(_GROWTH * tried[-1]))
            tried.append(count)
            if rank(count) > rank(tried[-2]):
                break
    if len(tried) == 1 or (len(tried) > 2 and rank(tried[-1]) < rank(tried[-2])):
        low = high = tried[-1]  # the cost never turned upwards
    else:
        low, high = tried[max(len(tried) - 3, 0)], tried[-1]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rank(middle) <= rank(middle + 1) else (middle + 1, high)
    excess, cost = problem.limits.rank(start)
    return at(low) if low > last and rank(low) < (excess, cost * (1 - 100 * TIE)) else start


def remark(problem: Problem, best: Result, at_end: Collection[str] = ()) -> Result:
    """Say which variables lie on a bound, with those `at_end`, and if maintenance does not pay."""
    policy, counts = problem.complete(best.policy), problem.counts()
    bound, beyond = list(at_end), []
    for name, (low, high) in problem.ranges.items():
        if name == "T" or low == high or name not in policy:
            continue
        value = policy[name]
        natural = problem.variables[name].default[0] if name in counts else 0
        top = high
        if name in counts and math.isinf(counts[name][-1]):
            top = counts[name][-2]
        if top < value < math.inf:
            beyond.append(name)
        elif value == high < math.inf and name in problem.thresholds():
            never = problem.price(policy | {name: math.inf})
            if not math.isclose(never.cost_rate, best.cost_rate, rel_tol=TIE):  # else it is idle
                bound.append(name)
        elif value == high < math.inf and problem.variables[name].plain is None:
            one_less = problem.price(policy | {name: value - 1})
            if not problem.limits.as_good(one_less, best):  # else a wider range would gain nothing
                bound.append(name)
        elif value in {low, top} - {natural, math.inf}:
            bound.append(name)

    notes = [f"The optimum lies on a bound of the search for {name}." for name in bound]
    notes += [
        f"This {name} lies beyond those searched in full, and the rest of the policy was not "
        f"adjusted to it: give {name} a range around it to do that."
        for name in beyond
    ]
    if math.isinf(best.cycle_length):
        notes.append("Never replacing is cheapest: maintenance does not pay.")
    elif policy.get("T") == math.inf and problem.ranges["T"][0] < math.inf:
        notes.append(problem.unscheduled(policy))
    return replace(best, on_bound=(*bound, *beyond), notes=(*notes, *best.notes))
