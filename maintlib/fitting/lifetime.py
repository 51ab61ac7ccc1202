"""A lifetime distribution from records of failures and survivors.

Each row says that a life, watched from the age `entry`, ended between `lower` and `upper`. With S
the survival function, H = -log S and h = H', it adds to the log-likelihood `count` times

    H(entry) - H(lower) + log h(lower)                     if lower = upper: the age is known
    H(entry) - H(lower) + log (1 - S(upper) / S(lower))    otherwise

A unit that still works has upper = inf. One found failed at its first inspection has lower = entry.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from .. import checks
from ..distributions import Distribution, Gamma, Lognormal
from ..numerics import Array
from ..numerics.ties import ranked
from ..reading.records import Records
from . import empirical
from .columns import amounts, left_out, refuse
from .likelihood import FAMILIES, LEVEL, IdentifiabilityWarning, family_name
from .single import SingleFit, estimate, fit_fields, hazard_band, plot_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Digits are lost above this cumulative hazard, below that one, and in so narrow a share of an age.
_FAR, _EARLY, _NARROW = 1e5, 1e-250, 1e-8
_TIE = 1e-6  # AICs tie when each family can match the records, as with two ages of inspection


class Lifetimes(NamedTuple):
    """The distinct rows of a table."""

    lower: Array
    upper: Array
    entry: Array
    weight: Array


def _log_cdf(life: Any, t: Array) -> Array:
    """Return log F(t) at ages so early that F(t) underflows."""
    if isinstance(life, Lognormal):
        return special.log_ndtr((np.log(t) - life.mu) / life.sigma)
    if isinstance(life, Gamma):
        k, z = life.shape, t / life.scale
        return k * np.log(z) - z - special.gammaln(k + 1) + np.log(special.hyp1f1(1, k + 1, z))
    return life.shape * np.log(t / life.scale)


def _log_hazard(life: Distribution, t: Array) -> Array:
    """Return log h(t), also where h underflows or f and S do."""
    total = life.cumulative_hazard(t)
    value = life.logpdf(t) + total
    if (far := total > _FAR).any():
        value[far] = np.log(life.hazard(t[far]))
    return value


def _log_ending(life: Distribution, lower: Array, upper: Array) -> Array:
    """Return log (1 - S(upper) / S(lower)), also far in either tail."""
    before, after = life.cumulative_hazard(lower), life.cumulative_hazard(upper)
    value = np.where(after < math.inf, np.log(-np.expm1(before * (lower > 0) - after)), 0)
    if (early := after < _EARLY).any():
        first, last = _log_cdf(life, lower[early]), _log_cdf(life, upper[early])
        value[early] = last + np.log(-np.expm1(first - last))
    if (narrow := upper - lower < _NARROW * upper).any():
        width = (upper - lower)[narrow]
        log = _log_hazard(life, lower[narrow] + width / 2) + np.log(width)
        value[narrow] = np.where(log < -40, log, np.log(-np.expm1(-np.exp(log))))
    return value


@np.errstate(all="ignore")
def _log_likelihood(data: Lifetimes, life: Distribution) -> float:
    lower, upper, entry, weight = data
    # Subtract row by row: one huge H(entry) in a sum would swamp all the other rows.
    terms = -life.cumulative_hazard(lower)
    if (late := entry > 0).any():
        terms[late] += life.cumulative_hazard(entry[late])
    terms[lower == entry] = 0
    if (exact := lower == upper).any():
        terms[exact] += _log_hazard(life, lower[exact])
    if (between := ~exact & (upper < math.inf)).any():
        terms[between] += _log_ending(life, lower[between], upper[between])
    return float(weight @ terms)


def _read(records: Records, names: Mapping[str, str | None]) -> Lifetimes:
    """Check the rows, and group those that are alike."""
    records.require(*(ours for ours, theirs in names.items() if theirs is not None))
    timed = names["time"] is not None or names["event"] is not None
    bounded = names["lower"] is not None or names["upper"] is not None
    if not (timed or bounded):
        timed, bounded = records.has("time"), records.has("lower") or records.has("upper")
    if timed == bounded:
        raise ValueError(
            f"{records.source} must have either the columns time and event, or lower and upper; "
            f"it has {', '.join(map(repr, records.columns))}. Name those to use, as in time='hours'"
        )
    entry = amounts(records, "entry", 0) if records.has("entry") else np.zeros(len(records))
    weight = amounts(records, "count") if records.has("count") else np.ones(len(records))
    refuse(records, weight % 1 != 0, "count", "is not a whole number of units")
    if timed:
        lower = amounts(records, "time")
        if not records.has("event"):
            raise ValueError(
                f"{records.source} has no column 'event' to say which units failed; it has "
                f"{', '.join(repr(name[:40]) for name in records.columns[:30])}. Name it, as in "
                "event='status', or add one: 1 for a failure, 0 for a unit still working"
            )
        upper = np.where(records.failed("event"), lower, math.inf)
    else:
        records.require("lower", "upper")
        lower, upper = amounts(records, "lower", -1), records.numbers("upper", math.inf)
        refuse(records, (lower < 0) & (upper == math.inf), "lower", "gives no age, nor does upper")
        refuse(records, upper < np.maximum(lower, 0), "upper", "is below the lower age")
        refuse(
            records, (lower <= 0) & (upper <= entry) & (entry > 0), "upper", "is not after entry"
        )
        lower = np.where(lower > 0, lower, entry)
    first, last = ("time", "time") if timed else ("lower", "upper")
    refuse(records, lower < entry, first, "is before the age at entry")
    refuse(
        records, (upper == 0) & (weight > 0), last,
        "is a failure at age 0, which no family allows. Give it as lower 0 and a small upper age, "
        "or leave out units that never worked",
    )  # fmt: skip
    # A survivor that was watched for no time says nothing.
    keep = (weight > 0) & ((lower > entry) | (upper < math.inf))
    rows, at = np.unique(np.c_[lower, upper, entry][keep], axis=0, return_inverse=True)
    return Lifetimes(rows[:, 0], rows[:, 1], rows[:, 2], np.bincount(at.ravel(), weight[keep]))


def _title(family: str) -> str:
    return "Weibull" if family == "weibull" else family


def _why_no_peak(data: Lifetimes, family: str) -> str | None:
    """Say why the likelihood has no peak, where the rows alone show it."""
    lower, upper, entry, _ = data
    if not (upper < math.inf).any():
        return "there is no failure, so a longer life always fits better"
    if not (lower > entry).any():
        return (
            "every unit had failed when it was first seen (all rows are left-censored), "
            "so a shorter life always fits better"
        )
    if family != "exponential" and lower[lower > entry].max() <= upper.min():
        return (
            f"all failures may have come at the same age, {upper.min():g}, and no unit is known to "
            "have outlived it, so nothing shows how lives vary. Only family='exponential' has a fit"
        )
    return None


@dataclass(frozen=True, kw_only=True, repr=False)
class LifetimeFit(SingleFit):
    """What `fit_lifetime` returns: a `Fit` with a `distribution`, which systems take as it is.

    Attributes
    ----------
    family : str
        The name of the distribution's family.
    ranking : dict
        If several families were tried, the fit of each by name, from the lowest AIC up.
    """

    ranking: dict[str, "LifetimeFit"] = field(default_factory=dict)
    _data: Lifetimes = field(compare=False)

    @property
    def oldest_age(self) -> float:
        """The greatest age on record. Beyond it, the fit rests on its family alone."""
        ages = np.r_[self._data.lower, self._data.upper]
        return float(ages[ages < math.inf].max())

    def survival_band(self, ages: Any) -> tuple[Any, Any]:
        """Return the low and the high confidence limit of survival, at each age on its own."""
        least, most = hazard_band(self, checks.numbers("ages", ages, checks.WAIT))
        low, high = np.exp(-most), np.exp(-least)
        return (low, high) if low.ndim else (float(low), float(high))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the share failed by each age, with its band, over a nonparametric estimate.

        That is Kaplan and Meier's or, with censoring to intervals, Turnbull's. With late entry
        it takes the fit's value at the end of any stretch of ages in which no unit was watched.
        """
        lower, upper, entry, _ = self._data
        name = "Turnbull" if ((lower < upper) & (upper < math.inf)).any() else "Kaplan–Meier"
        name += " estimate with late entry" if entry.any() else " estimate"
        seen = empirical.share_failed(np.array(self._data), self.distribution.sf)
        names = f"{self.family.capitalize()} fit", name, "Share failed"
        return plot_fit(self, ax, seen, names, lambda total: -np.expm1(-total))

    def _heading(self) -> list[tuple[str, str]]:
        _, upper, entry, weight = self._data
        seen = f"{weight.sum():,.0f} units, of which {weight[upper < math.inf].sum():,.0f} failed"
        if entry.any():
            seen += f" and {weight[entry > 0].sum():,.0f} entered late"
        return [("lifetime", _title(self.family)), ("records", seen)]

    def rows(self) -> list[tuple[str, str]]:
        """Return each label with its value, as text."""
        others = [(name, fit.aic) for name, fit in self.ranking.items() if name != self.family]
        return super().rows() + [
            (f"AIC of {name}", f"{aic:.2f}  ({aic - self.aic:+.2f})") for name, aic in others
        ]


def _fit(data: Lifetimes, family: str, level: float, source: str, notes: list[str]) -> LifetimeFit:
    lower, upper, entry, weight = data
    if not (why := _why_no_peak(data, family)):
        failed = upper < math.inf
        ages = np.where(failed, (lower + upper) / 2, lower)
        failures = weight[failed].sum()
        # The exponential's mean, and a shape that suits the scatter of the failures.
        mean = weight @ (ages - entry) / failures
        logs = np.log(ages[failed])
        middle = np.average(logs, weights=weight[failed])
        scatter = np.average((logs - middle) ** 2, weights=weight[failed]) ** 0.5
        guesses = [(mean, 1.0), (math.exp(middle), 1 / max(scatter, 1e-6))]
        if found := estimate(partial(_log_likelihood, data), family, guesses, failures, level):
            return LifetimeFit(**fit_fields(found, level, notes), family=family, _data=data)
        why = (
            "the likelihood has no peak, as when the share found failed does not rise with age, "
            "or failures crowd just after entry. Try another family"
        )
    raise ValueError(f"{source} cannot identify the {_title(family)} distribution: {why}")


def fit_lifetime(
    table: Any,
    family: str | Sequence[str] = "weibull",
    *,
    level: float = 0.95,
    time: str | None = None,
    event: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    count: str | None = None,
    entry: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LifetimeFit:
    """Fit a distribution to the ages at which units failed, or were last seen working.

    Parameters
    ----------
    table : path or DataFrame
        With the columns `time` and `event` (failed or not), or `lower` and `upper`, between which
        the unit failed: `lower` is blank or 0 if it had failed when first seen, `upper` is blank if
        it still works, and the two are equal if the age is known. Optional: `count`, the number of
        units in a row, and `entry`, the age from which a unit was watched (blank is 0).
        A note lists any other column, and one that looks like these two brings a warning.
    family : str or list of str
        "weibull", "exponential", "lognormal" or "gamma". A list, or "best" for all four, returns
        the fit with the lowest AIC, and has all in its `ranking`.
    level : float
        The confidence of the intervals and of the band. They come from the profile likelihood,
        whose threshold is raised by 1 + 1.5 / failures if the family has two parameters.
    time, event, lower, upper, count, entry : str, optional
        The table's own names for these columns.
    sheet, encoding, decimal : optional
        As in `read_table`.

    Returns
    -------
    LifetimeFit
        With `distribution`, `parameters`, `intervals`, `weak`, `log_likelihood`, `aic`,
        `survival_band(ages)` and `plot()`.

    Raises
    ------
    ValueError
        For a bad cell, or if the records cannot identify the distribution.

    Examples
    --------
    >>> import pandas as pd
    >>> pumps = pd.DataFrame({"time": [3, 5, 6, 8, 9, 10], "event": [1, 1, 0, 1, 1, 0]})
    >>> fit_lifetime(pumps, "exponential").distribution.mean  # 41 years, 4 failures
    10.2...
    >>> fit = fit_lifetime(pumps, "best")
    >>> len(fit.ranking), fit.survival_band(0)
    (4, (1.0, 1.0))
    """
    if isinstance(family, str) and family.strip().lower() == "best":
        family = list(FAMILIES)
    asked = family if isinstance(family, list | tuple) and family else [family]
    families = dict.fromkeys(map(family_name, asked))
    level = checks.number("level", level, LEVEL)
    names = {"time": time, "event": event, "lower": lower, "upper": upper}
    names |= {"count": count, "entry": entry}
    records = Records(table, names, expect=names, sheet=sheet, encoding=encoding, decimal=decimal)
    data = _read(records, names)
    notes = left_out(records, "give {}={!r}")
    fits, refusals = [], []
    for name in families:
        try:
            fits.append(_fit(data, name, level, records.source, notes))
        except ValueError as error:
            refusals.append(str(error))
    if not fits:
        raise ValueError(refusals[0])
    fits = [fits[i] for i in ranked([fit.aic for fit in fits], _TIE)]
    best = fits[0]
    if best.weak:
        warnings.warn(best.notes[-1], IdentifiabilityWarning, stacklevel=2)
    if asked is not family:
        return best
    return replace(best, ranking={f.family: f for f in fits}, notes=(*best.notes, *refusals))
