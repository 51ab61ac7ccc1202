r"""The expected counts of a repairable unit's cycle, for many M and N at once.

Let Y be the age at the first catastrophic failure and G_N that at the Nth minor one. A unit
enters interval j, unless G_N has come, with chance

.. math::

    s_j = \bar F_Y(t_{j-1}) + u_j, \qquad
    u_{j+1} = \beta \, (u_j + \bar F_Y(t_{j-1}) - \bar F_Y(t_j)),

where u_j is the chance of a failure that inspections have missed so far. As Y and G_N are
independent, each amount is a sum over j of s_j, or a part of it, times an integral of G_N over
the interval. Cumulative sums over j give every M, and over the count of repairs every N.
"""

import math
from dataclasses import fields

import numpy as np

from ..numerics import Array
from ..numerics.chains import NEGLIGIBLE, accumulate
from ..numerics.quadrature import ROUGH, Level, between, gauss, limit_work, rescale, split, sum_rule
from . import repair_poisson as poisson
from .repair_process import INFINITE_HAZARD, RepairCounts
from .repair_reach import Reach

#: With N = inf, up to this many repairs are summed one by one, and more from a sample of counts.
_ONE_BY_ONE = 100
#: A sum of repairs this large can only come from `INFINITE_HAZARD`.
_COUNTLESS = 1e-30 * INFINITE_HAZARD
#: An interval shorter than this share of the age would be lost to rounding.
_SHORTEST = 1e-8
#: The long-run rate of repairs is steady if it is within `_STEADY` at these two ages, in lives.
_GREAT_AGES, _STEADY = np.array([1e20, 1e40]), 1e-3


def every_policy(
    reach: Reach, T: float, last_M: int, endless: bool, level: Level
) -> tuple[Array, Array, RepairCounts]:
    """Count the cycles of M = 1, ..., `last_M`, of M = inf if `endless`, and of each N in reach.

    Returns the values of M and of N, and the counts [M, N]. The finite M, and N, stop at the first
    that no cycle gets to, since larger ones have the same counts.
    """
    process, end = reach.process, reach.end(T, last_M, endless, rough=level is ROUGH)
    inspected = T < math.inf
    T = T if inspected else end
    intervals = max(math.ceil(end / T - 1e-9), 1)
    finite = min(last_M, intervals)
    limit_work(5 * finite, f"M = {last_M} (M = inf is cheap)")
    j, weights = sum_rule(intervals, reach.knots.points / T, level.terms, dense=finite)
    # Far out in a tail, one longer interval stands for several.
    several = np.maximum(_SHORTEST * j, 1.0)
    integrals, unreplaced, before, after = _integrate(reach, T * j, T * (j + several), level)
    time, time_newly_failed, failures, nth, weighted_nth, weighted_repairs = integrals

    # From here on arrays are [N, interval], and `before` and `after` are H_U at its two ends.
    missed = several * _missed(reach, T, j, after)
    entering = np.exp(-before) + missed
    time_failed = (time_newly_failed + missed * time) / several
    ends_good = unreplaced * several * np.exp(-after)
    ends_failed = unreplaced * (missed + np.exp(-before) * -np.expm1(before - after))
    during = np.array([time, nth, weighted_nth, weighted_repairs]) * entering
    amounts = np.array([*during, time_failed, failures, ends_good, ends_failed])

    # Sum up to each M, whose last interval ends in the planned replacement, not an inspection.
    M = np.arange(1.0, finite + 1)
    totals, planned = amounts[..., :finite].cumsum(-1), amounts[-2:, :, :finite]
    totals[-2:] -= planned
    if endless:
        M = np.append(M, math.inf)
        totals = np.dstack([totals, amounts @ (weights / several)])
        planned = np.dstack([planned, np.zeros(planned.shape[:2])])
    totals, planned = totals.swapaxes(1, 2), planned.swapaxes(1, 2)
    length, nth, weighted_nth, weighted_repairs, time_failed, failures = totals[:-2]
    tested_good, tested_failed = totals[-2:] * inspected
    counts = RepairCounts(
        length=length,
        time_failed=time_failed,
        failures=failures,
        inspections=tested_good + tested_failed + process.inspect_at_replacement * planned.sum(0),
        false_alarms=process.false_positive * tested_good,
        weighted_repairs=np.where(weighted_repairs < _COUNTLESS, weighted_repairs, math.inf),
        weighted_nth_failure=weighted_nth,
        planned_good=planned[0],
        planned_failed=planned[1],
        nth_failure=nth,
        detected=(1 - process.missed_failure) * tested_failed,
    )
    return M, reach.N[: len(time)], counts


def _missed(reach: Reach, T: float, j: Array, after: Array) -> Array:
    """Return u for the intervals numbered `j`, from 0, at whose ends H_U is `after`."""
    beta, misses, intervals = reach.process.missed_failure, reach.most_misses, j.max() + 1
    if beta == 1:
        return -np.expm1(-reach.failures.means(T * j)[1])
    limit_work(min(intervals, j.size * misses), f"T = {T:g} with missed_failure = {beta}")

    def failing(hidden: Array) -> Array:
        return np.exp(-hidden[..., :-1]) * -np.expm1(-np.diff(hidden))

    if intervals > j.size * misses:  # few intervals, far apart: sum each one's own recent past
        recent = np.maximum(j[:, None] + np.arange(-misses, 1), 0)
        return failing(reach.failures.means(T * recent)[1]) @ beta ** np.arange(misses, 0, -1)
    if intervals == j.size:
        hidden = np.append(0.0, after)
    else:
        hidden = reach.failures.means(T * np.arange(intervals + 1))[1]
    inflow = beta * np.append(0.0, failing(hidden)[:-1])[:, None]
    return accumulate(inflow, np.array([[[beta]]]))[j.astype(int), 0]


def _integrate(reach: Reach, low: Array, high: Array, level: Level) -> tuple[Array, ...]:
    """Integrate over the intervals from `low` to `high`, for a unit that enters them.

    Returns six integrals [integral, N, interval], the chance [N, interval] that the Nth minor
    failure has not come by the end, and H_U at both ends. N stops at the first that is not reached.
    """
    process, knots = reach.process, reach.knots
    cuts = between(knots.needed((high - low).max(), level.finest), low, high)
    interval, a, b, first = split(low, high, cuts)
    x, dx = gauss(a, b, level.order)
    # Arrays are [panel, age], where the ages are the nodes x and then the panel's two edges.
    minor, hidden = reach.failures.means(np.concatenate([x, a[:, None], b[:, None]], axis=1))
    nodes, left, right = slice(None, -2), -2, -1
    most = poisson.most_events(minor.max(), level.negligible)
    N = reach.N[reach.N <= most].astype(int)
    unlimited = N.size < reach.N.size
    one_by_one = unlimited and most <= _ONE_BY_ONE
    top = int(max(max(N, default=0), most if one_by_one else 0))
    limit_work(top * a.size / 5, f"N = {top} with {low.size} inspections")

    exactly = poisson.chances(top, minor)  # [n, panel, age]: n minor failures so far
    at_most = exactly.cumsum(0)
    d_minor, d_hidden = reach.failures.rates(x) * dx
    d_failed, d_nth = np.exp(-hidden[:, nodes]) * d_hidden, exactly[..., nodes] * d_minor
    by_rule = d_failed.sum(-1)
    if knots.singular:
        d_minor = rescale(d_minor, minor[:, left], minor[:, right])
        d_failed = rescale(d_failed, -np.expm1(-hidden[:, left]), -np.expm1(-hidden[:, right]))
        d_nth = rescale(d_nth, -1 - at_most[..., left], -1 - at_most[..., right])

    # The last row, for a count that is never reached, is dropped at the end if none was asked for.
    integrals = np.zeros((6, N.size + 1, a.size))
    *_, failures, nth, weighted_nth, weighted_repairs = integrals
    entry = hidden[first, left][interval, None]
    newly_failed = np.exp(-entry) * -np.expm1(entry - hidden[:, nodes])
    unreplaced = np.concatenate([at_most[N - 1], np.ones_like(minor)[None]])
    measures = np.array([dx, dx * newly_failed, d_failed])
    by_panel = unreplaced[..., nodes].swapaxes(0, 1) @ measures.transpose(1, 2, 0)
    integrals[:3] = by_panel.T
    if knots.singular and N.size:
        # Beside an infinite hazard no rule can tell which kind of failure comes first.
        unseen = np.abs(failures[-1] - by_rule) > 1e-3 * failures[-1]
        for i in np.flatnonzero(unseen & (failures[-1] > NEGLIGIBLE)):
            failures[:-1, i] = poisson.fatal_within(N, minor[i, left:], hidden[i, left:])

    d_last = d_nth[N - 1]
    nth[:-1] = np.einsum("npx->np", d_last)
    weight = process.nth_failure_weight(N[:, None, None], x)
    weighted_nth[:-1] = np.einsum("npx,npx->np", d_last, weight)
    repairs = np.arange(1, top + (unlimited and top >= most))
    weight = process.repair_weight(repairs[:, None, None], x)
    each = np.zeros((repairs.size + 1, a.size))
    each[1:] = np.einsum("npx,npx->np", d_nth[: repairs.size], weight)
    weighted_repairs[:] = each.cumsum(0)[np.append(N - 1, -1)]
    if unlimited and top < most:
        weight = poisson.mean_of_next(process.repair_weight, minor[:, nodes], x, 8 * level.order)
        weighted_repairs[-1] = (weight * d_minor).sum(-1)

    rows, last = N.size + unlimited, np.append(first[1:], a.size) - 1
    sums = np.add.reduceat(integrals[:, :rows], first, axis=-1)
    return sums, unreplaced[:rows, last, right], hidden[first, left], hidden[last, right]


def long_run(reach: Reach, T: float, N: float) -> RepairCounts:
    """Return the counts per unit time of a cycle that never ends."""
    process, life = reach.process, reach.process.time_to_failure
    # If failures can be found, the units that go on for ever are those that never fail.
    failed = 0.0 if reach.most_misses * T < math.inf else 1 - reach.never_failing
    repairs = 0.0
    if math.isinf(N):
        ages = life.median * _GREAT_AGES
        made = reach.failures.p(ages) * np.minimum(life.cumulative_hazard(ages), INFINITE_HAZARD**2)
        near, far = reach.failures.rates(ages)[0] * process.repair_weight(np.floor(made) + 1, ages)
        if far > (1 + _STEADY) * near or (far > 0 and made[1] > INFINITE_HAZARD):
            repairs = math.inf
        elif far > (1 - _STEADY) * near:
            repairs = far
    return RepairCounts(
        length=1.0,
        time_failed=failed,
        inspections=1 / T,
        false_alarms=process.false_positive * (1 - failed) / T,
        weighted_repairs=repairs,
    )


def with_long_run(reach: Reach, T: float, counts: RepairCounts) -> RepairCounts:
    """Extend counts [M, N] to every N in reach, with `long_run` where M = inf may never end."""
    never, every_N = np.isinf(reach.all_over(T)), np.arange(reach.N.size)
    limited, unlimited = long_run(reach, T, 1), long_run(reach, T, reach.N[-1])
    amounts = {}
    for name in (field.name for field in fields(counts)):
        amounts[name] = getattr(counts, name).take(every_N, axis=1, mode="clip")
        rates = np.where(np.isinf(reach.N), getattr(unlimited, name), getattr(limited, name))
        amounts[name][-1, never] = rates[never]
    return RepairCounts(**amounts)
