"""Lives of a protection system: a failure stays hidden until the unit is replaced."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from maintlib.inspection import DEFECTIVE, FAILED, GOOD, POSTPONE, Plan
from maintlib.results import Cycle
from maintlib.simulation import estimate
from maintlib.simulation.walk import InspectedLives, TwoStages, live, reachable


@dataclass(frozen=True, match_args=False)
class ProtectionParameters(TwoStages, Protocol):
    """What the simulation reads of a system."""

    inspection_cost: float
    replacement_cost: float
    downtime_cost_rate: float
    inspect_at_replacement: bool
    coverage: float
    demand_rate: float
    unmet_demand_cost: float


def sampler(system: ProtectionParameters, plan: Plan) -> estimate.Sampler:
    """Return the function that draws the cycles of a plan, if they all end."""
    if cause := _why_endless(system, plan):
        raise ValueError(f"cannot simulate a cycle that may never end: {cause}")
    return partial(sample, system, plan)


def sample(system: ProtectionParameters, plan: Plan, rng: np.random.Generator, size: int) -> Cycle:
    """Draw `size` cycles."""
    return account(system, live(system, plan, rng, size, failures_hidden=True))


def account(system: ProtectionParameters, lives: InspectedLives) -> Cycle:
    """Give the length, costs and ending of each life."""
    end, planned, responded = lives.due, lives.planned, ~lives.planned
    if system.demand_rate:
        unmet = lives.demand < lives.due
        end, planned, responded = (
            np.minimum(end, lives.demand),
            planned & ~unmet,
            responded & ~unmet,
        )
    variants = lives.variants
    discount = variants.discount(end)
    downtime = time_failed = np.maximum(end - lives.failure, 0)
    if variants.discount_rate:
        time_failed = variants.discounted_time(lives.failure, end)
    inspections = lives.discounted_inspections
    if system.inspect_at_replacement:
        inspections = inspections + discount * (planned & (lives.trigger < 0))
    costs = {
        "inspection": system.inspection_cost * inspections + lives.charges,
        "replacement": system.replacement_cost * discount,
        "downtime": system.downtime_cost_rate * time_failed,
    }
    endings = {
        "false_positive": responded & (lives.trigger == GOOD),
        "defect_found": responded & (lives.trigger == DEFECTIVE),
        "failure_found": responded & (lives.trigger == FAILED),
        "planned": planned,
    }
    if system.defect_cost_rate:
        costs["defect"] = system.defect_cost_rate * lives.time_defective(end)
    if system.demand_rate:
        costs["unmet_demand"] = system.unmet_demand_cost * discount * unmet
        endings["unmet_demand"] = unmet
    return Cycle(
        length=end,
        downtime=downtime,
        failures=downtime > 0,
        costs=costs,
        endings=endings,
        failure_time=lives.failure,
        **variants.discounting(end),
    )


def _why_endless(system: ProtectionParameters, plan: Plan) -> str:
    """Reason from the tables, because a sample could miss a rare life that never ends.

    In the tables an error rate that is a function allows either result. If it keeps a life going
    for ever, the walk's limit on inspections says so.
    """
    if system.demand_rate:  # every unit fails, and then a demand finds it
        return ""
    if plan.T == math.inf:
        return "T is infinite, so the unit is neither inspected nor replaced"
    table, unplanned = plan.inspection, math.isinf(plan.M)
    memories = reachable(table, GOOD, {0})
    kinds = []  # of failed unit: the state that it tests as, its memories, and why it may stay
    if system.coverage < 1:
        kinds.append((GOOD, memories, "coverage is below 1 and no false positive comes"))
    if system.coverage > 0:
        if system.delay_time is not None:
            memories = reachable(table, DEFECTIVE, memories)
        kinds.append((FAILED, reachable(table, FAILED, memories), "missed_failure is 1"))
    endless_wait = math.isinf(plan.tau) and plan.M > 1 and (unplanned or plan.overrun)
    for state, memories, example in kinds:
        if endless_wait and POSTPONE in memories:
            return "tau is infinite and no planned replacement cuts the wait short"
        if unplanned and any(min(reachable(table, state, {memory})) >= 0 for memory in memories):
            return (
                "M is infinite and inspections of a failed unit may never trigger its replacement "
                f"(as when {example})"
            )
    return ""
