r"""From a fit to a policy, and how sure that policy is.

Let Q(x, θ) be the cost rate of policy x under parameters θ, and x(θ) the policy that minimizes it.
The recommendation is x(θ̂), at the estimate θ̂. Draws θ_1, ..., θ_n from the fit stand for what the
truth may be. The quantiles of x(θ_i) bound the truly best policy, those of Q(x(θ̂), θ_i) bound what
the recommendation will cost, and the expected loss from not knowing θ is

.. math::

    \frac1n \sum_i Q(x(\hat θ), θ_i) - Q(x(θ_i), θ_i).

Q is flat at its minimum, so where a policy's error falls like one over the square root of the
number of records, the loss falls like one over that number.
"""

import html
import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..numerics import Array
from ..reading.numerals import in_full
from ..results import FrozenDict, Report, Result
from ..search.limits import TIE
from ..sweep.systems import is_discounted, problem_of, variables_of
from ..sweep.table import optimize_each
from ..sweep.workers import attempt
from .likelihood import LEVEL, Fit, IdentifiabilityWarning

#: What systems call the parameter that takes a single fitted distribution.
_LIVES = ("lifetime", "time_to_failure", "time_to_defect")
_DRAWS = checks.Domain(lambda x: 2 <= x <= 1e5 and x % 1 == 0, "a whole number from 2 to 100,000")


class Saving(NamedTuple):
    """What a recommendation saves per unit time over another policy."""

    estimate: float
    interval: tuple[float, float]
    #: The share of the draws in which the recommendation is the cheaper.
    chance: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Recommendation(Report):
    """The best policy under a fit's estimates, and how far the records pin it down.

    Attributes
    ----------
    system, best
        The system with the estimates in it, and the `Result` of optimizing it.
    policy, cost_rate
        Those of `best`.
    intervals : mapping
        At `level`: for the truly best value of each decision variable and of `replacement_age`
        (M T); for the true `cost_rate` of the recommended policy; for the `least_cost_rate`, which
        is that of the truly best policy; and for the `loss`, the gap between those two.
    expected_loss, relative_loss : float
        The mean loss, per unit time and as a share of the mean least cost rate.
    samples : mapping
        For each name in `intervals`, an array with its value in each draw that did not fail.
    systems : tuple
        The system in each of those draws.
    errors : tuple of str
        The message of each draw that failed.
    weak : tuple of str
        The fit's weakly identified parameters.
    notes : tuple of str
        What a reader of the numbers should know.
    """

    system: Any
    best: Result
    level: float
    intervals: Mapping[str, tuple[float, float]]
    expected_loss: float
    relative_loss: float
    samples: Mapping[str, Array]
    systems: tuple[Any, ...]
    errors: tuple[str, ...] = ()
    weak: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def policy(self) -> Mapping[str, Any]:
        """The recommended decision variables."""
        return self.best.policy

    @property
    def cost_rate(self) -> float:
        """The recommended policy's cost per unit time, if the estimates are right."""
        return self.best.cost_rate

    def saving(self, **policy: Any) -> Saving:
        """Compare with another policy, such as today's, draw by draw; arguments as for `evaluate`.

        Returns
        -------
        estimate, interval, chance
            The other policy's cost rate less the recommended one's, its interval, and the share of
            the draws in which it is positive.
        """
        estimate = float(_excess(self.system.evaluate(**policy).cost_rate, self.cost_rate))
        others = [attempt(partial(system.evaluate, **policy)) for system in self.systems]
        if errors := [other.error for other in others if other.error]:
            raise ValueError(f"the policy cannot be priced in {len(errors)} draws: {errors[0]}")
        saved = _excess([other.result.cost_rate for other in others], self.samples["cost_rate"])
        return Saving(estimate, _interval(saved, self.level, estimate), float(np.mean(saved > 0)))

    def rows(self) -> list[tuple[str, str]]:
        """Return each label with its value, as text."""

        def row(name: str, estimate: float) -> tuple[str, str]:
            low, high = self.intervals[name]
            span = "in every draw" if low == high else in_full(f"{low:.4g} to {high:.4g}")
            return name.replace("_", " "), f"{in_full(f'{estimate:.5g}'):<10}  {span}"

        estimates = _numbers(self.system, self.policy) | {"cost_rate": self.cost_rate}
        rows = [("", f"{'estimate':<10}  {100 * self.level:g}% interval")]
        rows += [row(name, estimates[name]) for name in self.intervals if name in estimates]
        if "ages" in self.policy:
            rows.append(("ages", ", ".join(in_full(f"{age:.4g}") for age in self.policy["ages"])))
        loss = in_full(f"{self.expected_loss:.2g}").ljust(10)
        loss += in_full(f"  {100 * self.relative_loss:.3g}% of the least cost")
        rows += [("expected loss", loss), ("draws", f"{len(self.systems)}")]
        return rows + [("note", note) for note in self.notes]

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


def _excess(cost: Any, other: Any) -> Array:
    """Return `cost` less `other`: 0 where a search could not tell them apart, or both are inf."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isclose(cost, other, rtol=TIE, atol=0), 0.0, np.subtract(cost, other))


def _rank(draws: int, level: float) -> int:
    """Return k: a further draw falls below the kth least of n with chance k / (n + 1)."""
    return math.floor((draws + 1) * (1 - level) / 2 + 1e-9)


def _interval(values: Array, level: float, estimate: float) -> tuple[float, float]:
    """Return two of the values themselves, so that a count stays whole and inf stays inf."""
    ordered, k = np.sort(values), max(_rank(len(values), level), 1)
    return float(min(ordered[k - 1], estimate)), float(max(ordered[-k], estimate))


def _numbers(system: Any, policy: Mapping[str, Any]) -> dict[str, float]:
    """Return a policy's numbers. Of an uneven schedule, T is the mean interval."""
    found = {name: policy.get(name, one.plain) for name, one in variables_of(system).items()}
    if ages := policy.get("ages"):
        found |= {"T": ages[-1] / len(ages), "M": len(ages), "replacement_age": ages[-1]}
    elif "T" in found and "M" in found:
        found["replacement_age"] = found["T"] * found["M"]
    return found


def _destination(system: Any, fit: Fit) -> tuple[dict[str, str], list[str]]:
    """Return the system's name for each of the fit's inputs, and what that takes for granted."""
    own = [field.name for field in fields(system)] if is_dataclass(system) else []
    life = next((name for name in _LIVES if name in own), None)
    if life is None:
        raise TypeError(
            f"system must be one of those with a {' or '.join(_LIVES)}; "
            f"got a {type(system).__name__}"
        )
    if not isinstance(fit, Fit):
        raise TypeError(
            "fit must be the result of fit_lifetime, fit_repairable or fit_delay_time; "
            f"got a {type(fit).__name__}. For known parameters, use system.optimize()"
        )
    if "distribution" in fit.inputs:
        delayed = getattr(system, "delay_time", None) is not None
        note = "The fit is taken as the time to a defect; the delay that follows is taken as known."
        return {"distribution": life}, [note] * delayed
    hidden = "missed_failure" in fit.inputs
    if "delay_time" not in own or ("missed_failure" in own) != hidden:
        needed = "ProtectionSystem" if hidden else "CriticalSystem"
        raise TypeError(
            f"a fit of inspection records with {'hidden' if hidden else 'revealed'} failures "
            f"needs a {needed}; got a {type(system).__name__}"
        )
    return {name: name for name in fit.inputs}, _beyond_the_fit(system, fit)


def _beyond_the_fit(system: Any, fit: Fit) -> list[str]:
    """Say where a system's inspections differ from those that a fit of their records assumes."""
    notes = [
        f"The system's function for {name} is replaced by the fit's constant."
        for name, value in fit.inputs.items()
        if isinstance(value, Real) and callable(getattr(system, name, None))
    ]
    for name, assumed in (("induced_defect", 0), ("coverage", 1)):
        if (value := getattr(system, name, assumed)) != assumed:
            notes.append(
                f"The policy allows for {name} = {value:g}, but the fit assumed {assumed}: "
                "if the records show that effect too, it is counted twice."
            )
    return notes


def recommend(
    system: Any,
    fit: Fit,
    *,
    draws: int = 200,
    seed: int | np.random.Generator | None = 0,
    level: float | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    **search: Any,
) -> Recommendation:
    """Return the best policy under a fit, with intervals and the expected loss from its error.

    Parameters
    ----------
    system
        It gives the costs, and whatever else the fit does not estimate.
    fit
        A fit of lifetimes or repairs replaces the system's `lifetime`, `time_to_failure` or
        `time_to_defect`. A fit of inspections replaces both times and the chances of error: in a
        `CriticalSystem` if failures are revealed, and in a `ProtectionSystem` if they are hidden.
    draws : int
        How many plausible sets of parameters to try. Each costs one `optimize`.
    seed : int, Generator or None
        As for `numpy.random.default_rng`.
    level : float, optional
        The confidence of the intervals; by default the fit's.
    n_jobs, progress
        As for `sweep`.
    **search
        Passed to every `optimize`, such as ``M=(1, 12)`` or ``tau=0``.

    Returns
    -------
    Recommendation

    Warns
    -----
    IdentifiabilityWarning
        If the fit has a weakly identified parameter.
    RuntimeWarning
        If some draws failed. The intervals and the loss then rest on the others.

    Examples
    --------
    >>> import pandas as pd
    >>> import maintlib as ml
    >>> hours = [410, 560, 640, 720, 790, 850, 930, 1010, 1150, 1320]  # invented
    >>> fit = ml.fit_lifetime(pd.DataFrame({"time": hours, "event": "failed"}))
    >>> pump = ml.AgeReplacement(lifetime=fit, preventive_cost=1, failure_cost=5)
    >>> advice = ml.recommend(pump, fit)
    >>> low, high = advice.intervals["T"]
    >>> round(advice.policy["T"], -1), low < 400, high > 600
    (490.0, True, True)
    """
    names, notes = _destination(system, fit)
    draws = int(checks.count("draws", draws, _DRAWS))
    level = checks.number("level", fit.level if level is None else level, LEVEL)

    def placed(inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {names[name]: value for name, value in inputs.items()}

    system = replace(system, **placed(fit.inputs))
    best = system.optimize(**search)
    if np.ndim(best.cost_rate):
        raise ValueError("system must be one asset, not a fleet: give each cost as one number")
    cases = [placed(inputs) for inputs in fit.draws(draws, seed)]
    optima = optimize_each(system, cases, search, n_jobs, progress)
    limits = problem_of(system, search).limits

    systems, rows, errors, broken, doubtful = [], [], [], 0, 0
    for case, optimum in zip(cases, optima, strict=True):
        if optimum.error:
            errors.append(optimum.error)
            continue
        priced = attempt(partial(replace(system, **case).evaluate, **best.policy))
        if priced.error:
            errors.append(priced.error)
            continue
        systems.append(replace(system, **case))  # a fresh one, without the tables of that work
        costs = {"cost_rate": priced.result.cost_rate, "least_cost_rate": optimum.result.cost_rate}
        rows.append(_numbers(system, optimum.result.policy) | costs)
        doubtful += bool(priced.warnings or optimum.warnings)
        broken += limits.rank(priced.result)[0] > 0
    failures = "; ".join(text for text, _ in Counter(errors).most_common(2))
    if not rows:
        raise ValueError(f"all {draws} draws from the fit failed: {failures}")

    estimates = _numbers(system, best.policy) | dict.fromkeys(costs, best.cost_rate)
    samples = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    for name, variable in variables_of(system).items():
        if name not in best.policy and (samples[name] == variable.plain).all():
            del samples[name]
    # A policy that breaks a draw's limit may undercut that draw's optimum, which is no gain.
    samples["loss"] = np.maximum(_excess(samples["cost_rate"], samples["least_cost_rate"]), 0)
    for values in samples.values():
        values.flags.writeable = False
    loss, least = float(samples["loss"].mean()), float(samples["least_cost_rate"].mean())

    notes = [*best.notes, *notes, *fit.notes]
    if is_discounted(best):
        notes.append("Costs are discounted: each rate is the steady one of equal present value.")
    if fit.weak:
        weak = ", ".join(fit.weak)
        notes.append(f"The intervals and the loss are rough, with {weak} weakly identified.")
        warnings.warn(notes[-1], IdentifiabilityWarning, stacklevel=2)
    if errors:
        notes.append(f"{len(errors)} of {draws} draws failed and are left out: {failures}")
        warnings.warn(notes[-1], RuntimeWarning, stacklevel=2)
    if broken:
        notes.append(f"The policy breaks a limit in {broken} of {len(rows)} draws.")
    if doubtful:
        notes.append(f"In {doubtful} draws the computation gave a warning, as of lost accuracy.")
    if not _rank(len(rows), level):
        notes.append(f"{len(rows)} draws are too few for this level: the intervals are too narrow.")
    intervals = {name: _interval(samples[name], level, estimates.get(name, 0)) for name in samples}
    return Recommendation(
        system=system,
        best=best,
        level=level,
        intervals=FrozenDict(intervals),
        expected_loss=loss,
        relative_loss=loss / least if 0 < least < math.inf else (math.inf if loss else 0.0),
        samples=FrozenDict(samples),
        systems=tuple(systems),
        errors=tuple(errors),
        weak=tuple(fit.weak),
        notes=tuple(dict.fromkeys(notes)),
    )
