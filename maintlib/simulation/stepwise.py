"""The walk through a life one inspection at a time, which every variant of the model allows."""

import itertools
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from maintlib import checks
from maintlib.distributions import Distribution
from maintlib.inspection import DEFECTIVE, FAILED, GOOD, POSTPONE, Plan
from maintlib.numerics.piecewise import time_until_exit

#: The most inspections in one life, so that one that never ends is refused within seconds.
MAX_STEPS = 20_000
#: Two ages that differ by less than this share are the same instant.
ROUNDING = 1e-12
_ERROR_RATES = {GOOD: "false_positive", DEFECTIVE: "missed_defect", FAILED: "missed_failure"}


@dataclass(frozen=True)
class Variants:
    """The parameters that can make one inspection differ from the next."""

    false_positive: Any = 0.0
    missed_defect: Any = 0.0
    missed_failure: Any = 0.0
    induced_defect: float = 0.0
    coverage: float = 1.0
    demand_rate: float = 0.0
    discount_rate: float = 0.0
    inspection_duration: float = 0.0

    @classmethod
    def of(cls, system: Any) -> "Variants":
        """Read those that a system has."""
        names = [field.name for field in fields(cls) if hasattr(system, field.name)]
        return cls(**{name: getattr(system, name) for name in names})

    @property
    def in_use(self) -> bool:
        """Whether any of them does."""
        functions = any(callable(getattr(self, name)) for name in _ERROR_RATES.values())
        rates = self.induced_defect or self.demand_rate or self.discount_rate
        return bool(functions or rates or self.coverage < 1)

    def discount(self, age: Any, stops: Any = 0) -> Any:
        """Return the discount factor at an age, after so many stops for inspection."""
        if not self.discount_rate:
            return 1.0
        return np.exp(-self.discount_rate * (age + stops * self.inspection_duration))

    def discounted_time(self, start: Any, end: Any, stops: Any = 0) -> Any:
        """Return the discounted time from one age to a later one, with no stop between them."""
        time = np.maximum(end - start, 0.0)
        if not self.discount_rate:
            return time
        return self.discount(start, stops) * time_until_exit(time, self.discount_rate)

    def discounting(self, length: np.ndarray) -> dict[str, Any]:
        """Return what a `Cycle` of this length needs to know of the discounting."""
        if not (rate := self.discount_rate):
            return {}
        return {"discount_rate": rate, "discounted_length": time_until_exit(length, rate)}


class StepwiseWalk:
    """The inspections of a batch of lives, which all reach each age together.

    An induced defect changes `defect` and `failure` in place.
    """

    def __init__(
        self,
        variants: Variants,
        plan: Plan,
        rng: np.random.Generator,
        defect: np.ndarray,
        failure: np.ndarray,
    ) -> None:
        self.variants, self.plan, self.rng = variants, plan, rng
        self.defect, self.failure = defect, failure
        size = defect.size
        self.visible = rng.random(size) < variants.coverage
        self.until_demand = np.full(size, np.inf)  # from the failure
        if variants.demand_rate:
            self.until_demand = rng.exponential(1 / variants.demand_rate, size)
        self.done = np.zeros(size)
        self.memory = np.zeros(size, np.intp)  # REPLACE or POSTPONE once a response is triggered
        self.trigger = np.full(size, -1, np.int8)
        self.opportunity = np.full(size, np.inf)
        # These three are discounted, and run up to the latest inspection.
        self.inspections, self.charges, self.time_defective = np.zeros((3, size))

    def run(self, delay: Distribution, failures_hidden: bool, opportunity_rate: float) -> None:
        """Inspect each life until it ends, triggers a response, or has no inspection left."""
        plan, who, previous = self.plan, np.arange(self.defect.size), 0.0
        for number in itertools.count(1):
            if opportunity_rate:
                # A Poisson process has no memory, so each interval may draw its arrival afresh.
                eager = np.isin(
                    self.memory[who], [POSTPONE, *plan.inspection.watchful.nonzero()[0]]
                )
                start = np.where(eager, previous, max(previous, plan.S))
                self.opportunity[who] = start + self.rng.exponential(1 / opportunity_rate, who.size)
            age = plan.ages[number - 1] if plan.ages else number * (plan.T or math.inf)
            end = self.failure[who]
            if failures_hidden:
                end = end + self.until_demand[who]
            who = who[(self.memory[who] >= 0) & (np.minimum(end, self.opportunity[who]) > age)]
            if number == plan.M or not who.size:
                return
            if number > MAX_STEPS:
                raise ValueError(
                    f"cannot simulate a life of more than {MAX_STEPS:,} inspections one by one, as "
                    "this system or policy needs, and it may never end; use a longer T or a "
                    "smaller M"
                )
            self.count(who, number, previous, age)
            self.inspect(who, number, age)
            if self.variants.induced_defect:
                self.induce(who, age, delay)
            previous = age

    def count(self, who: np.ndarray, number: int, previous: float, age: float) -> None:
        """Add one interval, and the inspection that ends it, to the amounts of each life."""
        start, end = np.maximum(self.defect[who], previous), np.minimum(self.failure[who], age)
        self.time_defective[who] += self.variants.discounted_time(start, end, number - 1)
        self.inspections[who] += self.variants.discount(age, number - 1)
        self.done[who] = number

    def inspect(self, who: np.ndarray, number: int, age: float) -> None:
        """Draw an outcome for each life, and respond to it."""
        table = self.plan.inspection
        state = np.select([self.failure[who] <= age, self.defect[who] <= age], [FAILED, DEFECTIVE])
        seen_as = np.where(self.visible[who], state, GOOD)
        chances = table.chances[seen_as]  # [life, outcome]
        for kind, name in _ERROR_RATES.items():
            function = getattr(self.variants, name)
            if callable(function) and (these := seen_as == kind).any():
                t = np.full(these.sum(), age)
                ages = (t, t - self.defect[who[these]]) if kind == DEFECTIVE else (t,)
                wrong = checks.vectorized(function, name, checks.PROBABILITY)(*ages)
                # Beside a function, the outcomes are always a negative and a positive.
                chances[these, 0] = 1 - wrong if kind == GOOD else wrong
        draw = self.rng.random((who.size, 1))
        outcome = (draw >= chances[:, :-1].cumsum(axis=1)).sum(axis=1)
        self.charges[who] += table.charges[outcome] * self.variants.discount(age, number - 1)
        self.memory[who] = table.moves[self.memory[who], outcome]
        self.trigger[who] = np.where(self.memory[who] < 0, state, -1)

    def induce(self, who: np.ndarray, age: float, delay: Distribution) -> None:
        """Let the inspection harm some of the good units."""
        good = who[self.defect[who] > age]
        harmed = good[self.rng.random(good.size) < self.variants.induced_defect]
        self.defect[harmed] = age
        # A fixed delay may end at the very instant of a later inspection or replacement, and the
        # failure then comes first. With no delay at all, it still follows this inspection.
        failure = (age + delay.sample(self.rng, harmed.size)) * (1 - ROUNDING)
        self.failure[harmed] = np.maximum(failure, np.nextafter(age, math.inf))
