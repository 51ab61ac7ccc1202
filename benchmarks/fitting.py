"""Fits of lifetimes and repairs, on simulated records."""

import math
from functools import partial

import numpy as np
import pandas as pd

import maintlib as ml

from .measure import Row, agree, duration, faster, growth, in_turn

ROWS = 100_000


def _plain(rows):
    """Simulate Weibull lives, of which about two in three end before their record does."""
    rng = np.random.default_rng(1)
    life, end = 1000 * rng.weibull(2.5, rows), rng.uniform(0, 2700, rows)
    return pd.DataFrame({"time": np.minimum(life, end), "event": (life < end).astype(int)})


def _late_entry(rows):
    """Simulate lives that are watched briefly from mid-life, so that about 2% are seen to end."""
    rng = np.random.default_rng(2)
    entry = rng.uniform(0, 1000, rows)
    life = 1000 * ((entry / 1000) ** 2.5 + rng.exponential(size=rows)) ** (1 / 2.5)
    end = entry + rng.uniform(10, 30, rows)
    event = (life < end).astype(int)
    return pd.DataFrame({"time": np.minimum(life, end), "event": event, "entry": entry})


def _ours(table, nudge):
    fit = ml.fit_lifetime(table.assign(time=table["time"] * nudge))
    return fit.parameters, fit.intervals


def _surpyval(table, nudge):
    from surpyval import Weibull

    entry = table["entry"].to_numpy() if "entry" in table else None
    censored = 1 - table["event"].to_numpy()
    scale, shape = Weibull.fit(x=table["time"].to_numpy() * nudge, c=censored, tl=entry).params
    return shape, scale


def _repairs(units):
    """Simulate units that run to age 10,000, with twelve minimal repairs each on average."""
    rng = np.random.default_rng(3)
    rows = []
    for unit in range(units):
        ages = 10_000 * np.sort(rng.random(rng.poisson(12))) ** (1 / 1.8)
        rows += [(unit, age, "repair") for age in ages] + [(unit, 10_000, "end")]
    return pd.DataFrame(rows, columns=["unit", "age", "event"])


def _fit_repairs(table, nudge):
    return ml.fit_repairable(table.assign(age=table["age"] * nudge))


def _overhaul(fit, nudge):
    cost = 4 * nudge
    system = ml.RepairableSystem(
        time_to_failure=fit, minor_probability=1, repair_cost=1, preventive_cost=cost,
        preventive_failed_cost=cost, corrective_cost=cost, nth_failure_cost=cost,
        inspection_cost=0, downtime_cost_rate=0,
    )  # fmt: skip
    return ml.recommend(system, fit, M=1, N=math.inf)


def _fit_and_overhaul(table, nudge):
    return _overhaul(_fit_repairs(table, nudge), nudge)


def fitting():
    """A Weibull fit against SurPyval's, and a recommendation against its fit."""
    for name, simulate in {
        "a third censored": _plain,
        "late entry, 98% censored": _late_entry,
    }.items():
        table = simulate(ROWS)
        estimates, _ = _ours(table, 1)
        agree("SurPyval", _surpyval(table, 1), [estimates["shape"], estimates["scale"]], 1e-4)
        ours, theirs, tenth = in_turn(
            partial(_ours, table), partial(_surpyval, table), partial(_ours, table[: ROWS // 10]),
            rounds=3,
        )  # fmt: skip
        yield faster(f"Weibull fit, {ROWS:,} lives, {name}", ours, theirs, "SurPyval", 2)
        yield growth(f"the same, {ROWS // 10:,} to {ROWS:,} lives", duration, tenth, ours, 12)

    table = _repairs(units=3)
    fit = _fit_repairs(table, 1)
    shape, scale = fit.parameters["shape"], fit.parameters["scale"]
    best = scale * (4 / (shape - 1)) ** (1 / shape)
    agree("the closed form", best, _overhaul(fit, 1).policy["T"], 1e-5)
    # Each recommendation gets a new fit, so that it cannot reuse the work of earlier draws.
    alone, both = in_turn(partial(_fit_repairs, table), partial(_fit_and_overhaul, table), rounds=3)
    measured = f"{duration(both - alone)}; fit {duration(alone)}"
    work = "`recommend` for minimal repair, 3 units, 200 draws"
    yield Row(work, measured, (both - alone) / alone, "fits", at_most=2)
