"""Read a table of inspections as one history for each unit."""

from itertools import pairwise

import numpy as np

from ...reading.records import Records
from .likelihood import History

#: In the order in which events of the same age are taken to have happened.
EVENTS = ("negative", "positive", "failure", "end")
_POSITIVE, _FAILURE = EVENTS.index("positive"), EVENTS.index("failure")


def read_histories(records: Records, hidden: bool) -> tuple[dict[str, History], list[str]]:
    """Return each unit's history, and notes on what was taken for granted."""
    records.require("unit", "age", "event")
    if not len(records):
        raise ValueError(f"{records.source} has no rows")
    units, ages = records.labels("unit"), records.numbers("age")
    words = records.words("event", dict(zip(EVENTS, EVENTS, strict=True)) | {"failed": "failure"})
    events = np.array([EVENTS.index(word) for word in words])

    def refuse(rows: np.ndarray, column: str, cause: str) -> None:
        if rows.size:
            row = int(rows.min())
            cause = cause.format(unit=repr(units[row]), age=f"{ages[row]:g}")
            raise ValueError(f"{records.where(row, column)}: {cause}")

    possible = np.isfinite(ages) & (ages >= 0)
    refuse(np.flatnonzero(~possible), "age", "an age must be finite, and 0 or more; got {age}")
    failures = np.flatnonzero(events == _FAILURE)
    if hidden:
        refuse(
            failures,
            "event",
            "a hidden failure has no known age. Record the inspection that found it as 'positive', "
            "or pass failures='revealed' if failures show at once",
        )
    refuse(failures[ages[failures] == 0], "age", "a failure must come at an age above 0")

    numbers = {unit: number for number, unit in enumerate(dict.fromkeys(units))}
    life = np.array([numbers[unit] for unit in units])
    order = np.lexsort((events, ages, life))
    earlier, later = order[:-1], order[1:]
    same_life, same_age = life[earlier] == life[later], ages[earlier] == ages[later]
    refuse(
        later[
            same_life & (events[earlier] >= _FAILURE) & (~same_age | (events[later] == _FAILURE))
        ],
        "age",
        "unit {unit} has a row at age {age}, after its failure or end. A unit is one life: give "
        "its replacement a name of its own, and count its age from 0",
    )
    repeats = np.sum(same_life & same_age & (events[later] < _FAILURE))
    notes = [f"inspections that repeat a unit's age ({repeats:,}) count as independent tests"]

    edges = [0, *(np.flatnonzero(~same_life) + 1).tolist(), order.size]
    when, what = ages[order].tolist(), events[order].tolist()
    histories = {}
    for unit, (first, stop) in zip(numbers, pairwise(edges), strict=True):
        results = tuple(event == _POSITIVE for event in what[first:stop] if event < _FAILURE)
        inspected = tuple(when[first : first + len(results)])
        # With hidden failures nothing is learnt after the last inspection.
        end = max(inspected, default=0.0) if hidden else when[stop - 1]
        histories[unit] = inspected, results, end, _FAILURE in what[first:stop]
    return histories, notes if repeats else []
