"""Lives of a critical system: the first of a failure, an opportunity and a due date ends each."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from maintlib.inspection import Plan
from maintlib.numerics.piecewise import time_until_exit
from maintlib.results import Cycle
from maintlib.simulation import estimate
from maintlib.simulation.walk import InspectedLives, TwoStages, live


@dataclass(frozen=True, match_args=False)
class CriticalParameters(TwoStages, Protocol):
    """What the simulation reads of a system."""

    opportunity_rate: float
    inspection_cost: float
    opportunistic_cost: float
    postponed_cost: float
    preventive_cost: float
    failure_cost: float
    inspection_duration: float
    downtime_cost_rate: float
    inspect_at_replacement: bool


def sampler(system: CriticalParameters, plan: Plan) -> estimate.Sampler:
    """Return the function that draws the cycles of a plan."""
    return partial(sample, system, plan)


def sample(system: CriticalParameters, plan: Plan, rng: np.random.Generator, size: int) -> Cycle:
    """Draw `size` cycles."""
    rate = system.opportunity_rate
    lives = live(system, plan, rng, size, failures_hidden=False, opportunity_rate=rate)
    return account(system, lives)


def account(system: CriticalParameters, lives: InspectedLives) -> Cycle:
    """Give the length, costs and ending of each life."""
    age = np.minimum(np.minimum(lives.failure, lives.opportunity), lives.due)
    failure = lives.failure == age
    opportunity = (lives.opportunity == age) & ~failure
    on_time = ~(failure | opportunity)
    planned, postponed = on_time & lives.planned, on_time & ~lives.planned
    last = planned & (lives.trigger < 0) if system.inspect_at_replacement else False
    variants, stops = lives.variants, lives.inspections + last
    downtime = system.inspection_duration * stops
    inspections, time_stopped = stops, downtime
    if rate := variants.discount_rate:
        inspections = (
            lives.discounted_inspections + variants.discount(age, lives.inspections) * last
        )
        time_stopped = time_until_exit(system.inspection_duration, rate) * inspections
    discount, length = variants.discount(age, stops), age + downtime
    costs = {
        "inspection": system.inspection_cost * inspections + lives.charges,
        "downtime": system.downtime_cost_rate * time_stopped,
        "failure": system.failure_cost * discount * failure,
        "opportunity": system.opportunistic_cost * discount * opportunity,
        "postponed": system.postponed_cost * discount * postponed,
        "planned": system.preventive_cost * discount * planned,
    }
    if system.defect_cost_rate:
        costs["defect"] = system.defect_cost_rate * lives.time_defective(age)
    return Cycle(
        length=length,
        downtime=downtime,
        failures=failure,
        costs=costs,
        endings={
            "failure": failure,
            "opportunity": opportunity,
            "postponed": postponed,
            "planned": planned,
        },
        **variants.discounting(length),
    )
