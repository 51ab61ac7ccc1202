"""The power-law process, from the repair histories of one or many units.

A repair leaves a unit as it was just before the failure, so failures come as a Poisson process.
By age t a unit expects H(t) = (t / scale) ** shape of them, at the rate h = H'.
The log-likelihood is

    sum over repairs of log h(age)  -  sum over units of H(age at the end of its record)
"""

import math
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..numerics import Array
from ..reading.records import Records
from . import empirical
from .columns import amounts, left_out, refuse
from .likelihood import LEVEL, IdentifiabilityWarning
from .single import SingleFit, estimate, fit_fields, plot_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVENTS = dict.fromkeys(["repair", "repaired", "failure", "failed", "F", "yes", "1"], "repair")
_EVENTS |= dict.fromkeys(["end", "censored", "suspended", "S", "no", "0"], "end")


@dataclass(frozen=True, kw_only=True, repr=False)
class RepairableFit(SingleFit):
    """What `fit_repairable` returns: a `Fit` whose `distribution` is that of the first failure."""

    _repairs: Array = field(compare=False)
    _ends: Array = field(compare=False)

    @property
    def oldest_age(self) -> float:
        """The greatest age on record. Beyond it, the fit rests on the power law alone."""
        return float(self._ends[-1])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the expected repairs by each age, with a band, over the mean cumulative function."""
        ages = np.r_[0, self._repairs.repeat(2), self._ends[-1]]
        means = np.r_[0, empirical.mean_cumulative(self._repairs, self._ends)].repeat(2)
        names = "Power-law fit", "Mean cumulative function", "Repairs per unit since new"
        return plot_fit(self, ax, np.c_[ages, means], names, np.positive)

    def _heading(self) -> list[tuple[str, str]]:
        seen = f"{_several(len(self._repairs), 'repair')} on {_several(len(self._ends), 'unit')}"
        return [("repairs", "power-law process"), ("records", seen)]


def _log_likelihood(n: int, mean_log: float, ends: Array, life: Any) -> float:
    """Return it for n repairs, of whose ages only the mean logarithm matters."""
    log_scale = math.log(life.scale)
    log_rate = math.log(life.shape) - log_scale + (life.shape - 1) * (mean_log - log_scale)
    return n * log_rate - life.cumulative_hazard(ends).sum()


def _several(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _read(records: Records) -> tuple[Array, Array, list[str]]:
    """Return the ages of all repairs, the age at which each unit's record ends, and notes."""
    records.require("age", "event")
    for name in ("count", "entry"):
        if records.has(name):
            raise ValueError(
                f"{records.source} has a column {name!r}, which a fit to repairs cannot use: "
                "give one repair a row, on units watched from new, and remove that column"
            )
    # Any further column may be the units under another name, so only a bare table is one unit.
    alone = len(records.columns) == 2
    labels = ["1"] * len(records) if alone else records.labels("unit")
    units, unit = np.unique(np.array(labels, object), return_inverse=True)
    age = amounts(records, "age")
    repair = np.array([word == "repair" for word in records.words("event", _EVENTS)], bool)
    refuse(records, repair & (age == 0), "age", "is a repair at age 0, which the model rules out")
    stops = np.flatnonzero(~repair)
    ended, first = np.unique(unit[stops], return_index=True)
    again = ~repair
    again[stops[first]] = False
    refuse(records, again, "event", "comes a second time for this unit, which can end only once")
    ends = np.zeros(len(units))
    np.maximum.at(ends, unit, age)
    ends[ended] = age[stops[first]]
    refuse(records, age > ends[unit], "age", "is a repair after the end of this unit's record")
    notes = []
    if len(unended := np.delete(units, ended)):
        which = "" if alone else f" ({', '.join(unended[:5])}{', …' * (len(unended) > 5)})"
        notes.append(
            f"with no 'end' row, the record of {_several(len(unended), 'unit')}{which} ends at the "
            "last repair; if it ran on without one, the fit overstates the rate of repairs"
        )
    return np.sort(age[repair]), np.sort(ends), notes


def fit_repairable(
    table: Any,
    *,
    level: float = 0.95,
    unit: str | None = None,
    age: str | None = None,
    event: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> RepairableFit:
    """Fit the power-law process to the ages at which units were repaired.

    The result's `distribution` is the Weibull of a unit's first failure. Its hazard is the rate of
    failures at every age, so it is the `time_to_failure` of a `RepairableSystem`, provided that the
    records hold all failures. If they hold only the minor ones, a constant share p of all, then
    `time_to_failure` has the same shape and the scale times ``p ** (1 / shape)``.

    A shape above 1 means that repairs come ever faster. The units are taken to be alike and watched
    from new; if some are much worse than others, the intervals are too narrow.

    Parameters
    ----------
    table : path or DataFrame
        With the columns `unit`, `age` (since new, not since the last repair) and `event`: `repair`,
        or `end` where the unit's record stops. Rows may be in any order, and ages may be tied.
        A unit with no `end` ends at its last repair, and a note says so. A table of only `age` and
        `event` is one unit.
    level : float
        The confidence of the intervals, which are found as in `fit_lifetime`.
    unit, age, event : str, optional
        The table's own names for these columns.
    sheet, encoding, decimal : optional
        As in `read_table`.

    Returns
    -------
    RepairableFit
        With `distribution`, `parameters`, `intervals`, `weak`, `log_likelihood` and `plot()`.
        `distribution.cumulative_hazard(t)` is the expected number of repairs by age t.

    Examples
    --------
    >>> import pandas as pd
    >>> ages = [21, 38, 52, 60, 71, 77, 85, 90, 94, 99, 100]
    >>> fit = fit_repairable(pd.DataFrame({"age": ages, "event": ["repair"] * 10 + ["end"]}))
    >>> round(fit.parameters["shape"], 2), round(float(fit.distribution.cumulative_hazard(100)))
    (2.16, 10)
    """
    level = checks.number("level", level, LEVEL)
    names = {"unit": unit, "age": age, "event": event}
    records = Records(table, names, expect=names, sheet=sheet, encoding=encoding, decimal=decimal)
    records.require(*(ours for ours, theirs in names.items() if theirs is not None))
    repairs, ends, notes = _read(records)
    notes += left_out(
        records, "the fit is wrong: it takes one repair a row, on units seen from new"
    )
    cannot = f"{records.source} cannot identify the power-law process"
    if not len(repairs):
        raise ValueError(f"{cannot}: there is no repair")
    if repairs[0] == ends[-1]:
        raise ValueError(
            f"{cannot}: every repair came at the same age, {ends[-1]:g}, and no record goes beyond "
            "it, so a larger shape always fits better"
        )
    n, mean_log = len(repairs), np.log(repairs).mean()
    log_likelihood = partial(_log_likelihood, n, mean_log, ends)
    # If all records end at one age, this is the estimate itself.
    shape = 1 / max(math.log(ends[-1]) - mean_log, 1e-9)
    scale = ends[-1] * (((ends / ends[-1]) ** shape).sum() / n) ** min(1 / shape, 20)
    if not (found := estimate(log_likelihood, "weibull", [(scale, shape)], n, level)):
        raise ValueError(f"{cannot}: the likelihood has no peak")
    fields = fit_fields(found, level, notes)
    if fields["weak"]:
        warnings.warn(fields["notes"][-1], IdentifiabilityWarning, stacklevel=2)
    return RepairableFit(**fields, family="weibull", _repairs=repairs, _ends=ends)
