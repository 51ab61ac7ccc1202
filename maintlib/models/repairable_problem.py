"""From a policy for a repairable system to its result, one at a time or in tables."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .. import checks
from ..accuracy import converge, limit_interval
from ..exact.repair_cycle import every_policy, long_run, with_long_run
from ..exact.repair_process import RepairCounts, RepairProcess
from ..exact.repair_reach import Reach
from ..numerics import Array
from ..numerics.quadrature import LEVELS, ROUGH, Level, limit_work
from ..results import Cycle, Result
from ..search.limits import Limits
from ..search.problem import MOST, NOT_PAYING, Choice, Policy, Problem, Scales, Table, Variable

#: A search tries T from this share of a life to this multiple of one.
_SHORTEST, _LONGEST = 1e-8, 1e5
#: About how many terms a search takes for each pair of M and N.
_TERMS_A_PAIR = 50


class Model(Protocol):
    """What is needed here of a system."""

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The decision variables."""

    @property
    def process(self) -> RepairProcess:
        """What happens to one unit."""

    def price(self, n: RepairCounts) -> Cycle:
        """Put a price on the expected counts of one cycle."""


def check_policy(T: Any, M: Any = math.inf, N: Any = math.inf) -> Policy:
    """Check the three variables, and name them."""
    return {
        "T": checks.number("T", T, checks.INTERVAL),
        "M": checks.count("M", M),
        "N": checks.count("N", N),
    }


def price_policy(model: Model, policy: Policy) -> Result:
    """Count and price a cycle, with finer and finer rules until two agree."""
    T, M, N = policy["T"], policy["M"], policy["N"]
    endless = math.isinf(T) or math.isinf(M)
    last_M = 0 if endless else M
    if endless:
        limit_interval(T, model.process.time_to_failure.median)

    def cycle_at(level: Level) -> Cycle:
        *_, counts = every_policy(reach, T, last_M, endless, level)
        return model.price(counts).at(-1)

    with np.errstate(all="ignore"):
        reach = Reach(model.process, np.array([float(N)]), T, last_M, endless)
        if endless and math.isinf(reach.all_over(T)[0]):
            endings = dict(cycle_at(LEVELS[1]).endings)
            endings["never"] = max(1 - sum(endings.values()), 0.0)
            return replace(model.price(long_run(reach, T, N)), endings=endings).result(policy)
    cycle, warnings = converge(cycle_at)
    return cycle.result(policy, warnings=warnings)


def _last_finite(values: Array) -> int:
    return int(values[np.isfinite(values)].max(initial=0))


class RepairableProblem(Problem):
    """The choice of T, M and N."""

    def __init__(self, model: Model, choices: Mapping[str, Choice], limits: Limits) -> None:
        super().__init__(model.variables, choices, limits)
        self.model, self.life = model, model.process.time_to_failure
        if math.isinf(self.ranges["M"][1]) and self.ranges["T"][0]:
            limit_interval(self.ranges["T"][0], self.life.median)

    def price(self, policy: Mapping[str, Any]) -> Result:
        """Price one policy as `evaluate` does, but leave any warning unissued in the result."""
        return price_policy(self.model, check_policy(**policy))

    def unscheduled(self, policy: Mapping[str, Any]) -> str:
        """Return the note for a best policy whose T is infinite."""
        if math.isinf(policy["N"]):
            return NOT_PAYING
        counted = f"at the Nth minor failure, with N = {policy['N']:g}"
        return NOT_PAYING.replace("only on failure", counted)

    @cached_property
    def _searched(self) -> tuple[int, Array]:
        """The last finite M, and every N, that are searched in full."""
        counts = super().counts()
        M, N = _last_finite(counts["M"]), _last_finite(counts["N"])
        limit_work(_TERMS_A_PAIR * N * max(M, 1), f"a search up to M = {M} and N = {N}")
        return M, counts["N"]

    @cached_property
    def _uninspected(self) -> Reach:
        """The reach with T = inf, for which the user's functions may be asked about any age."""
        with np.errstate(all="ignore"):
            return Reach(self.model.process, self._searched[1], math.inf, 0, endless=True)

    @cached_property
    def _only_age_matters(self) -> bool:
        """Whether inspections find nothing, so that a longer T can do all that a larger M can."""
        (low, high), (fewest, most) = self.ranges["T"], self.ranges["M"]
        if high < math.inf or low == high or fewest == most:
            return False
        return self.model.process.missed_failure == 1 or self._uninspected.never_failing == 1

    def counts(self) -> dict[str, Array]:
        """Return the values of each count that are searched in full."""
        counts = super().counts()
        if self._only_age_matters:
            counts["M"] = counts["M"][:1]
        return counts

    @cached_property
    def _longest(self) -> float:
        """The longest finite T that is searched."""
        low, high = self.ranges["T"]
        return high if high < math.inf else max(self.scales.longest, 2 * low)

    @cached_property
    def _inspected(self) -> Reach:
        """The reach of every policy with a finite T that is searched."""
        (last_M, N), endless = self._searched, math.isinf(self.ranges["M"][1])
        return Reach(self.model.process, N, self._longest, last_M, endless)

    @cached_property
    def scales(self) -> Scales:
        """What the cost is like as a function of T."""
        life, longest = self.life, self.ranges["T"][1]
        if math.isinf(longest):
            reach = self._uninspected
            longest = max(life.horizon, reach.all_failed, reach.end(math.inf, 0, endless=True))
        longest = min(longest, _LONGEST * life.median)
        if self._only_age_matters:  # T must then reach the ages that larger M would have
            longest *= MOST
        # Every interval that runs its length ends in an inspection or a planned replacement.
        ends = (
            RepairCounts(**{end: 1}) for end in ("inspections", "planned_good", "planned_failed")
        )
        least = min(sum(self.model.price(end).costs.values()) for end in ends)
        return Scales(
            typical=life.median,
            shortest=_SHORTEST * life.median,
            longest=longest,
            detail=life.knots.scale,
            sharpness=life.sharpness,
            floor=lambda T: least / T,
        )

    def _reach(self, T: float, last_M: int, endless: bool, N: Array) -> Reach:
        """Return a reach for these policies: the search's own, unless they lie outside it."""
        searched_M, searched_N = self._searched
        if set(N.tolist()) <= set(searched_N.tolist()):
            if math.isinf(T):
                return self._uninspected.only(N)
            within_M = self.ranges["M"][1] == math.inf or (not endless and last_M <= searched_M)
            if within_M and T <= self._longest * (1 + 1e-9):  # a scan rounds T through its log
                return self._inspected.only(N)
        return Reach(self.model.process, N, T, last_M, endless)

    def tables(self, T: float | None, counts: Mapping[str, Array], rough: bool) -> Iterator[Table]:
        """Yield one table, of every M and N."""
        assert T is not None
        uninspected = math.isinf(T)
        last_M = 0 if uninspected else _last_finite(counts["M"])
        endless = uninspected or math.isinf(counts["M"][-1])
        reach = self._reach(T, last_M, endless, counts["N"])
        M, N, amounts = every_policy(reach, T, last_M, endless, ROUGH if rough else LEVELS[0])
        if endless and np.isinf(reach.all_over(T)).any():
            N, amounts = reach.N, with_long_run(reach, T, amounts)
        if uninspected:  # one row stands for every M
            M = counts["M"][:1]
        cycle = self.model.price(amounts)
        yield Table({"M": M, "N": N}, lambda _: cycle, rough=rough)
