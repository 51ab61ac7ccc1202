"""Each variant alone, as a change to a paper's base case, and the works that are timed on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

import maintlib as ml

from .systems import critical, protection, repairable


def age(nudge):
    life = ml.Weibull(shape=3, scale=10 * nudge)
    return ml.AgeReplacement(lifetime=life, preventive_cost=1, failure_cost=5)


@dataclass(frozen=True)
class Case:
    """A base case, and what a variant changes in its parameters or adds to its policy."""

    build: Callable
    changes: Mapping = field(default_factory=dict)
    policy: Mapping = field(default_factory=dict)

    def system(self, nudge):
        return replace(self.build(nudge), **self.changes)

    def evaluate(self, nudge):
        return self.system(nudge).evaluate(**EVALUATED[self.build], **self.policy)

    def search(self, nudge):
        return self.system(nudge).optimize(**HELD.get(self.build, {}), **self.policy)


#: The policy at which each base case is evaluated.
EVALUATED = {
    protection: {"T": 0.2, "M": 40},
    critical: {"T": 0.2, "M": 40},
    repairable: {"T": 0.2, "M": 40, "N": 5},
    age: {"T": 5},
}
#: What is held fixed, so that a search runs over T and M alone.
HELD = {critical: {"tau": 0}, repairable: {"N": 5}}

_DISCOUNTED = {"discount_rate": 0.05}
_FALSE_POSITIVE = {"false_positive": lambda t: 0.2 - 0.15 * np.exp(-t / 10)}
_MISSED_FAILURE = {"missed_failure": lambda t: 0.2 - 0.15 * np.exp(-t / 10)}
_DELAY_TIME = {
    "`induced_defect`": {"induced_defect": 0.005},
    "`false_positive(t)`": _FALSE_POSITIVE,
    "`missed_defect(t, u)`": {"missed_defect": lambda t, u: np.exp(-2 * u)},
    "`coverage`": {"coverage": 0.9},
    "`defect_cost_rate`": {"defect_cost_rate": 0.5},
    "`discount_rate`": _DISCOUNTED,
    "`Fixed`": {"delay_time": ml.Fixed(1)},
}

CASES = {
    **{f"protection, {name}": Case(protection, new) for name, new in _DELAY_TIME.items()},
    "protection, `missed_failure(t)`": Case(protection, _MISSED_FAILURE),
    "protection, `demand_rate`": Case(protection, {"demand_rate": 0.5, "unmet_demand_cost": 10}),
    **{f"critical, {name}": Case(critical, new) for name, new in _DELAY_TIME.items()},
    "critical, `S`": Case(critical, policy={"S": 4.1}),
    "repairable, `false_positive(t)`": Case(repairable, _FALSE_POSITIVE),
    "repairable, `missed_failure(t)`": Case(repairable, _MISSED_FAILURE),
    "repairable, `discount_rate`": Case(repairable, _DISCOUNTED),
    "age, `discount_rate`": Case(age, _DISCOUNTED),
}
