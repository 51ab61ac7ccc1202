"""Add up the intervals, the inspections and the waits of a cycle."""

import math

import numpy as np

from ..inspection import DEFECTIVE, FAILED, GOOD, Plan
from ..numerics import Array
from ..numerics.chains import decay
from ..numerics.infinity import FOREVER
from ..numerics.quadrature import Level, limit_work
from .counts import Counts
from .process import FAILURES, STILL_DEFECTIVE, TIME_FAILED, TIME_GOOD, Process, time_until_exit
from .schedules import Endless, Finite, Schedule
from .waits import one_limit

#: An M above this is checked for whether any cycle reaches it.
_LARGE = 10_000


def count(process: Process, plan: Plan, level: Level) -> tuple[Counts, tuple[str, ...]]:
    """Return the expected counts of one cycle under a plan, and any warning about them."""
    if plan.T == math.inf:
        return _left_alone(process), ()
    schedule = _schedule(process, plan, level)
    counts, triggered = every_M(schedule, waiting=plan.tau > 0)
    counts = counts.last()
    if plan.tau > 0:
        counts += one_limit(schedule, triggered, plan.tau, plan.overrun)
    return counts, schedule.warnings


def every_M(schedule: Schedule, waiting: bool) -> tuple[Counts, Array]:
    """Return the counts with each row of a schedule as the planned replacement.

    If `waiting`, they leave out what becomes of the units whose replacement is postponed. Those
    units are returned too: [true state, row].
    """
    process, inspection = schedule.process, schedule.inspection
    amounts, units = _intervals(schedule, rate=0.0)
    watched = 0.0
    if inspection.watching and process.opportunity_rate:
        amounts_watched, units_watched = _intervals(schedule, process.opportunity_rate)
        amounts = np.where(inspection.watchful, amounts_watched, amounts)
        units = np.where(inspection.watchful, units_watched, units)
        watched = (amounts[:TIME_FAILED].sum(0) @ inspection.watchful).cumsum()
    time_good, time_defective, time_failed, failures = amounts.sum(-1).cumsum(-1)

    states = len(units)
    replaced = np.einsum("srm,sm->sr", units, schedule.replace[:states])
    triggered = np.einsum("srm,sm->sr", units, schedule.postpone[:states])
    if not waiting:
        replaced += triggered
    # The last row of a cycle is its planned replacement, at which no result is acted on.
    present, found = units.sum(-1), replaced
    tested, planned = present, 0.0
    if isinstance(schedule, Finite):
        tested, found = present.cumsum(-1) - present, replaced.cumsum(-1) - replaced
        planned = present.sum(0)

    inspections = tested.sum(0)
    if process.inspect_at_replacement:
        inspections = inspections + planned
    counts = Counts(
        time_good=time_good,
        time_defective=time_defective,
        time_failed=time_failed,
        time_stopped=process.inspection_duration * inspections,
        failures=failures,
        inspections=inspections,
        false_alarms=tested[GOOD] * (inspection.chances[GOOD] @ inspection.alarming),
        outcomes=inspection.chances[:states].T @ tested,
        found_good=found[GOOD],
        found_defective=found[DEFECTIVE],
        found_failed=found[FAILED] if process.failures_hidden else 0.0,
        planned=planned,
        opportunities=process.opportunity_rate * watched,
    )
    return counts, triggered


def _intervals(schedule: Schedule, rate: float) -> tuple[Array, Array]:
    """Return the amounts [amount, row, memory] of each interval, and its survivors by state."""
    process, gaps = schedule.process, schedule.gaps[:, None]
    amounts = schedule.defective(rate)
    good = schedule.good(process.time_to_defect.sf(schedule.ages))
    amounts[TIME_GOOD] += good * time_until_exit(gaps, rate)
    units = [good * np.exp(-rate * gaps), amounts[STILL_DEFECTIVE]]
    if process.failures_hidden:
        overlooked = schedule.overlooked(amounts[FAILURES])
        amounts[TIME_FAILED] += overlooked * gaps
        units.append(overlooked + amounts[FAILURES])
    return amounts[:STILL_DEFECTIVE], np.array(units)


def _left_alone(process: Process) -> Counts:
    """Return the counts of a unit that is never inspected."""
    X, Y = process.time_to_defect, process.delay_time
    if process.failures_hidden:
        return Counts(time_failed=FOREVER * X.median, failures=1.0)
    return Counts(time_good=X.mean, time_defective=Y.mean, failures=1.0)


def _schedule(process: Process, plan: Plan, level: Level) -> Schedule:
    if plan.T is None:
        return Finite(process, plan.inspection, None, np.array(plan.ages), level)
    if math.isinf(plan.M) or (plan.M > _LARGE and plan.M > _longest(process, plan, plan.T)):
        return Endless(process, plan.inspection, plan.T, level, plan.tau)
    limit_work(plan.M, f"M = {plan.M} (M = inf is cheap)")
    return Finite(process, plan.inspection, plan.T, plan.T * np.arange(1.0, plan.M + 1), level)


def _longest(process: Process, plan: Plan, T: float) -> float:
    """Return a number of intervals that no cycle outlasts."""
    X, Y, steps = process.time_to_defect, process.delay_time, plan.inspection.steps
    intervals = 1 + min(decay(steps[GOOD]), X.end / T) + Y.end / T + min(plan.tau, X.end) / T
    if process.failures_hidden:
        intervals += decay(steps[FAILED]) + plan.tau / T
    return intervals
