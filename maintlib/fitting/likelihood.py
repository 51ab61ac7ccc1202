"""What the fits share: the families of distributions, and the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..distributions import Distribution, Exponential, Gamma, Lognormal, Weibull
from ..reading.numerals import in_full
from ..results import Result
from .maximum import LEVEL, IdentifiabilityWarning, Maximum, Parameters, maximize

__all__ = [
    "FAMILIES",
    "LEVEL",
    "Fit",
    "IdentifiabilityWarning",
    "Maximum",
    "Parameters",
    "family_name",
    "maximize",
]

_DRAWS = checks.Domain(lambda n: 0 <= n <= 1e6 and n % 1 == 0, "a whole number up to a million")


class Family(NamedTuple):
    """A distribution as a vector of parameters: `build(**parameters)`, and `guess(mean, shape)`."""

    build: Callable[..., Distribution]
    scales: dict[str, str]
    guess: Callable[[float, float], Parameters]


FAMILIES = {
    "weibull": Family(
        Weibull, {"shape": "log", "scale": "log"}, lambda t, k: {"shape": k, "scale": t}
    ),
    "exponential": Family(Exponential, {"mean": "log"}, lambda t, k: {"mean": t}),
    "lognormal": Family(
        Lognormal, {"mu": "real", "sigma": "log"}, lambda t, k: {"mu": math.log(t), "sigma": 1 / k}
    ),
    "gamma": Family(
        Gamma, {"shape": "log", "scale": "log"}, lambda t, k: {"shape": k * k, "scale": t / k / k}
    ),
}


def family_name(value: Any, name: str = "family") -> str:
    """Return the key in FAMILIES that `value` spells."""
    if isinstance(value, str) and value.strip().lower() in FAMILIES:
        return value.strip().lower()
    kind = ValueError if isinstance(value, str) else TypeError
    raise kind(f"{name} must be one of {', '.join(FAMILIES)}; got {value!r}")


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """A maximum-likelihood estimate, and how sure it is.

    Attributes
    ----------
    parameters : dict
        The estimates by name, and any fixed values.
    intervals : dict
        A pair (low, high) for each estimate, at the confidence `level`.
    weak : tuple of str
        The parameters about which the records say little: a 95% interval spans more than a factor
        of 20 (for a lognormal's mu, in the median) or, for a probability, more than 0.5.
    log_likelihood : float
        At the estimate, in the records' own unit of time.
    notes : tuple of str
        Remarks in words.
    """

    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    level: float
    weak: tuple[str, ...]
    log_likelihood: float
    notes: tuple[str, ...]
    _maximum: Maximum = field(compare=False)

    def _inputs(self, parameters: Parameters) -> dict[str, Any]:
        """Return what goes into a system, at these parameters."""
        raise NotImplementedError

    def _heading(self) -> list[tuple[str, str]]:
        """Return the first rows of the table: the model, and the records."""
        return []

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same records, the lower is better."""
        return 2 * len(self.intervals) - 2 * self.log_likelihood

    @property
    def inputs(self) -> dict[str, Any]:
        """The estimates, as a system takes them."""
        return self._inputs(self.parameters)

    def draws(self, n: int, seed: Any = None) -> list[dict[str, Any]]:
        """Return `n` plausible values of `inputs`, spread as the estimate's uncertainty is."""
        n = int(checks.number("n", n, _DRAWS))
        return [self._inputs(p) for p in self._maximum.draws(n, np.random.default_rng(seed))]

    def rows(self) -> list[tuple[str, str]]:
        rows = self._heading()
        for name, value in self.parameters.items():
            span = "fixed"
            if name in self.intervals:
                low, high = self.intervals[name]
                span = f"{100 * self.level:g}% interval {low:.4g} to {high:.4g}"
            rows.append((name, in_full(f"{value:.6g}  ({span}{'; weak' * (name in self.weak)})")))
        rows += [("log-likelihood", f"{self.log_likelihood:.3f}"), ("AIC", f"{self.aic:.2f}")]
        return rows + [("note", note) for note in self.notes]

    __repr__ = Result.__repr__
    _repr_html_ = Result._repr_html_
