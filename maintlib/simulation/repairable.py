"""Lives of a repairable system.

Failures of both kinds are one Poisson process with the hazard of `time_to_failure`: unit
exponential steps, taken back through the cumulative hazard. A coin with chance p(age) makes each
one minor or catastrophic. That the two kinds are then independent is left to come out by itself.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from maintlib.checks import PROBABILITY, vectorized
from maintlib.distributions import as_distribution
from maintlib.results import Cycle, Result
from maintlib.simulation import estimate

_BLOCK = 64_000  # failures drawn at once, over all the lives still going


@dataclass(frozen=True, match_args=False)
class RepairableParameters(Protocol):
    """What the simulation reads of a system."""

    time_to_failure: Any
    minor_probability: Any
    false_positive: float
    missed_failure: float
    inspection_cost: float
    false_alarm_cost: float
    preventive_cost: float
    preventive_failed_cost: float
    corrective_cost: float
    repair_cost: Any
    nth_failure_cost: Any
    downtime_cost_rate: float
    inspect_at_replacement: bool


@dataclass(frozen=True)
class RepairedLives:
    """What became of each system."""

    failure: np.ndarray  # age at the first catastrophic failure, or inf if replaced before it
    detection: np.ndarray  # number of the inspection that would find it, or inf
    nth_failure: np.ndarray  # age at the Nth minor failure, or inf if replaced before it
    end: np.ndarray  # age at replacement
    repairs: np.ndarray  # cost of the minimal repairs


def simulate(
    system: RepairableParameters, T: float, M: float, N: float, cycles: int, seed: estimate.Seed
) -> Result:
    """Estimate the long-run rates of a policy."""
    if cause := _why_endless(system, T, M, N):
        raise ValueError(f"cannot simulate a cycle that may never end: {cause}")
    sampler = partial(sample, system, T, M, N)
    return estimate.simulate(sampler, policy={"T": T, "M": M, "N": N}, cycles=cycles, seed=seed)


def live(
    system: RepairableParameters, T: float, M: float, N: float, rng: np.random.Generator, size: int
) -> RepairedLives:
    """Play out `size` lives, failure by failure."""
    lifetime = as_distribution(system.time_to_failure, "time_to_failure")
    minor_probability = vectorized(system.minor_probability, "minor_probability", PROBABILITY)
    repair_cost = vectorized(system.repair_cost, "repair_cost")
    looks = estimate.trials(rng, 1 - system.missed_failure, size)
    failure, detection, nth_failure = np.full((3, size), np.inf)
    hazard, minors, repairs = np.zeros((3, size))
    end = np.full(size, float(M * T))

    who, drawn = np.arange(size), 0
    while who.size:
        if drawn > estimate.MAX_EVENTS:
            raise ValueError(
                f"cannot simulate a life of more than {estimate.MAX_EVENTS:,} failures, which may "
                "never end; use a smaller T, M or N"
            )
        # Rows are successive failures. The longer lives last, the more are drawn at once.
        shape = (max(1, min(drawn // 2, _BLOCK // who.size)), who.size)
        drawn += shape[0]
        hazards = hazard[who] + rng.standard_exponential(shape).cumsum(axis=0)
        ages = lifetime.inverse_cumulative_hazard(hazards)
        occurs = ages < end[who]
        minor = np.zeros(shape, bool)
        minor[occurs] = rng.random(occurs.sum()) < minor_probability(ages[occurs])
        count = minors[who] + minor.cumsum(axis=0)

        # The count tells which came first: at the end of a bounded life the ages cannot.
        failure[who] = np.minimum(failure[who], _first(ages, occurs & ~minor & (count < N)))
        if math.isfinite(T):
            detection[who] = np.floor(failure[who] / T) + looks[who]
        nth_failure[who] = _first(ages, minor & (count == N))
        end[who] = np.minimum(np.minimum(detection[who], M) * T, nth_failure[who])
        repaired = minor & (count < N) & (ages <= end[who])
        if repaired.any():
            costs = np.zeros(shape)
            costs[repaired] = repair_cost(count[repaired].astype(np.int64), ages[repaired])
            repairs[who] += costs.sum(axis=0)

        hazard[who], minors[who] = hazards[-1], count[-1]
        if system.minor_probability == 0:
            break  # every failure is catastrophic, and only the first one matters
        who = who[(ages[-1] < end[who]) & (count[-1] < N)]

    failure[failure > end] = np.inf
    nth_failure[nth_failure > end] = np.inf
    return RepairedLives(failure, detection, nth_failure, end, repairs)


def sample(
    system: RepairableParameters, T: float, M: float, N: float, rng: np.random.Generator, size: int
) -> Cycle:
    """Draw `size` cycles."""
    lives = live(system, T, M, N, rng, size)
    failed, nth = np.isfinite(lives.failure), np.isfinite(lives.nth_failure)
    detected = ~nth & (lives.detection < M)
    at_MT = ~(nth | detected)

    inspections = np.minimum(lives.detection, M - 1)
    inspections[nth] = np.floor(lives.end[nth] / T)
    estimate.check_inspections(inspections)
    while_sound = inspections.copy()
    while_sound[failed] = np.floor(lives.failure[failed] / T)
    false_alarms = rng.binomial(while_sound.astype(np.int64), system.false_positive)
    if system.inspect_at_replacement:
        inspections += at_MT

    nth_cost = np.zeros(size)
    if nth.any():
        cost = vectorized(system.nth_failure_cost, "nth_failure_cost")
        nth_cost[nth] = cost(np.full(nth.sum(), int(N)), lives.end[nth])
    planned_cost = np.where(failed, system.preventive_failed_cost, system.preventive_cost)
    downtime = np.maximum(lives.end - lives.failure, 0)
    return Cycle(
        length=lives.end,
        downtime=downtime,
        failures=failed,
        costs={
            "inspection": system.inspection_cost * inspections,
            "false_alarm": system.false_alarm_cost * false_alarms,
            "repair": lives.repairs,
            "planned": planned_cost * at_MT,
            "nth_failure": nth_cost,
            "corrective": system.corrective_cost * detected,
            "downtime": system.downtime_cost_rate * downtime,
        },
        endings={
            "planned": at_MT & ~failed,
            "planned_failed": at_MT & failed,
            "nth_failure": nth,
            "detected": detected,
        },
    )


def _first(ages: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.where(which, ages, np.inf).min(axis=0)


def _why_endless(system: RepairableParameters, T: float, M: float, N: float) -> str:
    if math.isfinite(M * T) or (math.isfinite(N) and system.minor_probability != 0):
        return ""
    no_nth = "N is infinite" if math.isinf(N) else "minor_probability is 0"
    if math.isinf(T):
        return f"T is infinite and {no_nth}"
    if system.missed_failure == 1:
        return f"M is infinite, {no_nth} and missed_failure is 1"
    if system.minor_probability == 1:
        return f"M is infinite, {no_nth} and minor_probability is 1"
    return ""
