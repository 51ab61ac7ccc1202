"""Optimize a system over many cases."""

import dataclasses
import inspect
import itertools
import math
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = ("cost_rate", "availability", "unavailability", "failure_rate", "cycle_length")
#: A policy omits these where they are at their defaults.
_PLAIN = {"tau": 0.0, "L": 1, "consecutive": False, "overrun": False}

_Row = dict[str, Any]


def parameters(system: Any) -> dict[str, Any]:
    """Return a system's parameters by name, with dotted names for those of its distributions."""
    found = {}
    for field in dataclasses.fields(system):
        found[field.name] = value = getattr(system, field.name)
        if dataclasses.is_dataclass(value):
            found |= {f"{field.name}.{name}": inner for name, inner in parameters(value).items()}
    return found


def vary(system: Any, changes: Mapping[str, Any]) -> Any:
    """Return a copy of `system` with some parameters changed; a dotted name reaches inside one."""
    own = [field.name for field in dataclasses.fields(system)]
    direct, inside = {}, dict[str, _Row]()
    for name, value in changes.items():
        outer, dot, inner = name.partition(".")
        if outer not in own:
            raise ValueError(f"{type(system).__name__} has no parameter {name!r}; it has {own}")
        if dot:
            inside.setdefault(outer, {})[inner] = value
        else:
            direct[name] = value
    for outer, values in inside.items():
        part = direct.get(outer, getattr(system, outer))
        if not dataclasses.is_dataclass(part):
            raise ValueError(
                f"{outer}.{min(values)} cannot be set: give {outer} as a whole distribution"
            )
        direct[outer] = vary(part, values)
    return dataclasses.replace(system, **direct)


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


_lock = threading.Lock()
_listeners: dict[int, list[str]] = {}
_capture = ExitStack()


@contextmanager
def _own_warnings() -> Iterator[list[str]]:
    """Collect the warnings of this thread.

    `warnings.catch_warnings` changes the whole process, so threads share one: the first to
    arrive enters it, and the last to go leaves it.
    """
    thread, caught = threading.get_ident(), list[str]()
    with _lock:
        if not _listeners:
            show = warnings.showwarning

            def route(message: Any, *details: Any, **more: Any) -> None:
                if (listener := _listeners.get(threading.get_ident())) is None:
                    show(message, *details, **more)
                else:
                    listener.append(str(message))

            _capture.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = route
        outer = _listeners.get(thread)  # a cost function may run a sweep of its own
        _listeners[thread] = caught
    try:
        yield caught
    finally:
        with _lock:
            if outer is None:
                del _listeners[thread]
            else:
                _listeners[thread] = outer
            if not _listeners:
                _capture.close()


def _solve(number: int, system: Any, changes: _Row, search: _Row) -> tuple[int, _Row]:
    """Return one case's number and row. Its error and its warnings stay in that row."""
    with _own_warnings() as caught:
        try:
            best = vary(system, changes).optimize(**search)
        except Exception as error:  # a user's cost function may raise anything
            notes, row = (), {"error": f"{type(error).__name__}: {error}"}
        else:
            measures = {name: getattr(best, name) for name in _MEASURES}
            if best.standard_error is not None:
                measures["standard_error"] = best.standard_error
            notes, row = best.notes, {**best.policy, **measures, "error": ""}
    said = dict.fromkeys([*notes, *(f"Warning: {text.rstrip('.')}." for text in caught)])
    return number, row | {"notes": " ".join(said)}


def _run(jobs: list[tuple[Any, _Row, _Row]], n_jobs: int | None) -> Iterator[tuple[int, _Row]]:
    """Yield each case's number and row as it is finished, even if worker processes die."""
    import joblib

    pending, suspects = dict(enumerate(jobs)), 0
    while pending:
        try:
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator_unordered")
        except ValueError:  # a back end that hands over its results only at the end
            parallel = joblib.Parallel(n_jobs=n_jobs)
        batch = list(itertools.islice(pending.items(), 1 if suspects else None))
        try:
            for number, row in parallel(joblib.delayed(_solve)(n, *job) for n, job in batch):
                del pending[number]
                yield number, row
            suspects = max(suspects - 1, 0)
        except BrokenExecutor as error:
            # A death takes down the whole pool. To find its cause, run the next cases one by one.
            if len(batch) > 1:
                suspects = 16 * joblib.effective_n_jobs(n_jobs)
                continue
            number, suspects = batch[0][0], 0
            del pending[number]
            cause = " ".join(str(error).split())
            yield number, {"notes": "", "error": f"{type(error).__name__}: {cause}"}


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

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> ml.sweep(pump, {"lifetime.shape": [1, 2.5]}, progress=False)["T"].round().tolist()
    [inf, 493.0]
    """
    import pandas as pd
    from tqdm import tqdm

    is_system = dataclasses.is_dataclass(system) and not isinstance(system, type)
    if not is_system or not hasattr(system, "optimize"):
        raise TypeError(f"system must be a system such as ProtectionSystem; got {system!r}")
    rows, base = _rows(cases), parameters(system)
    arguments = list(inspect.signature(system.optimize).parameters)
    listed = cases if isinstance(cases, Mapping | pd.DataFrame) else itertools.chain(*rows)
    names: list[Any] = list(dict.fromkeys(listed))
    for name in names:
        outer = str(name).partition(".")[0]
        if not (name in base or name in arguments or (outer in base and outer in names)):
            raise ValueError(
                f"cases has {name!r}; allowed are {[*base, *arguments]}. "
                "Labels go in the index of a DataFrame"
            )
    if unknown := set(search) - set(arguments):
        raise TypeError(f"optimize has no argument {min(unknown)!r}; allowed are {arguments}")

    rows = [search | {k: v for k, v in row.items() if not _blank(k, v)} for row in rows]
    jobs = [
        (
            system,
            {name: value for name, value in row.items() if name not in arguments},
            {name: value for name, value in row.items() if name in arguments},
        )
        for row in rows
    ]
    solved = dict(tqdm(_run(jobs, n_jobs), total=len(jobs), disable=not progress, unit="case"))
    results = [solved[number] for number in range(len(rows))]

    table = [
        {name: row[name] if name in row else _inherited(system, row, name) for name in names}
        | ({} if result["error"] else _PLAIN)
        | result
        for row, result in zip(rows, results, strict=True)
    ]
    # The system's own variables have their columns even if every case fails.
    own: list[str] = [name for name in ("T", "M", "N") if name in arguments]
    own += ["tau"] * hasattr(system, "opportunity_rate")
    simulated = ["standard_error"] * any("standard_error" in result for result in results)
    last = [*_MEASURES, *simulated, "notes", "error"]
    first = dict.fromkeys(n for n in itertools.chain(names, own, *results) if n not in last)
    index = cases.index if isinstance(cases, pd.DataFrame) else None
    return pd.DataFrame(table, index=index, columns=[*first, *last])
