"""The one step that turns any log into tidy ages and events."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..reading.records import Records
from .columns import amounts, left_out, refuse

_EVENTS = dict.fromkeys(["repair", "repaired", "failure", "failed", "F", "yes", "1"], "repair")
_EVENTS |= dict.fromkeys(["end", "censored", "suspended", "S", "no", "0"], "end")


@dataclass(frozen=True)
class Log:
    """Checked records, as equally long arrays."""

    source: str
    rows: dict[str, Any]
    notes: tuple[str, ...] = ()

    def groups(self) -> dict[str, "Log"]:
        """Return the log of each group."""
        group = self.rows["group"]
        return {
            name: replace(self, rows={k: v[group == name] for k, v in self.rows.items()})
            for name in dict.fromkeys(group.tolist())
        }


def _lifetimes(records: Records, names: Mapping[str, str | None]) -> dict[str, Any]:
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
    keep = (weight > 0) & ((lower > entry) | (upper < math.inf))
    return {"lower": lower[keep], "upper": upper[keep], "entry": entry[keep], "count": weight[keep]}


def _several(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _repairs(records: Records) -> tuple[dict[str, Any], list[str]]:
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
    n = len(units)
    rows = {
        "unit": np.r_[units, units[unit[repair]], units],
        "age": np.r_[np.zeros(n), age[repair], ends],
        "event": np.repeat(["start", "repair", "end"], [n, repair.sum(), n]),
    }
    return rows | {"count": np.ones(len(rows["age"]))}, notes


def read_log(table: Any, kind: str, **options: Any) -> Log:
    """Read a log of lifetimes, repairs or inspections."""
    ours = ("time", "event", "lower", "upper", "count", "entry")
    names = {n: options.get(n) for n in (ours if kind == "lifetimes" else ("unit", "age", "event"))}
    reading = {n: options.get(n) for n in ("sheet", "encoding", "decimal")}
    records = Records(table, names | {"by": options.get("by")}, expect=names, **reading)
    notes: list[str] = []
    if kind == "lifetimes":
        rows = _lifetimes(records, names)
    elif kind == "repairs":
        rows, notes = _repairs(records)
    else:
        words = {w: w for w in ("negative", "positive", "failure", "end")} | {"failed": "failure"}
        rows = {
            "unit": np.array(records.labels("unit"), object),
            "age": amounts(records, "age"),
            "event": np.array(records.words("event", words)),
        }
    return Log(records.source, rows, (*notes, *left_out(records, "give {}={!r}")))
