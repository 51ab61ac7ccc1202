"""Lives under age replacement: each ends at failure or at age T."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from maintlib.distributions import as_distribution
from maintlib.results import Cycle, Result
from maintlib.simulation import estimate


@dataclass(frozen=True, match_args=False)
class AgeParameters(Protocol):
    """What the simulation reads of a system."""

    lifetime: Any
    preventive_cost: float
    failure_cost: float


def simulate(system: AgeParameters, T: float, cycles: int, seed: estimate.Seed) -> Result:
    """Estimate the long-run rates of one asset."""
    sampler = partial(sample, system, T)
    return estimate.simulate(sampler, policy={"T": T}, cycles=cycles, seed=seed)


def sample(system: AgeParameters, T: float, rng: np.random.Generator, size: int) -> Cycle:
    """Draw `size` cycles."""
    lifetime = as_distribution(system.lifetime, "lifetime").sample(rng, size)
    failure = lifetime <= T
    return Cycle(
        length=np.minimum(lifetime, T),
        failures=failure,
        costs={
            "planned": system.preventive_cost * ~failure,
            "failure": system.failure_cost * failure,
        },
        endings={"planned": ~failure, "failure": failure},
    )
