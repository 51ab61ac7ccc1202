"""Follow the units whose replacement is postponed to the end of their wait.

A unit that triggers a response at inspection i waits for min(tau, t_M - t_i), and is not inspected
meanwhile. So a wait is one more span, with opportunities as its exits. A unit that was good (a
false positive) may still become defective and fail during it.

The amounts of waits are arrays [amount, ..., row]. Their first axis holds the four amounts of a
span that add up, and then the units that see the wait out, by their true state when triggered.
"""

from typing import Any

import numpy as np

from ..inspection import DEFECTIVE, FAILED, GOOD
from ..numerics import Array
from ..numerics.infinity import FOREVER, never_ends
from .counts import Counts
from .process import (
    FAILURES,
    STILL_DEFECTIVE,
    TIME_DEFECTIVE,
    TIME_FAILED,
    TIME_GOOD,
    Process,
    time_until_exit,
)
from .schedules import Finite, Schedule

#: A limit within this (relative) distance of the planned replacement falls on it.
ON_TIME = 1e-12
_ADDING = STILL_DEFECTIVE  # how many of a span's amounts add up


def one_limit(schedule: Schedule, triggered: Array, tau: Any, overrun: bool) -> Counts:
    """Return the counts of all the waits of a cycle. An endless schedule takes an array of tau."""
    process, rate = schedule.process, schedule.process.opportunity_rate
    scale = process.time_to_defect.median
    wait = np.minimum(tau, FOREVER * scale)[..., None]
    acted_on, planned = np.ones(1), np.zeros(1, bool)
    if isinstance(schedule, Finite):
        left = schedule.ages[-1] - schedule.ages
        slack = ON_TIME * left + np.spacing(4 * schedule.ages[-1])
        planned = np.abs(tau - left) <= slack if overrun else tau >= left - slack
        wait, acted_on = np.where(planned, left, wait), left > 0

    defective = schedule.waiting(wait, rate)
    good = schedule.waiting_good(wait, rate) if triggered[GOOD].any() else np.zeros_like(defective)
    amounts = _with_survivors(process, triggered, good, defective, wait)
    amounts[_ADDING:] *= ~never_ends(wait, scale)
    return _counts(process, amounts @ (acted_on * ~planned), amounts @ (acted_on * planned))


class EveryLimit:
    """The waits of an evenly spaced schedule for every M and many tau at once: what a search needs.

    With tau = (m + phase) T, a wait is m whole intervals and a part of one more. The cost jumps
    where m changes, since one more wait then reaches the planned replacement.
    """

    def __init__(self, schedule: Finite, T: float, triggered: Array, overrun: bool) -> None:
        self.schedule, self.T, self.triggered, self.overrun = schedule, T, triggered, overrun
        self.rows = np.arange(schedule.ages.size)
        #: [true state, amount, m, row] for waits of m whole intervals.
        self.whole = np.zeros((2, _ADDING, 1, self.rows.size))

    def __call__(self, tau: Array) -> Counts:
        """Return the counts [phase, m, M] for waits [phase, m], each row of which has one phase."""
        process, T, rows = self.schedule.process, self.T, self.rows
        pieces = np.floor(tau[0] / T * (1 + ON_TIME / 2)).astype(int)
        phases = np.maximum(tau[:, 0] / T - pieces[0], 0.0)
        depth = pieces[-1] + 1
        needed = depth + 1 if phases.max() > _NEARLY else depth
        if self.whole.shape[2] < needed:
            self.whole = self._extend(np.zeros((2, _ADDING, needed, rows.size)))

        spans = []  # [phase][true state, amount, m, row]
        for phase in phases:
            if phase > _NEARLY:
                spans.append(self.whole[:, :, pieces + 1])
            elif phase > ON_TIME * depth:
                start = self.whole[:, :, :depth]
                spans.append((start + self._step(start, phase * T))[:, :, pieces])
            else:
                spans.append(self.whole[:, :, pieces])
        good, defective = np.stack(spans, axis=2)
        amounts = _with_survivors(process, self.triggered, good, defective, tau[..., None])
        earlier = amounts.cumsum(-1) - amounts  # the waits that begin before each row

        # The wait that begins m intervals before the planned replacement, and lasts until it.
        m = np.arange(depth)[:, None]
        source = np.maximum(rows - m, 0)
        good, defective = self.whole[:, :, :depth]
        whole = _with_survivors(process, self.triggered, good, defective, m * T)
        reaching = whole[:, None, m, source] * ((m > 0) & (rows >= m))
        if self.overrun:
            on_time = reaching[:, :, pieces] * (phases <= ON_TIME * depth)[:, None, None]
            return _counts(process, earlier - on_time, on_time)
        at_limit = earlier[:, :, np.arange(pieces.size)[:, None], source[pieces]]
        return _counts(process, at_limit, reaching.cumsum(2)[:, :, pieces])

    def _extend(self, whole: Array) -> Array:
        """Fill in the waits of whole intervals, from an array of zeros."""
        whole[:, :, 1:] = self._step(whole[:, :, 1:], self.T).cumsum(2)
        if self.schedule.process.failures_hidden:
            whole[:, TIME_FAILED, 1:] += self.T * whole[:, FAILURES, :-1].cumsum(1)
        return whole

    def _step(self, before: Array, length: float) -> Array:
        """Return the amounts of a further span after each number of whole intervals."""
        schedule, T, process = self.schedule, self.T, self.schedule.process
        rate, depth, size = process.opportunity_rate, before.shape[2], self.rows.size
        false = schedule.clean @ (schedule.stay * schedule.postpone[GOOD])
        ahead = depth if false.any() else 0  # how many later groups a wait can reach
        ages = T * np.arange(1.0, size + ahead + 1)
        since, chances = schedule.nodes(T, ages, rate, length % T, youngest=-T if ahead else 0.0)
        lags = np.arange(-1 if ahead else 0, schedule.lags.size + depth - 1)
        spans = process.span(since + T * lags[:, None], length, rate)[:_ADDING]
        integrals = spans @ chances.T  # [amount, lag, group]

        amounts = np.zeros(before.shape)
        triggered = schedule.memory @ (schedule.stay * schedule.postpone[DEFECTIVE])
        for lag in schedule.lags:
            met = integrals[:, lag - lags[0] :][:, :depth, : size - lag]
            amounts[DEFECTIVE, :, :, lag:] += met * triggered[lag:, lag]
        m = np.arange(depth)[:, None]
        if ahead:
            # After a false positive at row i, the span falls in interval i + m + 1. It meets the
            # defects of that interval and of the m before it, which lie on a diagonal.
            diagonals = integrals[:, m, np.maximum(np.arange(ages.size) - m, 0)].cumsum(1)
            amounts[GOOD] = diagonals[:, m, self.rows + m + 1]
            still_good = process.time_to_defect.sf(ages)[self.rows + m + 1]
            amounts[GOOD, TIME_GOOD] += still_good * time_until_exit(length, rate)
            amounts[GOOD] *= false
        amounts *= np.exp(-rate * T * m)
        if process.failures_hidden:
            amounts[:, TIME_FAILED] += length * before[:, FAILURES]
        return amounts


#: A phase above this is priced as a whole interval, with a relative error as small as the rest.
_NEARLY = 1 - 2e-9


def _with_survivors(
    process: Process, triggered: Array, good: Array, defective: Array, wait: Array
) -> Array:
    """Add up the spans of good and defective units, and append who is left after them."""
    amounts = np.zeros((_ADDING + 3, *good.shape[1:]))
    amounts[:_ADDING] = good[:_ADDING] + defective[:_ADDING]
    for state, spans in ((GOOD, good), (DEFECTIVE, defective)):
        gone = process.opportunity_rate * (spans[TIME_GOOD] + spans[TIME_DEFECTIVE])
        if not process.failures_hidden:
            gone += spans[FAILURES]
        amounts[_ADDING + state] = triggered[state] - gone
    if process.failures_hidden:
        amounts[TIME_FAILED] += triggered[FAILED] * wait
        amounts[_ADDING + FAILED] = triggered[FAILED]
    return amounts


def _counts(process: Process, at_limit: Array, as_planned: Array) -> Counts:
    """Name the amounts of the waits that end at their limit, and of those that end as planned."""
    time_good, time_defective, time_failed, failures = at_limit[:_ADDING] + as_planned[:_ADDING]
    found = at_limit[_ADDING:]
    return Counts(
        time_good=time_good,
        time_defective=time_defective,
        time_failed=time_failed,
        failures=failures,
        found_good=found[GOOD],
        found_defective=found[DEFECTIVE],
        found_failed=found[FAILED],
        planned=as_planned[_ADDING:].sum(0),
        opportunities=process.opportunity_rate * (time_good + time_defective),
    )
