"""Lives under inspection, for protection and critical systems alike.

A life draws its ages at defect and at failure, and so knows which inspections find it good,
defective or failed. Within each of those stretches the maintainer's memory is a Markov chain. The
walk jumps from one change of memory to the next by a geometric draw, so its work does not depend
on how many uneventful inspections lie between. A variant that makes one inspection differ from the
next takes the walk of `maintlib.simulation.stepwise` instead.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from maintlib.distributions import as_distribution
from maintlib.inspection import DEFECTIVE, FAILED, GOOD, POSTPONE, REPLACE, Inspection, Plan
from maintlib.simulation.estimate import MAX_EVENTS, check_inspections, trials
from maintlib.simulation.stepwise import ROUNDING, StepwiseWalk, Variants


@dataclass(frozen=True, match_args=False)
class TwoStages(Protocol):
    """A unit that is first good and then defective, before it fails."""

    time_to_defect: Any
    delay_time: Any
    defect_cost_rate: float


@dataclass(frozen=True)
class InspectedLives:
    """What became of each unit. Ages leave out the time spent in inspection."""

    defect: np.ndarray  # age at the defect, even if the unit was replaced before it
    failure: np.ndarray  # likewise at failure
    opportunity: np.ndarray  # age at the first opportunity that would be taken, or inf
    trigger: np.ndarray  # true state at the inspection that triggered a response, or -1
    due: np.ndarray  # age at which replacement falls due
    planned: np.ndarray  # whether that is the planned replacement at MT
    inspections: np.ndarray  # how many were made before MT
    charges: np.ndarray  # what their outcomes cost on top, discounted
    variants: Variants
    discounted_inspections: np.ndarray
    demand: Any  # age at the first demand after the failure, or inf
    counted_until: Any  # an age after which no stop for inspection affects the discounting
    defective_before: Any  # the discounted time defective up to that age

    def time_defective(self, end: np.ndarray) -> np.ndarray:
        """Return the discounted time defective of lives that end at these ages."""
        start, end = np.maximum(self.defect, self.counted_until), np.minimum(self.failure, end)
        return self.defective_before + self.variants.discounted_time(start, end, self.inspections)


def live(
    system: TwoStages,
    plan: Plan,
    rng: np.random.Generator,
    size: int,
    *,
    failures_hidden: bool,
    opportunity_rate: float = 0.0,
) -> InspectedLives:
    """Play out `size` lives. Inspections go on after a failure only if it is hidden."""
    defect = as_distribution(system.time_to_defect, "time_to_defect").sample(rng, size)
    delay = as_distribution(system.delay_time, "delay_time")
    failure = defect + delay.sample(rng, size)
    variants = Variants.of(system)
    walk: StepwiseWalk | _Walk
    if variants.in_use or (opportunity_rate and plan.S < math.inf):
        walk = StepwiseWalk(variants, plan, rng, defect, failure)
        walk.run(delay, failures_hidden, opportunity_rate)
    else:
        walk = _Walk(plan, rng, size, opportunity_rate)
        walk.inspect(GOOD, _inspections_before(plan, defect))
        walk.inspect(DEFECTIVE, _inspections_before(plan, failure))
        if failures_hidden:
            walk.inspect(FAILED, np.full(size, plan.M - 1.0))
        check_inspections(walk.done)

    last_age = _schedule(plan)[-1] if plan.T is None else plan.M * plan.T
    now = _age(plan, walk.done)
    due, planned = now, walk.memory >= 0
    waiting = walk.memory == POSTPONE
    if waiting.any() and plan.tau > 0:
        left = last_age - now if plan.T is None else (plan.M - walk.done) * plan.T
        cut_short = plan.tau >= left * (1 - ROUNDING)
        if plan.overrun:
            cut_short &= plan.tau <= left * (1 + ROUNDING)
        planned |= waiting & cut_short
        due = np.where(waiting, now + plan.tau, now)
    steps = walk if isinstance(walk, StepwiseWalk) else None
    return InspectedLives(
        defect=defect,
        failure=failure,
        opportunity=walk.opportunity,
        trigger=walk.trigger,
        due=np.where(planned, last_age, due),
        planned=planned,
        inspections=walk.done,
        charges=walk.charges,
        variants=variants,
        discounted_inspections=steps.inspections if steps else walk.done,
        demand=failure + steps.until_demand if steps else math.inf,
        counted_until=now if steps else 0.0,
        defective_before=steps.time_defective if steps else 0.0,
    )


def reachable(inspection: Inspection, state: int, memories: set[int]) -> set[int]:
    """Give the memories and responses that inspections of a unit in `state` can lead to."""
    steps = inspection.moves[:, inspection.chances[state] > 0]
    found, unexplored = set(memories), list(memories)
    while unexplored:
        memory = unexplored.pop()
        if memory >= 0:
            new = set(steps[memory].tolist()) - found
            found |= new
            unexplored.extend(new)
    return found


def _schedule(plan: Plan) -> np.ndarray:
    """Give the ages of an uneven plan by the number of the inspection, from 0 for a new unit."""
    return np.array([0.0, *(plan.ages or ())])


def _inspections_before(plan: Plan, age: np.ndarray) -> np.ndarray:
    if plan.T is None:
        return np.searchsorted(_schedule(plan)[1:-1], age).astype(float)
    if plan.T == math.inf:
        return np.zeros(age.shape)
    return np.minimum(np.floor(age / plan.T), plan.M - 1.0)


def _age(plan: Plan, inspection: np.ndarray) -> np.ndarray:
    if plan.T is None:
        return _schedule(plan)[inspection.astype(np.intp)]
    return inspection * (plan.T if math.isfinite(plan.T) else 0.0)


class _Walk:
    """The inspections of a batch of lives, one true state at a time."""

    def __init__(self, plan: Plan, rng: np.random.Generator, size: int, rate: float) -> None:
        self.plan, self.rng, self.rate = plan, rng, rate
        self.done = np.zeros(size)
        self.memory = np.zeros(size, np.intp)  # REPLACE or POSTPONE once a response is triggered
        self.trigger = np.full(size, -1, np.int8)
        self.charges = np.zeros(size)
        self.opportunity = np.full(size, np.inf)
        self.events = 0
        # Two more entries, so that the negative codes of the responses index it too.
        self.watching = np.append(plan.inspection.watchful, [False, False])
        self.watching[[POSTPONE, REPLACE]] = True, False
        if rate and self.watching[0]:
            self.look_out(np.arange(size))

    def inspect(self, state: int, last: np.ndarray) -> None:
        """Inspect each life in `state` up to its inspection number `last`, or to a response."""
        table = self.plan.inspection
        stays = table.moves == np.arange(len(table.moves))[:, None]
        eventful = np.cumsum(table.chances[state] * ~stays, axis=1)
        quiet = table.chances[state] * stays
        leave = np.minimum(eventful[:, -1], 1.0)
        interruptible = self.rate and table.watchful.any()

        who = np.flatnonzero((self.memory >= 0) & (self.done < last))
        while who.size:
            self.count_event()
            memory = self.memory[who] if len(leave) > 1 else np.zeros(1, np.intp)
            done, limit = self.done[who], last[who]
            if interruptible:
                limit = np.minimum(limit, _inspections_before(self.plan, self.opportunity[who]))
                limit = np.maximum(limit, done)
            change = done + trials(self.rng, leave[memory], who.size)
            reached = np.minimum(change, limit)
            self.done[who] = reached
            changed = change <= limit
            if (quiet * table.charges).any():
                self.charge_quiet(who, reached - done - changed, quiet[memory])

            who = who[np.flatnonzero(changed)]
            memory = memory[changed] if len(leave) > 1 else memory
            draw = self.rng.random(who.size) * leave[memory]
            outcome = np.zeros(who.size, np.intp)
            for bound in eventful.T[:-1]:
                outcome += draw >= bound[memory]
            moved = table.moves[memory, outcome]
            self.memory[who] = moved
            if table.charges.any():
                self.charges[who] += table.charges[outcome]
            if self.rate:
                self.look_out(who)
            self.trigger[who] = np.where(moved < 0, state, -1)
            who = who[moved >= 0]
            who = who[self.done[who] < last[who]]

    def charge_quiet(self, who: np.ndarray, counts: np.ndarray, chances: np.ndarray) -> None:
        """Share out the inspections that were jumped over among the outcomes that they had."""
        check_inspections(counts)
        shares = chances / np.maximum(chances.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        outcomes = self.rng.multinomial(counts.astype(np.int64), shares)
        self.charges[who] += outcomes @ self.plan.inspection.charges

    def look_out(self, who: np.ndarray) -> None:
        """Draw the next opportunity afresh, as a Poisson process allows, for those who want it."""
        arrival = _age(self.plan, self.done[who]) + self.rng.exponential(1 / self.rate, who.size)
        self.opportunity[who] = np.where(self.watching[self.memory[who]], arrival, np.inf)

    def count_event(self) -> None:
        self.events += 1
        if self.events > MAX_EVENTS:
            raise ValueError(
                f"cannot simulate a life in which more than {MAX_EVENTS:,} inspections change what "
                "the maintainer remembers; use a longer T, a smaller M or a smaller L"
            )
