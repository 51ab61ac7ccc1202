"""Blocks of time under block replacement: lives are laid end to end until they pass T."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from maintlib.distributions import as_distribution
from maintlib.numerics.piecewise import time_until_exit
from maintlib.results import Cycle
from maintlib.simulation.estimate import MAX_EVENTS


@dataclass(frozen=True, match_args=False)
class BlockParameters(Protocol):
    """What the simulation reads of a system."""

    lifetime: Any
    preventive_cost: float
    failure_cost: float
    discount_rate: float


def sample(
    system: BlockParameters, T: float, rng: np.random.Generator, size: int, *, timed: bool = True
) -> Cycle:
    """Draw `size` blocks. The time of each failure takes memory, and is kept only if `timed`."""
    life, rate = as_distribution(system.lifetime, "lifetime"), system.discount_rate
    failures, discounted = np.zeros(size), np.zeros(size)
    times = []  # [failure, block]
    going, now = np.arange(size), life.sample(rng, size)
    for _ in range(MAX_EVENTS):
        going, now = going[now <= T], now[now <= T]
        if not going.size:
            break
        failures[going] += 1
        discounted[going] += np.exp(-rate * now)
        if timed:
            times.append(np.full(size, math.inf))
            times[-1][going] = now
        now = now + life.sample(rng, going.size)
    else:
        raise ValueError(
            f"cannot simulate a block of {MAX_EVENTS:,} or more failures; use a shorter T, or inf"
        )
    return Cycle(
        length=T,
        failures=failures,
        costs={
            "planned": system.preventive_cost * math.exp(-rate * T),
            "failure": system.failure_cost * discounted,
        },
        endings={"planned": 1.0, "failure": 0.0},
        discount_rate=rate,
        discounted_length=time_until_exit(T, rate) if rate else None,
        failure_time=np.reshape(times, (len(times), size)).T if timed else None,
    )


def sample_lives(system: BlockParameters, rng: np.random.Generator, size: int) -> Cycle:
    """Draw `size` cycles for an infinite T. Each is one life, which its failure ends."""
    lives = as_distribution(system.lifetime, "lifetime").sample(rng, size)
    rate = system.discount_rate
    return Cycle(
        length=lives,
        failures=1.0,
        costs={"planned": 0.0, "failure": system.failure_cost * np.exp(-rate * lives)},
        endings={"planned": 0.0, "failure": 1.0},
        discount_rate=rate,
        discounted_length=time_until_exit(lives, rate) if rate else None,
    )
