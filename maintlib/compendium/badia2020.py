"""Badía, Berrade and Lee: the cases, the departures that give the print, the ledger's rules."""

import functools
import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import maintlib as ml
from maintlib.compendium import Departure, Paper, rules
from maintlib.compendium.cavalcante2019 import cheaper

BASE = {
    "hazard_coefficient": 0.01,
    "hazard_power": 2,
    "minor_decay": 1,
    "false_positive": 0.05,
    "missed_failure": 0.1,
    "inspection_cost": 0.001,
    "false_alarm_cost": 0.05,
    "preventive_cost": 1,
    "preventive_failed_cost": 1.5,
    "corrective_cost": 2.5,
    "downtime_cost_rate": 1.5,
    "repair_cost_fixed": 0.5,
    "repair_cost_slope": 1,
    "nth_failure_cost_fixed": 1.5,
    "nth_failure_cost_slope": 1,
}
SYMBOLS = {
    "c_r1": "corrective_cost",
    "c_PM1": "preventive_failed_cost",
    "c_d": "downtime_cost_rate",
    "c_1": "inspection_cost",
    "c_f": "false_alarm_cost",
    "alpha": "false_positive",
    "beta": "missed_failure",
}
VARIED = list(SYMBOLS.values())
_UNBOUNDED = {"T": (0, math.inf), "M": (1, math.inf), "N": (1, math.inf)}
_FROM_TWO = (2, math.inf)
_Bounds = dict[str, tuple[float, float]]


def system(**changes: float) -> ml.RepairableSystem:
    """Build the paper's system, with `changes` to the parameters of `BASE`.

    Examples
    --------
    >>> round(system(downtime_cost_rate=1).evaluate(T=2.05, M=2).cost_rate, 3)
    0.348
    """
    if unknown := sorted(set(changes) - set(BASE)):
        raise ValueError(f"unknown parameters {unknown}; the paper's are {list(BASE)}")
    p = BASE | changes
    shape = p["hazard_power"] + 1
    scale = (shape / p["hazard_coefficient"]) ** (1 / shape)
    return ml.RepairableSystem(
        time_to_failure=ml.Weibull(shape=shape, scale=scale),
        minor_probability=lambda t: 1 / (1 + p["minor_decay"] * t),
        repair_cost=lambda j, t: p["repair_cost_fixed"] + p["repair_cost_slope"] * t / j,
        nth_failure_cost=lambda N, t: (
            p["nth_failure_cost_fixed"] + p["nth_failure_cost_slope"] * t / (N + 1)
        ),
        preventive_cost=p["preventive_cost"],
        inspect_at_replacement=False,
        **{name: p[name] for name in VARIED},
    )


def _cost_function(case: Mapping[Any, float]) -> tuple[Any, ...]:
    """Identify a case's cost function, which has c_f and α only as a product."""
    rest = dict(case)
    if {"false_alarm_cost", "false_positive"} <= set(rest):
        rest["false_alarms"] = rest.pop("false_alarm_cost") * rest.pop("false_positive")
    return tuple(rest.items())


class Searches:
    """`maintlib.sweep` over variants of one system, with no search made twice.

    An earlier optimum is reused if its search covered the new range and it lies in that range.

    Examples
    --------
    >>> search = Searches(system())
    >>> search(PAPER.cases("table1").loc[[2]], N=math.inf)["Q"].round(3).tolist()
    [0.361]
    """

    def __init__(self, unit: ml.RepairableSystem) -> None:
        self.unit = unit
        self._cache: dict[tuple[Any, ...], list[tuple[_Bounds, dict[str, float]]]] = {}

    def __call__(self, cases: pd.DataFrame, **search: Any) -> pd.DataFrame:
        """Return the best T, M and N of each case, and its cost rate Q; `search` bounds them."""
        bounds = _UNBOUNDED | {k: v if isinstance(v, tuple) else (v, v) for k, v in search.items()}
        # With no inspection and no planned replacement, most of the costs are never paid.
        names = ["downtime_cost_rate"] if search.get("T") == math.inf else VARIED
        inputs = cases.filter([*names, "nth_failure_cost"])
        rows = inputs.to_dict("records")
        keys = [_cost_function(row) for row in rows]
        new = {k: row for k, row in zip(keys, rows, strict=True) if self._cached(k, bounds) is None}
        if new:
            found = ml.sweep(self.unit, list(new.values()), progress=False, **search)
            for key, row in zip(new, found.to_dict("records"), strict=True):
                if row["error"]:
                    raise ValueError(f"no optimum for {new[key]}: {row['error']}")
                best = {"T": row["T"], "M": row["M"], "N": row["N"], "Q": row["cost_rate"]}
                self._cache.setdefault(key, []).append((bounds, best))
        return pd.DataFrame([self._cached(key, bounds) for key in keys], cases.index, dtype=float)

    def _cached(self, key: tuple[Any, ...], bounds: _Bounds) -> dict[str, float] | None:
        for old, best in self._cache.get(key, []):
            if old == bounds or all(
                old[v][0] <= low <= best[v] <= high <= old[v][1]
                for v, (low, high) in bounds.items()
            ):
                return best
        return None


def saving(cost: Any, other: Any) -> Any:
    """Return by what percentage `cost` is below `other`.

    Examples
    --------
    >>> saving(3, 4)
    25.0
    """
    return 100 * (other - cost) / other if np.any(other) else 0 * other


def columns(
    unit: ml.RepairableSystem, best: pd.DataFrame, by_age: pd.DataFrame, by_count: pd.DataFrame
) -> pd.DataFrame:
    """Lay out three sets of optima as Table 1 does: unrestricted, with N = ∞, with T = ∞.

    Examples
    --------
    >>> search, case = Searches(system()), PAPER.cases("table1").loc[[2]]
    >>> optima = search(case), search(case, N=math.inf), search(case, T=math.inf)
    >>> columns(search.unit, *optima).loc[2, ["Q", "Q0", "Q_N0"]].round(3).tolist()
    [0.344, 0.361, 1.44]
    """
    ages = {N: unit.mean_age_at_failure(int(N)) for N in set(best["N"]) - {math.inf}}
    return best.assign(
        M=best["M"].where(best["T"] < math.inf),
        MT=best["M"] * best["T"],
        t_N=best["N"].map(ages | {math.inf: math.inf}),
        T0=by_age["T"],
        M0=by_age["M"],
        Q0=by_age["Q"],
        saving_vs_Q0=saving(best["Q"], by_age["Q"]).round(6),
        N0=by_count["N"],
        Q_N0=by_count["Q"],
        saving_vs_Q_N0=saving(best["Q"], by_count["Q"]).round(6),
    )


def as_reproduced(search: Searches, cases: pd.DataFrame) -> pd.DataFrame:
    """Return Table 1's columns for any cases, with c_r2 = 0 and the narrower searches.

    Examples
    --------
    >>> found = as_reproduced(Searches(system()), PAPER.cases("table1").loc[[2]])
    >>> found.loc[2, ["T", "M", "N", "Q"]].round(3).tolist()
    [1.326, 3.0, 2.0, 0.36]
    """
    free = cases.assign(nth_failure_cost=0.0)
    by_age = search(cases, M=_FROM_TWO, N=math.inf)
    by_count = search(free, T=math.inf)
    best = cheaper(cheaper(by_count, by_age), search(free, M=(2, 3), N=_FROM_TWO))
    return columns(search.unit, best, by_age, by_count)


def departures(table: str, search: Searches) -> list[Departure]:
    """Return the departures that give a printed table, each for whole columns.

    The print shows that c_r2 = 0. The skips only describe it, and contradict the paper's own
    search, over every M and N from 1 to 100.

    Examples
    --------
    >>> departures("table2", Searches(system()))[0].reason  # doctest: +SKIP
    'replacement at the Nth failure is free (c_r2 = 0)'
    """
    cases, names = PAPER.cases(table), PAPER.printed(table).columns
    free = cases.assign(nth_failure_cost=0.0)
    unpaid = columns(search.unit, search(free), search(cases, N=math.inf), search(free, T=math.inf))
    narrower = as_reproduced(search, cases)
    age = ["T0", "M0", "Q0"]
    skips = "M = 1, N = 1 with a finite T, and M > 3 with a finite N"
    rounded_up = np.ceil(1000 * unpaid[["Q_N0"]]) / 1000
    unlike = "the search, unlike the paper's, skips"
    steps: list[tuple[str, Any, str]] = [
        ("replacement at the Nth failure is free (c_r2 = 0)", unpaid, rules.CHANGED_MODEL),
        (f"{unlike} {skips}", narrower.drop(columns=age), rules.FITTED_SEARCH),
        (f"{unlike} M = 1", narrower[age], rules.FITTED_SEARCH),
        ("the column is rounded up", rounded_up, rules.NO_DIFFERENCE),
    ]
    found = (Departure(reason, values.filter(names), kind) for reason, values, kind in steps)
    return [departure for departure in found if not departure.values.empty]


@functools.cache
def _best_interval(parameters: tuple[tuple[str, float], ...], M: int, N: float) -> Mapping:
    free = {"nth_failure_cost_fixed": 0, "nth_failure_cost_slope": 0}
    best = system(**dict(parameters) | free).optimize(M=M, N=N)
    return {"T": best.policy["T"], "Q": best.cost_rate}


def near_tie(cell: rules.PrintedCell) -> str | None:
    """Explain a policy whose M is not the best, but costs the same to the printed digits.

    The printed T must be the best for the printed M, and both policies must give the printed Q.
    """
    if cell.column in ("T0", "M0"):
        (T, M, Q), N = map(cell.beside, ("T0", "M0", "Q0")), math.inf
    elif cell.column in ("T", "M", "MT") and cell.beside("N").replicates:
        (T, M, Q), N = map(cell.beside, ("T", "M", "Q")), cell.beside("N").reproduced
    else:
        return None
    if not (M.printed.is_integer() and 2 <= M.printed != M.reproduced):
        return None
    if cell.column == "MT" and not cell.rounds_to(M.printed * T.printed):
        return None
    rival = _best_interval(tuple(cell.parameters.items()), int(M.printed), N)
    if T.agrees(rival["T"]) and Q.rounds_to(rival["Q"]) and Q.rounds_to(Q.reproduced):
        words = "near tie: the printed M, with its best T, costs the same to the printed digits"
        return rules.Reason(words, rules.NO_DIFFERENCE)
    return None


_PRODUCT = rules.Derived("MT", ["M", "T"], operator.mul)
PAPER = Paper(
    key="badia2020",
    base=BASE,
    symbols=SYMBOLS,
    rules={
        "table1": [
            _PRODUCT,
            rules.Derived("saving_vs_Q0", ["Q", "Q0"], saving),
            rules.Derived("saving_vs_Q_N0", ["Q", "Q_N0"], saving),
            near_tie,
        ],
        "table2": [_PRODUCT, near_tie],
    },
    policies={
        "table1": {
            ("T", "M", "N"): ("T", "M", "N", "MT", "t_N", "Q", "saving_vs_Q0", "saving_vs_Q_N0"),
            ("T0", "M0"): ("T0", "M0", "Q0", "saving_vs_Q0"),
            ("N0",): ("Q_N0", "saving_vs_Q_N0"),
        },
        "table2": {("T", "M", "N"): ("T", "M", "N", "MT", "Q")},
    },
)
