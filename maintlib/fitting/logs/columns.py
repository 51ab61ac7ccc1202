"""Counts, and a watch on unread columns: none that bears on a likelihood may be passed over."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics import Array
from ...reading import numerals
from ...reading.dates import look_like_dates
from ...reading.events import LIFETIMES, is_flag, says_failed, suggests_survival, word_of
from ...reading.records import Records
from ...reading.tables import words_of

_WATCHED = r"(observed|watched|monitored|tracked|followed|logged|recorded) (from|since)"
# Headings that can hardly mean anything but a count of units or an age at entry.
_SURELY = {
    "count": re.compile(
        r"qty|quantity|counts|cnt|multiplicity|how many|anzahl|unit count"
        r"|(n|num|number|no|nr|#)( of)? (units|items|pieces)"
    ),
    "entry": re.compile(
        r"entry (age|time|hours|h|date)|(age|time|hours) (at|on|of) entry"
        rf"|(left )?truncat\w+( age| time| at)?|{_WATCHED}"
    ),
}
# Headings that suggest one, and words that speak against it.
_COUNT = re.compile(
    r"\b(qty|quantit\w+|counts?|cnt|freq|frequency|multiplicity|how many|anzahl)\b"
    r"|\b(number|no|nr) of\b"
    r"|^(n|weights?|units|items|pieces|pcs|failures)$|^(n|num|number|no|nr|#|total) \w+(s|ed)$"
)
_ENTRY = re.compile(
    rf"\b(entry|entered|truncat\w+|{_WATCHED}"
    r"|(start\w*|initial) (age|time|hours)"
    r"|(age|time|hours) (at|on) (start|install|purchase|first)\w*)\b|^(start|tl)$"
)
_ENTRY_DATE = re.compile(r"\b(entry|from|since|start\w*|beg[aiu]n\w*|first (seen|observed))\b")
_OTHER = re.compile(r"\b(id|date|year|hz|rpm)\b|^entry (no|nr|number|#)$")
_USAGE = re.compile(r"\b(cycle|start|repair|hour|day|inspection|visit)s?\b")
_REPAIRS = re.compile(r"((n|num|number|no|nr|#)( of)? )?repairs|repair count")


def listed(names: Sequence[str]) -> str:
    """Return the names of columns as a message shows them."""
    return ", ".join(repr(name[:40]) for name in names[:30]) + ", …" * (len(names) > 30)


def counts(records: Records, blank: float | None = None) -> Array:
    """Return how many each row stands for, which is one unless a column says otherwise."""
    if not records.has("count"):
        return np.ones(len(records))
    count = records.numbers("count", blank)
    records.reject((count < 0) | (count == math.inf), "count", "must be finite, and 0 or more")
    records.reject(np.floor(count) < count, "count", "is not a whole number")
    return count


def _resembles(words: str, cells: list[str], kind: str, dated: bool) -> str | None:
    """Return "count" or "entry", if a column has the heading and the cells of one."""
    begins = _SURELY["entry"].fullmatch(words) or _ENTRY_DATE.search(words)
    if dated and begins and any(look_like_dates(cells)):
        return "entry"
    numbers = np.array([numerals.value(cell.replace(",", "."), ".") for cell in cells])
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.any() or _OTHER.search(words):
        return None
    if _ENTRY.search(words):
        return "entry"
    # A bare "number" may be a serial number, but then it does not repeat.
    bare = words in ("number", "num", "no", "nr", "#") and len(set(numbers)) < len(numbers)
    repairs = kind == "repairs" and _REPAIRS.fullmatch(words)
    counted = bare or repairs or (_COUNT.search(words) and not _USAGE.search(words))
    return "count" if counted else None


def _would_matter(records: Records, name: str, ours: str, kind: str) -> bool:
    """Tell whether a column could be read as `ours`, and would then change the fit."""
    if ours == "entry":
        return True
    numbers = records.parsed(name)
    numbers = numbers[np.isfinite(numbers)]
    if (numbers < 0).any() or (numbers % 1).any():
        return False
    # In a history, a count of 0 goes with the row that ends it.
    return bool((numbers != 1).any() if kind == "lifetimes" else (numbers > 1).any())


def check_left_out(records: Records, kind: str, dated: bool) -> None:
    """Note the columns that were not read; refuse, or warn of, any that would change the fit."""
    unused = records.unused()
    if unused:
        records.notes.append(f"columns not used: {listed([name for name, _ in unused])}")
    for name, cells in unused:
        words = words_of(name)
        ours = _resembles(words, cells, kind, dated)
        if not ours or records.has(ours):
            continue
        things = "repairs" if kind == "repairs" else "units"
        what = f"the number of {things} in a row" if ours == "count" else "the age at entry"
        remedy = f"give {ours}={name!r}"
        if kind == "inspections":
            remedy = "the fit does not apply: it takes one event a row, on units seen from new"
        text = f"the column {name!r} is not used, but looks like {what}; if it is, {remedy}"
        if _SURELY[ours].fullmatch(words) and _would_matter(records, name, ours, kind):
            raise ValueError(f"{records.source}: {text}. If it is something else, rename it")
        records.warn(text)


def check_event_left_out(records: Records, exact: Any) -> None:
    """Refuse, or warn of, an unread column which says that equal bounds are no exact failure."""
    if not exact.any():
        return
    for name, cells in records.unused():
        words = set(map(word_of, set(cells))) - {""}
        if not words or words - set(LIFETIMES.meanings) or records.columns.count(name) > 1:
            continue
        flags = all(map(is_flag, words))
        about_events = says_failed(name) or suggests_survival(name) or "stat" in words_of(name)
        texts, which = records.distinct(name)
        said = {word_of(texts[k]) for k in np.unique(which[exact])} - {""}
        denied = {word for word in said if LIFETIMES.meanings.get(word) != "failed"}
        if not denied or (flags and not about_events):
            continue
        text = (
            f"the column {name!r} is not used, but seems to say that some rows with equal bounds "
            f"are not failures at that age; if so, give event={name!r}"
        )
        if any(re.search("censored|suspen", word) for word in denied):
            raise ValueError(f"{records.source}: {text}")
        records.warn(text)
