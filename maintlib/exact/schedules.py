r"""Follow a population of units through a schedule of inspections.

Group the units by the interval j in which their defect arises. Let G and D carry the maintainer's
memory through one inspection of a good or a defective unit, losing the units that trigger a
response. For the papers' policy they are the numbers 1 - α and β. Just before inspection k,

.. math::

    \text{good}_k = G^{k-1} \bar F_X(t_k), \qquad
    \text{defective}_k = \sum_{j \le k} G^{j-1} D^{k-j}
        \int_{t_{j-1}}^{t_j} f_X(x) \bar F_Y(t_k - x) \, dx .

Every other amount is the same sum, with another amount of `Process.span` in place of the survival
function of Y. Groups die out geometrically, so only a band of lags k - j is kept.

A `Finite` schedule has one row for each inspection. An `Endless` one has a single row, which is
already summed over all of them.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..inspection import DEFECTIVE, FAILED, GOOD, POSTPONE, REPLACE, Inspection
from ..numerics import Array
from ..numerics.chains import accumulate, decay, powers
from ..numerics.infinity import FARTHEST, FOREVER
from ..numerics.quadrature import Level, gauss, limit_work, phases, sum_rule
from .process import Process


class Schedule(ABC):
    """What all schedules share.

    Attributes
    ----------
    T : float or None
        The interval, if the inspections are evenly spaced.
    ages : array [inspection]
        The ages at which good units are counted.
    clean : array [inspection, memory]
        The chance of coming to each of them with each memory, for a unit that stays good.
    gaps : array [row]
        The length of the interval before each row.
    carry : array [state, memory, next memory]
        The step through one interval and the inspection that ends it.
    stay : array [memory]
        The chance of taking no opportunity in an interval.
    """

    ages: Array
    clean: Array
    gaps: Array
    warnings: tuple[str, ...] = ()

    def __init__(
        self, process: Process, inspection: Inspection, T: float | None, level: Level
    ) -> None:
        self.process, self.inspection, self.T, self.level = process, inspection, T, level
        #: The chance of each response to an inspection: [state, memory].
        self.replace = inspection.chances @ (inspection.moves == REPLACE).T
        self.postpone = inspection.chances @ (inspection.moves == POSTPONE).T
        self.stay, self.carry = np.ones(len(inspection.moves)), inspection.steps
        if inspection.watching and T:
            self.stay = np.exp(-process.opportunity_rate * T * inspection.watchful)
            self.carry = self.stay[:, None] * inspection.steps

    @abstractmethod
    def good(self, amounts: Array) -> Array:
        """Turn amounts [..., inspection] for one good unit into totals [..., row, memory]."""

    @abstractmethod
    def defective(self, rate: float) -> Array:
        """Return the amounts [amount, row, memory] of each interval, for units with a defect."""

    @abstractmethod
    def waiting(self, wait: Array, rate: float) -> Array:
        """Return the amounts [amount, ..., row] of the waits that defective units trigger."""

    @abstractmethod
    def waiting_good(self, wait: Array, rate: float) -> Array:
        """Do as `waiting` for the waits that false positives trigger."""

    @abstractmethod
    def overlooked(self, failing: Array) -> Array:
        """Return the failed units [row, memory] that start each interval, from the new ones."""

    def band(self, shortest: float) -> float:
        """Return how many inspections a defect can outlast."""
        missed = decay(self.carry[DEFECTIVE], self.level.negligible)
        return min(missed, math.ceil(self.process.delay_time.end / shortest) + 1)

    def nodes(
        self, T: float, ages: Array, rate: float, wait: Any = 0.0, youngest: float = 0.0
    ) -> tuple[Array, Array]:
        """Return nodes for the time from a defect to the next inspection, shared by all groups.

        With them comes the chance [group, node] of a defect that long before each of `ages`.
        They suit spans that begin at an inspection, and end at one or any of `wait` after one,
        if the defect is at least `youngest` old when they begin.
        """
        x_cuts, y_cuts = self.process.cuts(T, self.level, rate)
        shifted = np.subtract.outer(y_cuts, wait).ravel()
        edges = phases(np.concatenate([-x_cuts, y_cuts, shifted[shifted > youngest]]), T)
        limit_work(ages.size * edges.size, f"M = {ages.size} with these distributions")
        since, weights = gauss(edges[:-1], edges[1:], self.level.order)
        x = ages[:, None] - edges
        chances = self.process.onsets(ages[:, None, None] - since, weights, x[:, 1:], x[:, :-1])
        return since.ravel(), chances.reshape(ages.size, -1)


class Finite(Schedule):
    """Inspections at the given ages, which are every T if T is given. Any may be the last."""

    def __init__(
        self, process: Process, inspection: Inspection, T: float | None, ages: Array, level: Level
    ) -> None:
        super().__init__(process, inspection, T, level)
        self.ages = ages
        self.starts = np.concatenate([[0.0], ages[:-1]])
        self.gaps = ages - self.starts
        rows = np.arange(ages.size)
        self.lags = np.arange(int(min(ages.size, self.band(self.gaps.min()))))
        limit_work(
            rows.size * self.lags.size * self.stay.size,
            f"M = {rows.size}, with defects that outlast {self.lags.size} inspections,",
        )
        self.clean = powers(self.carry[GOOD], rows, rows=1)[:, 0]
        #: The group that each inspection meets at each lag: [row, lag].
        self.group = np.maximum(rows[:, None] - self.lags, 0)
        missed = powers(self.carry[DEFECTIVE], self.lags)
        memory = np.einsum("rlm,lmn->rln", self.clean[self.group], missed)
        #: The chance that such a unit gets there with each memory: [row, lag, memory].
        self.memory = memory * (rows[:, None] >= self.lags)[..., None]

    def good(self, amounts: Array) -> Array:
        return amounts[..., None] * self.clean

    def defective(self, rate: float) -> Array:
        if self.T is None:
            amounts = self._one_by_one(self.starts, self.gaps, rate, slice(None))
        else:
            amounts = self._all_alike(-self.T, self.T, rate)
        return np.einsum("arl,rlm->arm", amounts, self.memory)

    def waiting(self, wait: Array, rate: float) -> Array:
        if self.T is None:
            amounts = self._one_by_one(self.ages, wait, rate, slice(None))
        else:
            amounts = self._all_alike(0.0, wait[0], rate)
            cut_short = wait != wait[0]
            if cut_short.any():
                amounts[:, cut_short] = self._one_by_one(self.ages, wait, rate, cut_short)
        triggered = self.memory @ (self.stay * self.postpone[DEFECTIVE])
        return np.einsum("arl,rl->ar", amounts, triggered)

    def waiting_good(self, wait: Array, rate: float) -> Array:
        triggered = self.clean @ (self.stay * self.postpone[GOOD])
        return triggered * self.process.from_good(self.ages, wait, rate, self.level)

    def _all_alike(self, start: float, length: float, rate: float) -> Array:
        """Return the amounts [amount, row, lag] of a span that begins `start` after each row."""
        T = self.gaps[0]
        since, chances = self.nodes(T, self.ages, rate, start + length)
        spans = self.process.span(since[:, None] + (T * self.lags + start), length, rate)
        return (chances @ spans)[:, self.group, self.lags]

    def _one_by_one(self, start: Array, length: Array, rate: float, rows: Any) -> Array:
        """Return the same for a span of each of some rows, which begins at the age `start`."""
        onset = self.starts[self.group[rows]], self.ages[self.group[rows]]
        return self.process.integrate(
            onset, start[rows, None], length[rows, None], rate, self.level
        )

    def overlooked(self, failing: Array) -> Array:
        missed = np.zeros_like(failing)
        missed[1:] = failing[:-1] @ self.carry[FAILED]
        return accumulate(missed, self.carry[FAILED])


class Endless(Schedule):
    """Inspections every T, with no planned replacement.

    The double sum over groups and lags then factors. Each factor runs until its tail is
    negligible, by a rule that sums a long smooth stretch from a few of its terms. The terms have
    a corner where a span ends on one of the distributions', so the rule must know the `waits`.
    """

    T: float

    def __init__(
        self, process: Process, inspection: Inspection, T: float, level: Level, waits: Any = 0.0
    ) -> None:
        super().__init__(process, inspection, T, level)
        X, Y = process.time_to_defect, process.delay_time
        groups = min(decay(self.carry[GOOD], level.negligible), math.ceil(X.end / T))
        lags = self.band(T)
        for count, stage in ((groups, X), (lags, Y)):
            cut_short = count * T >= stage.end > math.sqrt(FARTHEST) * stage.median
            if cut_short and math.isinf(stage.mean):
                self.warnings = (
                    "a life has no finite mean, so the sums for M = inf were cut short",
                )

        def rule(count: float, stage: Any) -> tuple[Array, Array]:
            shifts = np.append(waits, 0.0)
            layers = np.subtract.outer(stage.knots.layers(process.opportunity_rate), shifts)
            return sum_rule(count, np.append(stage.knots.shifted(shifts), layers) / T, level.terms)

        group, weights = rule(groups, X)
        self.ages, self.gaps = (group + 1) * T, np.array([T])
        self.clean = weights[:, None] * powers(self.carry[GOOD], group, rows=1)[:, 0]
        self.lags, weights = rule(lags, Y)
        #: The sum's weight times D to the power of each lag: [lag, memory, next memory].
        self.missed = weights[:, None, None] * powers(self.carry[DEFECTIVE], self.lags)

    def good(self, amounts: Array) -> Array:
        return (amounts @ self.clean)[..., None, :]

    def defective(self, rate: float) -> Array:
        since, chances = self.nodes(self.T, self.ages, rate)
        spans = self.process.span(since + self.T * (self.lags[:, None] - 1), self.T, rate)
        return np.einsum("alm,lmn->an", spans @ (chances.T @ self.clean), self.missed)[:, None]

    def waiting(self, wait: Array, rate: float) -> Array:
        since, chances = self.nodes(self.T, self.ages, rate, wait.ravel())
        responses = self.missed @ (self.stay * self.postpone[DEFECTIVE])
        triggered = responses @ (self.clean.T @ chances)  # [lag, node]
        start = (since + self.T * self.lags[:, None]).ravel()
        return (self.process.span(start, wait, rate) @ triggered.ravel())[..., None]

    def waiting_good(self, wait: Array, rate: float) -> Array:
        triggered = self.clean @ (self.stay * self.postpone[GOOD])
        lengths = wait.ravel()
        amounts = self.process.from_good_in_all(self.ages, triggered, lengths, rate, self.level)
        return amounts.reshape(-1, *wait.shape)

    def overlooked(self, failing: Array) -> Array:
        carry, identity = self.carry[FAILED], np.eye(self.stay.size)
        # A failure that is never found stays as long as a wait that never ends.
        forever = FOREVER * self.process.time_to_defect.median / self.T
        leaving = identity - carry + identity / forever
        return np.linalg.solve(leaving.T, (failing @ carry).T).T
