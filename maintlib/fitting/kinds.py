"""Tell the three kinds of record apart, and call the fit that suits."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..reading.records import Records
from ..reading.tables import key
from .delay_time.fit import fit_delay_time
from .lifetime import fit_lifetime
from .likelihood import Fit
from .repairs import fit_repairable

KINDS: dict[str, Callable[..., Fit]] = {
    "lifetimes": fit_lifetime,
    "repairs": fit_repairable,
    "inspections": fit_delay_time,
}
COLUMNS = ("time", "event", "lower", "upper", "count", "entry", "unit", "age")


@contextmanager
def column_names(columns: Mapping[str, Any]) -> Iterator[dict[str, str]]:
    """Turn a notebook's `columns` into a fit's keywords, and word any error's advice to suit.

    Examples
    --------
    >>> with column_names({"time": 2021}) as names:
    ...     names
    {'time': '2021'}
    """
    if unknown := set(columns) - set(COLUMNS):
        raise ValueError(f"columns can rename {', '.join(COLUMNS)}; got {unknown.pop()!r}")
    try:
        yield {ours: str(theirs) for ours, theirs in columns.items()}
    except ValueError as error:
        text = re.sub(rf"\b({'|'.join(COLUMNS)})='(\w+)'", r"columns={\1: \2}", str(error))
        raise ValueError(text.replace("} columns={", ", ")) from None


def read(table: Any, **options: Any) -> Records:
    """Read records of any kind, under those options of a fit that concern the file."""
    reading: dict[str, Any] = {name: options.get(name) for name in ("sheet", "encoding", "decimal")}
    return Records(table, {name: options.get(name) for name in COLUMNS}, expect=COLUMNS, **reading)


def kind_of(table: Any, **options: Any) -> str:
    """Return "lifetimes", "repairs" or "inspections", from a table's events and columns.

    Examples
    --------
    >>> import pandas as pd
    >>> kind_of(pd.DataFrame({"age": [3, 5], "status": ["Repair", "End"]}), event="status")
    'repairs'
    """
    records = read(table, **options)
    records.require(*(name for name in COLUMNS if options.get(name) is not None))
    events = set(map(key, set(records.text("event")))) if records.has("event") else set()
    if events & {"negative", "positive"}:
        return "inspections"
    if events & {"repair", "repaired"}:
        return "repairs"
    if any(map(records.has, ("time", "lower", "upper"))):
        return "lifetimes"
    if records.has("age") and records.has("event"):
        # Rows of failures and ends could be either, and the two fits differ.
        raise ValueError(
            f"{records.source} has no event 'repair', 'negative' or 'positive' to tell its kind. "
            "If each row is one life, name its ages with time='age'; "
            "if units are repaired and go on, give kind='repairs'"
        )
    raise ValueError(
        f"{records.source} needs the columns time and event, or lower and upper, or unit, age and "
        f"event; it has {', '.join(repr(name[:40]) for name in records.columns[:30])}. "
        "Name the columns to use, as in time='hours' event='status'"
    )


def fit_records(table: Any, kind: str | None = None, **options: Any) -> Fit:
    """Fit lifetimes, repair histories or inspection histories, whichever the table holds.

    Options go to the fit. One that is None is left out, except `delay_time`, for which None means
    that there is no defective state.
    """
    if kind and kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}")
    options = {k: v for k, v in options.items() if v is not None or k == "delay_time"}
    records = read(table, **options)
    kind = kind or kind_of(records, **options)
    if unused := set(options) - set(inspect.signature(KINDS[kind]).parameters):
        raise ValueError(f"{min(unused)}= does not apply to records of {kind}")
    return KINDS[kind](records, **options)
