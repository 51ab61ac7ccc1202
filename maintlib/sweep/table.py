"""From a grid or a table of cases to a table of their optima."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .systems import is_argument, is_discounted, parameters, variables_of, vary
from .workers import Outcome, run

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = ("cost_rate", "availability", "unavailability", "failure_rate", "cycle_length")
#: These have a column only if some case is discounted, or simulated.
_OPTIONAL = ("present_value", "standard_error")
#: A policy names these only if they are on.
_FLAGS = ("consecutive", "overrun")

_Row = dict[str, Any]


def sweep(
    system: Any, cases: Any, *, n_jobs: int | None = None, progress: bool = True, **search: Any
) -> "pd.DataFrame":
    """Optimize variants of a system, and return one row for each.

    Parameters
    ----------
    system
        The base case.
    cases : dict of lists, list of dicts or DataFrame
        A dict is a grid: every combination of its values. The others are tables with one case a
        row. A key is a parameter of the system, a dotted parameter of one of its distributions
        (``"delay_time.mean"``), or an argument of `optimize`. A cell that is missing, blank or
        NaN is as in the base case. So is None, except as a `delay_time`.
    n_jobs : int, optional
        The number of processes; -1 for one a core. By default joblib decides, so that
        ``with joblib.parallel_config(backend="dask"):`` sends the work to a cluster.
    progress : bool
        Whether to show a progress bar.
    **search
        Passed to `optimize` in every case that does not say otherwise.

    Returns
    -------
    pandas.DataFrame
        The case, its optimal policy, `cost_rate`, `availability`, `unavailability`,
        `failure_rate`, `cycle_length`, `notes` and `error`. A case that fails has its message
        in `error`, which is otherwise empty. Warnings go into `notes`. A DataFrame's index is kept.
        If some case is discounted, there is a `present_value` too, which is inf for the others.

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> ml.sweep(pump, {"lifetime.shape": [1, 2.5]}, progress=False)["T"].round().tolist()
    [inf, 493.0]
    """
    import pandas as pd

    rows = _rows(cases)
    listed = cases if isinstance(cases, Mapping | pd.DataFrame) else itertools.chain(*rows)
    names: list[Any] = list(dict.fromkeys(listed))
    outcomes = optimize_each(system, rows, search, n_jobs, progress, names)
    results = [_cells(outcome) for outcome in outcomes]

    # A policy leaves out a variable at its plain value, and a flag that is off.
    variables = variables_of(system)
    plain: _Row = {name: one.plain for name, one in variables.items() if one.plain is not None}
    plain |= {name: False for name in _FLAGS if is_argument(system, name)}
    plain["present_value"] = math.inf  # of a case that is not discounted
    table = []
    for row, result in zip(rows, results, strict=True):
        given = search | _filled(row)
        case = {name: given.get(name, _inherited(system, given, name)) for name in names}
        table.append(case | ({} if result["error"] else plain) | result)

    # The variables that are searched by default have their columns even if every case fails.
    searched = [name for name, one in variables.items() if one.default[0] < one.default[1]]
    optional = [name for name in _OPTIONAL if any(name in result for result in results)]
    last = [*_MEASURES, *optional, "notes", "error"]
    first = dict.fromkeys(n for n in itertools.chain(names, searched, *results) if n not in last)
    index = cases.index if isinstance(cases, pd.DataFrame) else None
    return pd.DataFrame(table, index=index, columns=[*first, *last])


def optimize_each(
    system: Any,
    rows: list[_Row],
    search: _Row,
    n_jobs: int | None = None,
    progress: bool = False,
    columns: Iterable[Any] = (),
) -> list[Outcome]:
    """Do as `sweep` for a list of cases, and return their outcomes in place of a table."""
    if not dataclasses.is_dataclass(system):
        raise TypeError(f"system must be a system such as ProtectionSystem; got {system!r}")
    variables, base = list(variables_of(system)), parameters(system)
    names = dict.fromkeys(itertools.chain(columns, *rows))
    arguments = [name for name in [*names, *search] if is_argument(system, name)]
    for name in names:
        outer = str(name).partition(".")[0]
        if not (name in base or name in arguments or (outer in base and outer in names)):
            raise ValueError(
                f"cases has {name!r}; allowed are {[*base, *variables]} and the other arguments "
                "of optimize. Labels go in the index of a DataFrame"
            )
    if unknown := set(search) - set(arguments):
        raise TypeError(f"optimize has no argument {min(unknown)!r}; its variables are {variables}")

    jobs = [partial(_optimize, system, search | _filled(row), arguments) for row in rows]
    return run(jobs, n_jobs, progress)


def _optimize(system: Any, case: _Row, arguments: list[str]) -> Any:
    changes = {name: value for name, value in case.items() if name not in arguments}
    search = {name: value for name, value in case.items() if name in arguments}
    return vary(system, changes).optimize(**search)


def _cells(outcome: Outcome) -> _Row:
    """Return what a case's row says of its outcome."""
    best, cells = outcome.result, {}
    notes = [f"Warning: {text.rstrip('.')}." for text in outcome.warnings]
    if not outcome.error:
        cells = {**best.policy, **{name: getattr(best, name) for name in _MEASURES}}
        notes = [*best.notes, *notes]
        if is_discounted(best):
            cells["present_value"] = best.present_value
        if best.standard_error is not None:
            cells["standard_error"] = best.standard_error
    return cells | {"notes": " ".join(dict.fromkeys(notes)), "error": outcome.error}


def _rows(cases: Any) -> list[_Row]:
    import pandas as pd

    if isinstance(cases, pd.DataFrame):
        if repeated := cases.columns[cases.columns.duplicated()].tolist():
            raise ValueError(f"cases must name each column once; got {repeated[0]!r} again")
        records: list[Any] = cases.to_dict("records")
        return records or [{} for _ in cases.index]
    if isinstance(cases, Mapping):
        axes = [
            list(v) if np.iterable(v) and not isinstance(v, str) else [v] for v in cases.values()
        ]
        return [dict(zip(cases, values, strict=True)) for values in itertools.product(*axes)]
    rows = list(cases) if isinstance(cases, Iterable) else [cases]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            f"cases must be a dict of lists, a list of dicts or a DataFrame; got {cases!r}"
        )
    return [dict(row) for row in rows]


def _filled(row: _Row) -> _Row:
    return {name: value for name, value in row.items() if not _blank(name, value)}


def _blank(name: str, value: Any) -> bool:
    import pandas as pd

    if value is None:
        return name != "delay_time"  # there it says that there is no defective state
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _inherited(system: Any, row: _Row, name: str) -> Any:
    """Return the value that a case uses for a parameter that it does not give."""
    outer, *inner = name.split(".")
    value = row.get(outer, getattr(system, outer, math.nan))
    for part in inner:
        value = getattr(value, part, math.nan) if dataclasses.is_dataclass(value) else math.nan
    return value
