"""Time several pieces of work in turn, and state a ratio beside its target."""

import itertools
import tracemalloc
from dataclasses import dataclass
from statistics import median
from time import perf_counter, process_time

import numpy as np

_CALLS = itertools.count(1)


def nudge():
    """Give a factor just above 1 that no earlier call gave, so that no input is seen twice."""
    return 1 + 1e-8 * next(_CALLS)


def seconds(work):
    """Give processor time: by the clock, a busy machine delays long calls more than short ones."""
    factor = nudge()
    start = process_time()
    work(factor)
    return process_time() - start


def in_turn(*works, rounds=7):
    """Give the median time of each work, a function of a nudge.

    The works take turns, so that a slow spell of the machine falls on all of them. A turn is one
    call, or as many as fill 50 ms.
    """
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            end = perf_counter() + 0.05
            taken.append(seconds(work))
            while perf_counter() < end:
                taken.append(seconds(work))
    return [median(taken) for taken in times]


def peak(work):
    """Give the most bytes that a work holds at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        work(nudge())
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def agree(name, theirs, ours, tolerance):
    """Refuse to compare the speed of two different answers."""
    np.testing.assert_allclose(theirs, ours, rtol=tolerance, err_msg=f"{name} and maintlib differ")


def figure(number):
    return f"{float(f'{number:.3g}'):,g}"


def duration(time):
    return f"{figure(time)} s" if time >= 1 else f"{figure(time * 1e3)} ms"


def size(count):
    return f"{figure(count / 1e6)} MB"


@dataclass(frozen=True)
class Row:
    """One line of the table. With neither bound it is there for information."""

    work: str
    measured: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    HEADER = "| work | measured | result | target | verdict |\n| --- | --- | --- | --- | --- |"

    def __str__(self):
        target = verdict = ""
        if self.at_least is not None:
            target = f"at least {self.at_least:,g}"
            verdict = "met" if self.value >= self.at_least else "**missed**"
        elif self.at_most is not None:
            target = f"at most {self.at_most:,g}"
            verdict = "met" if self.value <= self.at_most else "**missed**"
        cells = [self.work, self.measured, f"{figure(self.value)} {self.unit}", target, verdict]
        return f"| {' | '.join(cells)} |"


def faster(work, ours, theirs, name, at_least):
    measured = f"{duration(ours)}; {name} {duration(theirs)}"
    return Row(work, measured, theirs / ours, "times faster", at_least=at_least)


def in_units(work, time, unit, at_most=None):
    measured = f"{duration(time)}; unit {duration(unit)}"
    return Row(work, measured, time / unit, "units", at_most=at_most)


def growth(work, show, before, after, at_most):
    return Row(work, f"{show(before)} to {show(after)}", after / before, "times", at_most=at_most)
