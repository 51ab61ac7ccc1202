"""Checks on the columns that a fit reads, and warnings about those that it does not."""

import math
import re
import warnings
from typing import Any

import numpy as np

from ..numerics import Array
from ..reading.records import Records
from ..reading.tables import words_of

# Headings that suggest a count of units or an age at entry, and words that speak against either.
_COUNT = re.compile(
    r"\b(qty|quantit\w+|counts?|cnt|freq|frequency|multiplicity|how many|anzahl)\b"
    r"|\b(number|no|nr) of\b"
    r"|^(n|weights?|units|items|pieces|pcs)$|^(n|num|number|no|nr|#|total) \w+(s|ed)$"
)
_ENTRY = re.compile(
    r"\b(entry|entered|truncat\w+|(observed|watched) (from|since)"
    r"|(start\w*|initial) (age|time|hours)"
    r"|(age|time|hours) (at|on) (start|install|purchase|first)\w*)\b|^start$"
)
_OTHER = re.compile(r"\b(id|date|year|hz|rpm)\b|^entry (no|nr|number|#)$")
_USAGE = re.compile(r"\b(cycle|start|repair|hour|day|inspection|visit)s?\b")


def refuse(records: Records, bad: Any, name: str, why: str) -> None:
    """Blame the first cell of a column at which `bad` holds."""
    if len(rows := np.flatnonzero(bad)):
        i = int(rows[0])
        raise ValueError(f"{records.where(i, name)}: {records.text(name)[i] or 'a blank'} {why}")


def amounts(records: Records, name: str, blank: float | None = None) -> Array:
    """Return a column of finite numbers from 0 up, with `blank` for its empty cells."""
    values = records.numbers(name, None if blank is None else 0.0)
    refuse(records, (values < 0) | (values == math.inf), name, "must be finite, and 0 or more")
    return np.where([not cell for cell in records.text(name)], blank, values) if blank else values


def _resembles(name: str, numbers: Array) -> str | None:
    """Return "count" or "entry", if a column has the name and the numbers of one."""
    words, numbers = words_of(name), numbers[np.isfinite(numbers)]
    if not numbers.any() or _OTHER.search(words):
        return None
    if _ENTRY.search(words):
        return "entry"
    # A bare "number" may be a serial number, but then it does not repeat.
    bare = words in ("number", "num", "no", "nr", "#") and len(set(numbers)) < len(numbers)
    return "count" if bare or (_COUNT.search(words) and not _USAGE.search(words)) else None


def left_out(records: Records, remedy: str) -> list[str]:
    """Return notes on the columns that a fit has not read, and warn of any that would change it."""
    unused = records.unused()
    names = ", ".join(repr(name[:40]) for name, _ in unused[:30]) + ", …" * (len(unused) > 30)
    notes = [f"columns not used: {names}"] if unused else []
    for name, numbers in unused:
        if (ours := _resembles(name, numbers)) and not records.has(ours):
            what = "the number of units in a row" if ours == "count" else "the age at entry"
            notes.append(
                f"the column {name!r} is not used, but looks like {what}; "
                f"if it is, {remedy.format(ours, name)}"
            )
            warnings.warn(notes[-1], stacklevel=3)
    return notes
