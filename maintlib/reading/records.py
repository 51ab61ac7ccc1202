"""The one door through which fits and sheets read a table."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import Array
from . import numerals
from .frames import FrameTable, spelled
from .tables import MEASURES, USUAL, RawTable, decimal_mark, key, load, words_of

# T is left out on purpose: beside it F would mean false, not failed.
_FAILED = "failed, 1, F, yes, true, y, failure, fail, broken, dead"
_CENSORED = (
    "censored, 0, S, no, false, n, c, right censored, suspended, suspension, survived, survivor, "
    "running, still running, working, still working, operating, in service, alive, not failed, end"
)
_EVENTS = dict.fromkeys(_FAILED.split(", "), "failed")
_EVENTS |= dict.fromkeys(_CENSORED.split(", "), "censored")
_ANSWERS = {"yes", "y", "true", "no", "n", "false"}
# Under these headings yes means a survivor, or programs disagree on what 1 means.
_SURVIVAL = re.compile(
    r"cens|susp|surviv|alive|running|working|\b(not|no|non|never|un|without) ?(fail|broke|dead)"
    r"|(failure|fault) ?free"
)
# So it does under these, unless they go with a failure: "failed in service".
_HEALTH = re.compile(
    r"\b(in ?(service|use|operation|place|order)|operat(ing|ional|ive|es)|active|ok(ay)?|healthy?"
    r"|intact|good|sound|fine|live|living|up|online|function(al|ing|s)|works|runs|serviceable"
    r"|usable|available|installed|still|pass(ed)?|success(ful)?|undamaged|ongoing)\b"
)


class Records:
    """A table whose cells are read as text, numbers or events, and blamed by row and column.

    Parameters
    ----------
    table : path, DataFrame or Records
        The records. Another `Records` is not read again.
    names : mapping, optional
        The user's name for each of our columns, where it differs.
    expect : list of str, optional
        Our column names, by which the header is found under a title.
    sheet, encoding, decimal : optional
        As for `read_table`.
    lenient : bool
        Keep a row that is faulty as a whole (too long, or totals), for `check` and `number` to
        refuse. By default it refuses the table.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Hours ": ["1 200,5", "80"], "EVENT": ["F", "S"]})
    >>> records = Records(frame, {"time": "hours"})
    >>> records.numbers("time").tolist(), records.failed("event").tolist()
    ([1200.5, 80.0], [True, False])
    """

    def __init__(
        self,
        table: Any,
        names: Mapping[str, str | None] | None = None,
        *,
        expect: Iterable[str] = (),
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        lenient: bool = False,
    ) -> None:
        import pandas as pd

        self._names: dict[str, str] = {k: v for k, v in (names or {}).items() if v is not None}
        self._table: RawTable
        if isinstance(table, Records):
            self._table, self._names = table._table, table._names | self._names
        elif isinstance(table, pd.DataFrame):
            self._table = FrameTable(table, decimal_mark(decimal))
        else:
            keys = {key(self._names.get(name, name)) for name in [*(expect or USUAL), *self._names]}
            self._table = load(table, keys, sheet, encoding, decimal_mark(decimal))
        self.source: str = self._table.source
        self.columns: list[str] = list(self._table.names)
        self._keys = [key(name) for name in self.columns]
        self._numbers: dict[int, Array] = {}
        self._used: set[int] = set()
        for i in () if lenient else sorted(self._table.faults):
            self.check(i)

    def __len__(self) -> int:
        return len(self._table.rows)

    @property
    def decimal(self) -> str | None:
        """The decimal mark that was given or that the file shows; None if nothing tells."""
        mark = self._table.decimal or self._table.hint
        return "." if mark == numerals.ORDINARY else mark or None

    def has(self, name: str) -> bool:
        """Tell whether a column is there."""
        return key(self._names.get(name, name)) in self._keys

    def require(self, *names: str) -> None:
        """Raise unless all these columns are there."""
        if missing := [repr(self._names.get(name, name)) for name in names if not self.has(name)]:
            present = ", ".join(repr(name[:40]) for name in self.columns[:30])
            raise ValueError(
                f"{self.source} has no column {' or '.join(missing)}; its columns are {present}"
            )

    def _find(self, name: str) -> int:
        self.require(name)
        wanted = key(self._names.get(name, name))
        j = self._keys.index(wanted)
        if (n := self._keys.count(wanted)) > 1:
            raise ValueError(f"{self.source} has {n} columns named {self.columns[j]!r}; keep one")
        self._used.add(j)
        return j

    def unused(self) -> list[tuple[str, Array]]:
        """Return the name of each column not read so far, and the numbers in its first rows."""
        return [
            (name, np.array([numerals.value(c, ".") for c in cells[:1000] if c != ""]))
            for j, (name, cells) in enumerate(zip(self.columns, self._table.columns, strict=True))
            if j not in self._used
        ]

    def check(self, i: int) -> None:
        """Raise if a row is faulty as a whole."""
        self._table.check(i)

    def where(self, i: int, name: str | None = None) -> str:
        """Name a cell, or a row, as a spreadsheet numbers it."""
        place = self._table.place(int(i))
        if name is None:
            return place
        return f"{place}, column {self.columns[self._find(name)] if self.has(name) else name!r}"

    def text(self, name: str) -> list[str]:
        """Return a column as it was typed, trimmed."""
        return list(map(spelled, self._table.columns[self._find(name)]))

    def labels(self, name: str) -> list[str]:
        """Return a column that says whose each row is, and so may hold no blank and no error."""
        cells, first, alike = self.text(name), dict[str, str](), []
        for cell in dict.fromkeys(cells):
            if not cell or cell[0] == "=" or (cell[0] == "#" and numerals.is_error(cell)):
                what = f"holds {cell!r}" if cell else "is blank"
                where = self.where(cells.index(cell), name)
                raise ValueError(f"{where}: the cell {what}, and needs a name or a number")
            if (other := first.setdefault(re.sub(r"[\0- ]", "", cell.casefold()), cell)) != cell:
                alike.append((cell, other))
        for cell, other in alike[:1]:
            more = f" (the first of {len(alike):,} such pairs)" * (len(alike) > 1)
            warnings.warn(
                f"{self.where(cells.index(cell), name)}: {cell!r} and {other!r} are taken as two "
                f"units{more}; if they are one, spell them alike",
                stacklevel=4,
            )
        return cells

    def _parsed(self, j: int) -> Array:
        if j not in self._numbers:
            self._numbers[j] = self._table.numbers(j)
        return self._numbers[j]

    def number(self, i: int, name: str, blank: float | None = None) -> float:
        """Return one cell as a number; a blank is an error unless `blank` gives its value."""
        self.check(i)
        j = self._find(name)
        cell, number = self._table.columns[j][i], float(self._parsed(j)[i])
        if cell == "" and blank is not None:
            return blank
        if math.isnan(number):
            complaint = numerals.complaint(cell, self._table.decimal)
            raise ValueError(f"{self.where(i, name)}: {complaint}")
        return number

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """Return a column as numbers; a blank is an error unless `blank` gives its value."""
        j = self._find(name)
        cells, numbers = self._table.columns[j], self._parsed(j).copy()
        unread = np.flatnonzero(np.isnan(numbers))
        if bad := [i for i in unread.tolist() if blank is None or cells[i] != ""]:
            complaint = numerals.complaint(cells[bad[0]], self._table.decimal)
            more = f" (the first of {len(bad):,} such cells)" if len(bad) > 1 else ""
            raise ValueError(f"{self.where(bad[0], name)}: {complaint}{more}")
        for i in numerals.percentages(cells)[:1] if name in MEASURES else ():
            raise ValueError(
                f"{self.where(i, name)}: {cells[i]!r} is a percentage, not an age or a count"
            )
        numbers[unread] = blank
        return numbers

    def words(self, name: str, allowed: Mapping[str, str]) -> list[str]:
        """Return the meaning of each word in a column; `allowed` maps words to meanings."""
        cells = self.text(name)
        known = {key(word): meaning for word, meaning in allowed.items()}
        meanings = {}
        for cell in dict.fromkeys(cells):
            word = key(cell)
            if whole := re.fullmatch(r"(\d)[.,]0+(e\+?0+)?", word):
                word = whole[1]
            if word not in known or (cell and not word):
                spellings: dict[str, list[str]] = {}
                for spelling, meaning in allowed.items():
                    spellings.setdefault(meaning, []).append(spelling or "a blank")
                choices = ", ".join("/".join(some[:5]) for some in spellings.values())
                what = f"{cell[:60]!r} is not" if cell else "the cell is blank, and must be"
                raise ValueError(f"{self.where(cells.index(cell), name)}: {what} one of {choices}")
            meanings[cell] = known[word]
        return [meanings[cell] for cell in cells]

    def failed(self, name: str) -> NDArray[np.bool_]:
        """Return a column of events: True for a failure, False for a unit still working."""
        events = self.words(name, _EVENTS)
        heading = words_of(self.columns[self._find(name)])
        healthy = _HEALTH.search(heading) and not re.search("fail|broke|dead|died", heading)
        if healthy or _SURVIVAL.search(heading):
            for cell in dict.fromkeys(cells := self.text(name)):
                if key(cell) in _ANSWERS or numerals.is_number(cell):
                    raise ValueError(
                        f"{self.where(cells.index(cell), name)}: under this heading {cell!r} is "
                        "ambiguous; write failed and censored, or name the column 'event' if 1 "
                        "and yes mean a failure"
                    )
        return np.array([event == "failed" for event in events], dtype=bool)
