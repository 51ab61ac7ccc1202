"""Lives of a critical system: the first of a failure, an opportunity and a due date ends each."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from maintlib.inspection import Plan
from maintlib.results import Cycle, Result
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


def simulate(system: CriticalParameters, plan: Plan, cycles: int, seed: estimate.Seed) -> Result:
    """Estimate the long-run rates of a plan."""
    sampler = partial(sample, system, plan)
    return estimate.simulate(sampler, policy=plan.policy, cycles=cycles, seed=seed)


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
    inspections = lives.inspections
    if system.inspect_at_replacement:
        inspections = inspections + (planned & (lives.trigger < 0))
    downtime = system.inspection_duration * inspections
    return Cycle(
        length=age + downtime,
        downtime=downtime,
        failures=failure,
        costs={
            "inspection": system.inspection_cost * inspections + lives.charges,
            "downtime": system.downtime_cost_rate * downtime,
            "failure": system.failure_cost * failure,
            "opportunity": system.opportunistic_cost * opportunity,
            "postponed": system.postponed_cost * postponed,
            "planned": system.preventive_cost * planned,
        },
        endings={
            "failure": failure,
            "opportunity": opportunity,
            "postponed": postponed,
            "planned": planned,
        },
    )
