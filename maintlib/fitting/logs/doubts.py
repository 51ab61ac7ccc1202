"""Warnings for logs whose every row is sound, but which seem to mean something else."""

import re
from typing import Any

import numpy as np

from ...numerics import Array
from ...reading.events import LIFETIMES, is_flag, says_failed, suggests_survival, word_of
from ...reading.records import Records
from ...reading.tables import IDENTIFIER, key, words_of

_STEPS = 4  # a pattern in fewer steps from row to row is too often chance
_NEARLY_ALL = 0.9  # leaves room for a few slips of the pen
_ABOUT_EVENTS = re.compile(r"\b(status|state|result|outcome|event|condition)\b")


def _nearly_all(holds: Any) -> bool:
    return bool(len(holds) >= _STEPS and holds.mean() > _NEARLY_ALL)


def _disagreeing(records: Records, name: str, failed: Any, sound: Any) -> int:
    """Count the rows at which a column, read as events, denies `failed`."""
    texts, which = records.distinct(name)
    words = list(map(word_of, texts))
    said = np.array([LIFETIMES.meanings.get(word, "") for word in words])[which]
    differs = ((said != "censored") != failed)[sound & (said != "")]
    if any(map(is_flag, words)) and not says_failed(name):  # 1 may mean either
        return int(min(differs.sum(), (~differs).sum()))
    return int(differs.sum())


def doubt_lifetimes(records: Records, age: Array, failed: Any, sound: Any) -> None:
    """Warn of an unread column that tells other events, or shows the rows to be repairs."""
    for name, cells in records.unused():
        if records.columns.count(name) > 1:
            continue
        words = set(map(word_of, set(cells))) - {""}
        known = words & set(LIFETIMES.meanings)
        # These may be grades, sides or answers to anything, unless the heading speaks of events.
        plain = {w for w in known if len(w) > 1 and not is_flag(w)} - {"left", "right", "end"}
        headed = says_failed(name) or suggests_survival(name)
        headed = headed or bool(_ABOUT_EVENTS.search(words_of(name)))
        if plain or (headed and known and known == words):
            if rows := _disagreeing(records, name, failed, sound):
                records.warn(
                    f"the column {name!r} is not used, but reads as events and disagrees with the "
                    f"fit's in {rows:,} of {sound.sum():,} rows; if it says which units failed, "
                    f"give event={name!r}"
                )
        elif IDENTIFIER.fullmatch(key(name)) and not key(name).endswith(("code", "version")):
            unit = records.distinct(name)[1]
            at = np.flatnonzero(sound & ~records.blanks(name))
            at = at[np.argsort(unit[at], kind="stable")]
            steps = np.diff(age[at])[np.diff(unit[at]) == 0]
            steps = steps[steps != 0]
            if _nearly_all(steps > 0) or _nearly_all(steps < 0):
                records.warn(
                    f"each row is taken as a life of its own, but the names in {name!r} repeat "
                    "with their ages in order, as in a log of repairs; if units were repaired and "
                    f"ran on, use fit_repairable or kind='repairs', with unit={name!r} and age="
                )


def doubt_repairs(records: Records, unit: Any, age: Array, count: Array) -> None:
    """Warn of repairs, given in order of unit and age, that seem to be counted more than once."""
    same_unit = np.diff(unit) == 0
    if _nearly_all(np.diff(count)[same_unit] > 0):
        records.warn(
            f"the column {records.heading('count')!r} rises from row to row like a running total, "
            "but is added up as the repairs at each age; if it is a total, put its steps there"
        )
    repeat = same_unit & (np.diff(age) == 0) & (np.diff(count) == 0)
    copies = np.diff(np.flatnonzero(np.r_[True, ~repeat, True]))
    if _nearly_all(copies % 2 == 0):
        records.warn(
            "nearly every repair stands twice, with the same unit and age, and is counted twice; "
            "if the rows are copies, remove them"
        )
