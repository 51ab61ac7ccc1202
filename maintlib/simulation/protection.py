"""Lives of a protection system: a failure stays hidden until the unit is replaced."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from maintlib.inspection import DEFECTIVE, FAILED, GOOD, POSTPONE, Plan
from maintlib.results import Cycle, Result
from maintlib.simulation import estimate
from maintlib.simulation.walk import InspectedLives, TwoStages, live, reachable


@dataclass(frozen=True, match_args=False)
class ProtectionParameters(TwoStages, Protocol):
    """What the simulation reads of a system."""

    inspection_cost: float
    replacement_cost: float
    downtime_cost_rate: float
    inspect_at_replacement: bool


def simulate(system: ProtectionParameters, plan: Plan, cycles: int, seed: estimate.Seed) -> Result:
    """Estimate the long-run rates of a plan."""
    if cause := _why_endless(system, plan):
        raise ValueError(f"cannot simulate a cycle that may never end: {cause}")
    sampler = partial(sample, system, plan)
    return estimate.simulate(sampler, policy=plan.policy, cycles=cycles, seed=seed)


def sample(system: ProtectionParameters, plan: Plan, rng: np.random.Generator, size: int) -> Cycle:
    """Draw `size` cycles."""
    return account(system, live(system, plan, rng, size, failures_hidden=True))


def account(system: ProtectionParameters, lives: InspectedLives) -> Cycle:
    """Give the length, costs and ending of each life."""
    downtime = np.maximum(lives.due - lives.failure, 0)
    inspections = lives.inspections
    if system.inspect_at_replacement:
        inspections = inspections + (lives.trigger < 0)
    responded = ~lives.planned
    return Cycle(
        length=lives.due,
        downtime=downtime,
        failures=downtime > 0,
        costs={
            "inspection": system.inspection_cost * inspections + lives.charges,
            "replacement": system.replacement_cost,
            "downtime": system.downtime_cost_rate * downtime,
        },
        endings={
            "false_positive": responded & (lives.trigger == GOOD),
            "defect_found": responded & (lives.trigger == DEFECTIVE),
            "failure_found": responded & (lives.trigger == FAILED),
            "planned": lives.planned,
        },
    )


def _why_endless(system: ProtectionParameters, plan: Plan) -> str:
    """Reason from the tables, because a sample could miss a rare life that never ends."""
    if plan.T == math.inf:
        return "T is infinite, so the unit is neither inspected nor replaced"
    table, unplanned = plan.inspection, math.isinf(plan.M)
    memories = reachable(table, GOOD, {0})
    if system.delay_time is not None:
        memories = reachable(table, DEFECTIVE, memories)
    memories = reachable(table, FAILED, memories)
    if math.isinf(plan.tau) and POSTPONE in memories and plan.M > 1 and (unplanned or plan.overrun):
        return "tau is infinite and no planned replacement cuts the wait short"
    if unplanned and any(min(reachable(table, FAILED, {memory})) >= 0 for memory in memories):
        return (
            "M is infinite and inspections of a failed unit may never trigger its replacement "
            "(as when missed_failure is 1)"
        )
    return ""
