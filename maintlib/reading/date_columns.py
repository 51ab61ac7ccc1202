"""The columns of dates in a table, which decide together whether the day or the month is first."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..numerics import Array
from . import numerals
from .dates import DURATION, Dates, Readings, in_units, look_like_dates, readings
from .events import LIFETIMES, is_flag, word_of
from .frames import spelled
from .numerals import CellValue
from .tables import RawTable

SAMPLE = 200  # this many filled cells tell what a column holds
YEARS = (1900, 2100)
SERIALS = (20_000, 55_000)  # a spreadsheet's numbers for the days from 1954 to 2050
_SAY = "Say which with day_first=True or day_first=False"


def _sample(cells: Sequence[CellValue]) -> list[str]:
    return [spelled(cell) for cell in islice((c for c in cells if c != ""), SAMPLE)]


def _share_of_dates(texts: list[str]) -> float:
    """Return the share of texts that are dates and could hardly be numbers."""
    sure = [
        shaped and (not text.isdigit() or bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)))
        for text, shaped in zip(texts, look_like_dates(texts), strict=True)
    ]
    return sum(sure) / max(len(sure), 1)


def _means_not_yet(text: str) -> bool:
    """Tell whether a cell stands for an end that has not come: 9999-12-31, or "in service"."""
    word = word_of(text)
    if LIFETIMES.meanings.get(word) == "censored":
        return len(word) > 1 and not is_flag(word)
    return bool(re.search(r"\b[2-9]999\b|^99991231$", text)) and look_like_dates([text])[0]


def _complaint(text: str) -> str:
    """Say why a cell is no date."""
    if text.startswith("=") or numerals.is_error(text):
        return numerals.complaint(text, None)
    if SERIALS[0] <= numerals.value(text.replace(",", "."), ".") <= SERIALS[1]:
        # The number does not say whether it counts from 1900 or from 1904.
        return (
            f"{text!r} looks like a spreadsheet's serial number for a date; "
            "format the column as dates and save it again"
        )
    if re.search(r"\b(1899|1900|[2-9]999)\b", text) and look_like_dates([text])[0]:
        return f"{text!r} is what programs write for a missing date; put the true date there"
    return f"{text[:60]!r} is not a date between 1900 and 2100, such as 2021-03-14 or 14 Mar 2021"


def _half_converted(column: Readings) -> bool:
    """Tell whether a spreadsheet took for dates just the cells that fitted its own order."""
    converted = column.day_first[~column.two_way & ~column.coarse & ~np.isnat(column.day_first)]
    days = (converted - converted.astype("datetime64[M]")) // np.timedelta64(1, "D") + 1
    one_way = len(column.needs(True)) + len(column.needs(False))
    return 0 < one_way == column.two_way.sum() and len(set(days)) > 1 and days.max() <= 12


def _year_may_lead(column: Readings, others: Iterable[Readings] = ()) -> bool:
    """Tell whether cells such as 21-03-14 make more dates, or closer ones, with the year first.

    If they are just as close, as a lone date is, only one of the `others` can rule that out.
    """
    year, day = column.year_first[column.two_way], column.day_first[column.two_way]
    known = ~np.isnat(year)
    if not known.any() or (~known & ~np.isnat(day)).any() or len(column.needs(False)):
        return False
    year, day = year[known], day[known]
    if np.isnat(day).any() or np.ptp(year) < np.ptp(day):
        return True
    if np.ptp(year) > np.ptp(day) or (year == day).all():
        return False
    return not any(other.two_way.any() and not _year_may_lead(other) for other in others)


class DateColumns:
    """The part of `Records` that reads dates and durations."""

    _table: RawTable

    def _find(self, name: str) -> int:
        raise NotImplementedError

    def where(self, i: int, name: str | None = None) -> str:
        """Name a cell, or a row."""
        raise NotImplementedError

    def refuse(self, rows: Any, name: str, complaint: str) -> None:
        """Object to some cells of a column; the complaint is about the first."""
        raise NotImplementedError

    def warn(self, note: str) -> None:
        """Tell the user how something was read."""
        raise NotImplementedError

    @cached_property
    def _dated(self) -> dict[int, Readings]:
        """The readings of every column of dates, by its position."""
        columns = enumerate(self._table.columns)
        return {j: readings(cells) for j, cells in columns if _share_of_dates(_sample(cells)) > 0.5}

    def holds_dates(self, name: str, installed: bool = False) -> bool:
        """Tell whether a column holds dates, not ages.

        In a log with dates of installation (`installed`), one date is enough, and calendar years
        and a spreadsheet's serial numbers count too, so that they never pass for ages.
        """
        texts = _sample(self._table.columns[self._find(name)])
        if not installed:
            return _share_of_dates(texts) > 0.5
        numbers = np.array([numerals.value(text.replace(",", "."), ".") for text in texts])
        years = (numbers >= YEARS[0]) & (numbers < YEARS[1]) & (numbers == numbers.round())
        serials = (numbers >= SERIALS[0]) & (numbers <= SERIALS[1])
        most = 0.8 * np.isfinite(numbers).sum()  # ages are seldom so close together
        return _share_of_dates(texts) > 0 or bool(max(years.sum(), serials.sum()) > most)

    def holds_durations(self, name: str) -> bool:
        """Tell whether a column holds durations, such as 5 days 03:00:00."""
        texts = _sample(self._table.columns[self._find(name)])
        return sum(bool(DURATION.fullmatch(text)) for text in texts) > len(texts) / 2

    def durations(self, name: str, time_unit: str) -> Array:
        """Return a column of durations as numbers, with NaN for a blank."""
        import pandas as pd

        texts = list(map(spelled, self._table.columns[self._find(name)]))
        # Left to itself, pandas would take a bare number for nanoseconds.
        valid = [text if DURATION.fullmatch(text) else "NaT" for text in texts]
        spans = pd.to_timedelta(valid, errors="coerce").to_numpy()
        if bad := [i for i in np.flatnonzero(np.isnat(spans)).tolist() if texts[i]]:
            complaint = f"{texts[bad[0]][:60]!r} is not a duration, such as 5 days 03:00:00"
            self.refuse(bad, name, complaint)
        return in_units(spans, time_unit)

    def dates(
        self, name: str, day_first: bool | None = None, as_of: Any = None, open_ended: bool = False
    ) -> Dates:
        """Return a column of dates, with NaT for a blank. `as_of` helps to settle the order.

        In an `open_ended` column, 9999-12-31 and words such as "in service" count as blanks.
        """
        j = self._find(name)
        column = self._dated.get(j) or readings(self._table.columns[j])
        if _half_converted(column):
            i = int(np.argmax(column.two_way))
            raise ValueError(
                f"{self.where(i, name)}: {column.texts[i]!r} is text, and the rest of the column "
                "has no day after the 12th, so a spreadsheet has probably swapped day and month "
                "there; import the dates again as text, or write them all like 2021-03-14"
            )
        dates = self._settled(column, lambda i: self.where(i, name), day_first, as_of)
        unread = np.flatnonzero(np.isnat(dates)).tolist()
        texts = {column.texts[i] for i in unread}
        blanks = {text for text in texts if not text or (open_ended and _means_not_yet(text))}
        if bad := [i for i in unread if column.texts[i] not in blanks]:
            self.refuse(bad, name, _complaint(column.texts[bad[0]]))
        return dates

    def date(self, as_of: Any, day_first: bool | None = None) -> np.datetime64:
        """Return `as_of` as a date, in the order and the zone of the table's dates."""
        text = str(as_of).strip()
        date = self._settled(readings([text]), lambda _: "as_of", day_first, None)[0]
        if np.isnat(date):
            raise ValueError(f"as_of must be a date, written like 2021-03-14; got {as_of!r}")
        return date

    def _settled(self, column: Readings, where: Any, day_first: bool | None, as_of: Any) -> Dates:
        """Choose among a column's readings; `where` names one of its cells."""
        if day_first not in (None, True, False):
            raise ValueError(f"day_first must be True, False or None; got {day_first!r}")

        def cell(rows: Any) -> str:
            more = f" (the first of {len(rows):,})" if len(rows) > 1 else ""
            return f"{where(rows[0])}: {column.texts[rows[0]]!r}{more}"

        days, months = column.needs(True), column.needs(False)
        if day_first is None and _year_may_lead(column, self._dated.values()):
            raise ValueError(
                f"{cell(np.flatnonzero(column.two_way))} may begin with the year. If it does, "
                f"write the years in full; if not, the day or the month is first. {_SAY}"
            )
        if len(days) and len(months):
            raise ValueError(
                f"{cell(days)} has the day first, but {cell(months)} has the month first; "
                "write all the dates in one order"
            )
        if day_first is not None and len(against := months if day_first else days):
            first = "month" if day_first else "day"
            raise ValueError(f"{cell(against)} has the {first} first, but day_first={day_first}")

        witnesses = [column, *self._dated.values()]
        if as_of is not None:
            witnesses.append(readings([str(as_of).strip()]))
        if day_first is None:
            orders = {o for o in (True, False) for w in witnesses if len(w.needs(o))}
            differ = (column.day_first < column.month_first) | (
                column.day_first > column.month_first
            )
            if len(orders) != 1 and differ.any():
                why = "the dates are in both orders" if orders else "no other date settles it"
                raise ValueError(
                    f"{cell(np.flatnonzero(differ))} may have the day or the month first, "
                    f"and {why}. {_SAY}"
                )
            day_first = orders == {True} or len(days) > 0
        dates = (column.day_first if day_first else column.month_first).copy()

        # All are put on the clock of one zone, which a date without a zone is taken to share.
        offsets = [w.offset for w in [*self._dated.values(), column] if w.offset is not None]
        if offsets:
            dates[column.zoned] += offsets[0]
        if len(coarse := np.flatnonzero(column.coarse & ~np.isnat(dates))):
            self.warn(
                f"{cell(coarse)} names no day, and is read as the middle of its year, "
                "quarter or month"
            )
        return dates
