"""From simulated cycles to a cost rate and its error.

With n independent cycles of cost C and length V, the renewal-reward estimate is
Q = sum(C) / sum(V), and its standard error is sd(C - Q V) / (mean(V) sqrt(n)). Under
discounting, C is the discounted cost and V the discounted length.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from maintlib import checks
from maintlib.numerics import Array
from maintlib.results import Cycle, Result

Sampler = Callable[[np.random.Generator, int], Cycle]
Seed = int | np.random.Generator | None

MAX_CYCLES = 10**9
# What the package's samplers allow in one life. Counts are floats, which are exact up to 9e15.
MAX_EVENTS = 5_000
MAX_INSPECTIONS = 1e15

_FIRST_BATCH = 2  # small, so that a sampler finds out quickly that the work is too much
_BATCH = 16_000  # small enough for the processor's cache
_AMOUNTS = 5  # of a cycle: cost, downtime, failures, length and discounted length
_Z95 = NormalDist().inv_cdf(0.975)
_FEW_FAILURES = 10
_RARE = (
    "The cycles held only {:.0f} failures. If failures are rare and costly, the cost rate and its "
    "error may both be far too low."
)
_DOMINATED = (
    "One cycle makes up over a tenth of the variance (a rare event, a heavy tail or too few "
    "cycles), so the standard error is unreliable."
)


def simulate(
    sampler: Sampler, *, policy: Mapping[str, Any], cycles: int = 100_000, seed: Seed = None
) -> Result:
    """Estimate the long-run cost rate of any model whose cycles can be drawn.

    Parameters
    ----------
    sampler : callable
        ``sampler(rng, size)`` draws `size` independent cycles and returns them as a `Cycle` of
        arrays. It needs to give only ``length`` and ``costs``, under names of its own. A number
        stands for the same amount in every cycle. If it discounts the costs to the start of the
        cycle, it also gives ``discount_rate`` and ``discounted_length``.
    policy : mapping
        The decision variables, to be shown in the result.
    cycles : int
        How many cycles to draw, from 2 to 1e9. They are drawn in batches, so memory stays flat.
    seed : int or numpy.random.Generator, optional
        Each batch has a stream of its own. So with the same integer seed, whatever a sampler draws
        first (the lifetimes, say) is common to all the policies that are compared.

    Returns
    -------
    Result
        With the ``standard_error`` of the cost rate and a 95% ``interval``. Both rest on the
        central limit theorem. A note says when a few cycles dominate them, but nothing can show a
        costly event that was too rare to be drawn.

    Examples
    --------
    Replace at failure or at age 1, when the lifetime is uniform on (0, 2). The cost rate is 4.

    >>> def sampler(rng, size):
    ...     life = rng.uniform(0, 2, size)
    ...     costs = {"replacement": np.where(life < 1, 5, 1)}
    ...     return Cycle(length=np.minimum(life, 1), costs=costs)
    >>> low, high = simulate(sampler, policy={"T": 1}, seed=1).interval
    >>> 3.9 < low < 4 < high < 4.1
    True
    """
    cycles = checked_cycles(cycles)
    (tally,), covariance = run([sampler], cycles, generator(seed))
    rate, error = float(tally.rates[0]), math.sqrt(max(covariance[0, 0, 0, 0], 0.0))
    notes: tuple[str, ...] = ()
    squares = (error * tally.annuity) ** 2 * (cycles - 1) / cycles
    if tally.largest**2 > squares / 10 and error > 1e-12 * abs(rate):
        notes += (_DOMINATED,)
    if tally.failures_vary and tally.failures < _FEW_FAILURES:
        notes += (_RARE.format(tally.failures),)
    total = Cycle(tally.length, tally.downtime, tally.failures, tally.costs, tally.endings)
    if tally.discount_rate:
        total = replace(total, discount_rate=tally.discount_rate, discounted_length=tally.annuity)
    interval = (rate - _Z95 * error, rate + _Z95 * error)
    mean = total.map(lambda amount: amount / cycles)
    return mean.result(policy, standard_error=error, interval=interval, notes=notes)


@dataclass
class Tally:
    """The sums over the cycles that one sampler has drawn so far."""

    length: float = 0.0
    annuity: float = 0.0  # the discounted length, which without discounting is the length
    discount_rate: float = 0.0
    downtime: float = 0.0
    failures: float = 0.0
    costs: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    endings: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    largest: float = 0.0  # of |C - Q V|
    failures_vary: bool = False
    guess: float | None = None  # the cost rate of the first batch

    @property
    def rates(self) -> Array:
        """The cost, the downtime and the failures, each per unit time."""
        amounts = np.array([sum(self.costs.values()), self.downtime, self.failures])
        return amounts / self.times if self.length else np.zeros(3)

    @property
    def times(self) -> Array:
        """The time by which each of the `rates` is divided."""
        return np.array([self.annuity, self.length, self.length])

    @property
    def slopes(self) -> Array:
        """How each rate moves with the sum of each amount that `add` returns: [rate, amount]."""
        slopes = np.eye(3, _AMOUNTS)
        slopes[0, 4 if self.discount_rate else 3] = self.guess - self.rates[0]
        slopes[1:, 3] = -self.rates[1:]
        return slopes / self.times[:, None]

    def add(self, batch: Cycle, size: int) -> Array:
        """Add a batch, and return its [(cost, downtime, failures, length), cycle].

        Under discounting the discounted length follows as a fifth amount. The cost is less
        `guess` times the length that it is divided by, or rounding would lose its variance.
        """
        self.discount_rate = batch.discount_rate
        self.length += _total(batch.length, size, "length")
        if self.discount_rate:
            self.annuity += _total(batch.annuity, size, "discounted_length")
        else:
            self.annuity = self.length
        self.downtime += _total(batch.downtime, size, "downtime")
        self.failures += _total(batch.failures, size, "failures")
        self.failures_vary = np.ndim(batch.failures) > 0
        for ending, happened in batch.endings.items():
            self.endings[ending] += _total(happened, size, f"ending {ending!r}")
        rows = [0, batch.downtime, batch.failures, batch.length]
        if self.discount_rate:
            rows.append(batch.annuity)
        amounts = np.empty((len(rows), size))
        for row, values in zip(amounts, rows, strict=True):
            row[:] = values
        cost, length = amounts[0], amounts[-1]
        for cause, amount in batch.costs.items():
            self.costs[cause] += _total(amount, size, f"cost {cause!r}")
            cost += amount
        rate = self.rates[0]
        self.largest = max(self.largest, np.abs(cost - rate * length).max())
        if self.guess is None:
            self.guess = rate
        cost -= self.guess * length
        return amounts


def run(
    samplers: Sequence[Sampler], cycles: int, rng: np.random.Generator, first: int = _FIRST_BATCH
) -> tuple[list[Tally], Array]:
    """Run samplers on common random numbers, in batches that grow from the size `first`.

    Returns a tally for each, and the covariance of their rates: [sampler, rate, sampler, rate].
    """
    tallies = [Tally() for _ in samplers]
    products = np.zeros((len(samplers), _AMOUNTS, len(samplers), _AMOUNTS))
    for size in _batches(cycles, first):
        (stream,) = rng.spawn(1)
        streams = [stream, *(copy.deepcopy(stream) for _ in samplers[1:])]
        # Holding a batch until the next is drawn keeps its memory from going back to the system,
        # which can double the time.
        drawn = [draw(sampler, own, size) for sampler, own in zip(samplers, streams, strict=True)]
        amounts = [tally.add(batch, size) for tally, batch in zip(tallies, drawn, strict=True)]
        for i, j in np.ndindex(len(samplers), len(samplers)):
            # Unlike @, this gives the same digits on any number of threads.
            block = np.einsum("an,bn->ab", amounts[i], amounts[j])
            products[i, : len(amounts[i]), j, : len(amounts[j])] += block
    if not all(tally.length for tally in tallies):
        raise ValueError("length must be positive in some cycles; got only 0 from sampler")
    # To first order, a rate's error is the sum of (amount - rate * length) over the total length.
    slopes = [tally.slopes for tally in tallies]
    covariance = np.einsum("ira,iajb,jsb->irjs", slopes, products, slopes)
    return tallies, covariance * cycles / (cycles - 1)


def check_inspections(counts: np.ndarray) -> None:
    """Refuse lives with more inspections than can be counted exactly."""
    if not counts.max(initial=0) <= MAX_INSPECTIONS:
        raise ValueError(
            f"cannot simulate a life of {counts.max():.3g} inspections: the limit is "
            f"{MAX_INSPECTIONS:.0e}; use a longer T or a smaller M"
        )


def trials(rng: np.random.Generator, chance: Any, size: int) -> np.ndarray:
    """Draw the number of trials up to the first success, as floats: inf where `chance` is 0."""
    with np.errstate(divide="ignore", over="ignore"):
        scale = 1 / np.abs(np.log1p(-np.asarray(chance, float)))
        return np.floor(rng.standard_exponential(size) * scale) + 1


def draw(sampler: Sampler, rng: np.random.Generator, size: int) -> Cycle:
    """Call a sampler, and check the form of what it returns."""
    batch = sampler(rng, size)
    if not isinstance(batch, Cycle):
        raise TypeError(f"sampler must return a Cycle; got {type(batch).__name__}")
    for name, example in (("costs", "{'repair': cost}"), ("endings", "{'failure': life < T}")):
        if not isinstance(given := getattr(batch, name), Mapping):
            raise TypeError(f"{name} must be a dict such as {example}; got {type(given).__name__}")
    if np.min(batch.length, initial=0) < 0:
        raise ValueError(f"length must be at least 0; got {np.min(batch.length)} from sampler")
    if checks.number("discount_rate", batch.discount_rate, checks.AMOUNT):
        if batch.discounted_length is None:
            raise TypeError("a Cycle with a discount_rate needs a discounted_length as well")
        if np.any((batch.discounted_length <= 0) & (batch.length > 0)):
            raise ValueError("discounted_length must be positive in a cycle of positive length")
    elif batch.discounted_length is not None and np.any(batch.discounted_length != batch.length):
        raise TypeError("a Cycle with a discounted_length needs a discount_rate as well")
    return batch


def _batches(cycles: int, size: int) -> Iterator[int]:
    while cycles:
        size = min(size, cycles, _BATCH)
        yield size
        cycles -= size
        size *= 8


def _total(amounts: Any, size: int, name: str) -> float:
    values = np.asarray(amounts)
    if values.shape not in ((), (size,)):  # not a ValueError, which a search would pass over
        raise TypeError(
            f"{name} must be a number or one value for each of the {size} cycles asked for; "
            f"got shape {values.shape} from sampler"
        )
    total = float(np.count_nonzero(values) if values.dtype == bool else values.sum(dtype=float))
    if not math.isfinite(total):
        raise ValueError(f"{name} must be finite in every simulated cycle; got {total}")
    return total if values.shape else total * size


def checked_cycles(cycles: Any) -> int:
    """Return the number of cycles, if it is allowed."""
    message = f"cycles must be a whole number from 2 to {MAX_CYCLES:,}; got {cycles!r}"
    if isinstance(cycles, bool) or not isinstance(cycles, int | float | np.integer | np.floating):
        raise TypeError(message)
    if not 2 <= cycles <= MAX_CYCLES or cycles % 1:
        raise ValueError(message)
    return int(cycles)


def generator(seed: Any) -> np.random.Generator:
    """Return the generator of a seed, if it is one."""
    message = f"seed must be None, an integer of at least 0 or a numpy Generator; got {seed!r}"
    if isinstance(seed, bool) or not isinstance(
        seed, int | np.integer | np.random.Generator | None
    ):
        raise TypeError(message)
    if isinstance(seed, int | np.integer) and seed < 0:
        raise ValueError(message)
    return np.random.default_rng(seed)
