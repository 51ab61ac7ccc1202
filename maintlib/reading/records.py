"""The one door through which fits and sheets read a table."""

import inspect
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import Array
from . import numerals
from .date_columns import DateColumns
from .events import (
    LIFETIMES,
    TESTED_ONCE,
    Vocabulary,
    advice_on_words,
    is_flag,
    is_missing,
    says_failed,
    suggests_survival,
    word_of,
)
from .frame_columns import FrameColumn
from .frames import FrameTable, spelled
from .problems import Problems
from .tables import MEASURES, USUAL, RawTable, decimal_mark, key, load


class Records(DateColumns):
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
    >>> records.numbers("time").tolist(), records.events("event", LIFETIMES, {}).tolist()
    ([1200.5, 80.0], ['failed', 'censored'])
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
        self._problems: Problems | None = None
        self.notes: list[str] = []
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

    def heading(self, name: str) -> str:
        """Return the table's own name for a column."""
        return self.columns[self._find(name)]

    def _find(self, name: str) -> int:
        self.require(name)
        wanted = key(self._names.get(name, name))
        j = self._keys.index(wanted)
        if (n := self._keys.count(wanted)) > 1:
            raise ValueError(f"{self.source} has {n} columns named {self.columns[j]!r}; keep one")
        self._used.add(j)
        return j

    def unused(self) -> list[tuple[str, list[str]]]:
        """Return the name of each column not read so far, and the cells of its first rows."""
        return [
            (name, list(map(spelled, self._table.columns[j][:1000])))
            for j, name in enumerate(self.columns)
            if j not in self._used
        ]

    def gather(self) -> Problems:
        """From now on collect the faults of rows, where the first would have been raised."""
        self._problems = Problems(len(self), self.where)
        faults = self._table.faults
        faulty = np.isin(np.arange(len(self)), list(faults))
        self._problems.add(faulty, lambda i: f"{self.where(i)}: {faults[i]}")
        return self._problems

    def blame(
        self, bad: Any, name: str, why: Callable[[int], str], needs_answer: bool = False
    ) -> None:
        """Raise, or collect, a fault of the cells at which `bad` holds; `why` words it."""
        problems = self._problems or Problems(len(self), self.where)
        problems.add(bad, lambda i: f"{self.where(i, name)}: {why(i)}", needs_answer)
        if not self._problems:
            problems.raise_any()

    def refuse(self, rows: Any, name: str, complaint: str) -> None:
        """Blame the cells at these positions; the complaint is about the first."""
        self.blame(np.isin(np.arange(len(self)), rows), name, lambda _: complaint)

    def reject(self, bad: Any, name: str, why: str, needs_answer: bool = False) -> None:
        """Blame cells in a sentence that begins with what the first of them holds."""
        self.blame(bad, name, lambda i: f"{self.cell(i, name) or 'a blank'} {why}", needs_answer)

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

    def cell(self, i: int, name: str) -> str:
        """Return one cell as it was typed, cut short if it is long."""
        return spelled(self._table.columns[self._find(name)][i])[:60]

    def distinct(self, name: str) -> tuple[list[str], NDArray[np.intp]]:
        """Return a column's distinct texts as they first come, and each row's place among them."""
        import pandas as pd

        column = self._table.columns[self._find(name)]
        which, cells = (
            column.distinct()
            if isinstance(column, FrameColumn)
            else pd.factorize(np.array(column, dtype=object))
        )
        merged, texts = pd.factorize(np.array(list(map(spelled, cells)), dtype=object))
        return texts.tolist(), merged[which]

    def blanks(self, name: str) -> NDArray[np.bool_]:
        """Tell which cells of a column are empty."""
        column = self._table.columns[self._find(name)]
        if isinstance(column, FrameColumn) and column.is_numeric:
            return np.isnan(column.numbers())
        texts, which = self.distinct(name)
        return np.equal(which, texts.index("") if "" in texts else -1)

    def categories(
        self, name: str, what: str, needed: Any = True
    ) -> tuple[list[str], NDArray[np.intp]]:
        """Return `distinct`, for units, groups or modes; `needed` rows must name one."""
        texts, which = self.distinct(name)
        bad = [not t or t[0] == "=" or (t[0] == "#" and numerals.is_error(t)) for t in texts]

        def why(i: int) -> str:
            holds = f"holds {texts[which[i]]!r}" if texts[which[i]] else "is blank"
            return f"the cell {holds}, and needs a name or a number"

        self.blame(np.array(bad, dtype=bool)[which] & needed, name, why)
        first, alike = dict[str, str](), []
        for k, text in enumerate(texts):
            # Punctuation may tell units apart, as in 1-11 and 11-1.
            plain = "".join(text.casefold().split()) if what == "units" else key(text)
            if (other := first.setdefault(plain, text)) != text:
                alike.append((k, other))
        for k, other in alike[:1]:
            more = f" (the first of {len(alike):,} such pairs)" * (len(alike) > 1)
            warnings.warn(
                f"{self.where(int(np.argmax(which == k)), name)}: {texts[k]!r} and {other!r} are "
                f"taken as two {what}{more}; if they are one, spell them alike",
                stacklevel=4,
            )
        return texts, which

    def parsed(self, name: str) -> Array:
        """Return a column's numbers, with NaN for each cell that gives none."""
        j = self._find(name)
        column = self._table.columns[j]
        if isinstance(column, FrameColumn) and column.is_numeric:
            return column.numbers()
        if j not in self._numbers:
            self._table.columns[j] = list(column)
            self._numbers[j] = self._table.numbers(j)
        return self._numbers[j]

    def number(self, i: int, name: str, blank: float | None = None) -> float:
        """Return one cell as a number; a blank is an error unless `blank` gives its value."""
        self.check(i)
        j = self._find(name)
        cell, number = self._table.columns[j][i], float(self.parsed(name)[i])
        if cell == "" and blank is not None:
            return blank
        if math.isnan(number):
            complaint = numerals.complaint(cell, self._table.decimal)
            raise ValueError(f"{self.where(i, name)}: {complaint}")
        return number

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """Return a column as numbers; a blank is an error unless `blank` gives its value."""
        j = self._find(name)
        numbers = self.parsed(name).copy()

        def complaint(i: int) -> str:
            return numerals.complaint(self._table.columns[j][i], self._table.decimal)

        if (unread := np.isnan(numbers)).any():
            empty = self.blanks(name)
            doubtful = unread & ~empty  # numbers whose decimal mark is not known
            doubtful[doubtful] = [
                numerals.is_number(self.cell(i, name)) for i in np.flatnonzero(doubtful).tolist()
            ]
            self.blame(doubtful, name, complaint, needs_answer=True)
            self.blame(unread & ~empty, name, complaint)
            if blank is None:
                self.blame(empty, name, complaint)
            else:
                numbers[empty] = blank
        typed = j in self._numbers  # a DataFrame's own numbers need no parsing
        if name in MEASURES and typed and (shares := numerals.percentages(self._table.columns[j])):
            cell = self.cell(shares[0], name)
            self.refuse(shares, name, f"{cell!r} is a percentage, not an age or a count")
        return numbers

    def events(
        self, name: str, vocabulary: Vocabulary, own: Mapping[str, str], blank: Any = False
    ) -> NDArray[np.str_]:
        """Return the meaning of each word in a column, or "" where it has none.

        `own` holds the user's words, and `blank` tells the rows that need no event.
        """
        texts, which = self.distinct(name)
        words, heading = list(map(word_of, texts)), self.heading(name)
        known = vocabulary.meanings
        if any(map(is_flag, own)):  # one who says what 1 means has to say it of 0 too
            known = {word: ours for word, ours in known.items() if not is_flag(word)}
        guessed = [is_flag(w) and w in known and w not in own for w in words]
        failure, survival = known.get("1"), known.get("0")
        if suggests_survival(heading):
            self.blame(
                np.array(guessed, dtype=bool)[which],
                name,
                lambda i: (
                    f"under this heading {self.cell(i, name)!r} is ambiguous; say what each value "
                    f"means with events={{'their value': 'our word'}}: {vocabulary.advice}"
                ),
                needs_answer=True,
            )
        elif any(guessed) and not says_failed(heading):
            self.warn(
                f"the heading {heading!r} does not say what its values mean: 1 and yes are read as "
                f"{failure!r}, 0 and no as {survival!r}. Confirm or change that with events=, "
                f"where {vocabulary.advice}"
            )
        tested = vocabulary is LIFETIMES and {"pass", "passed"} & set(words)
        if tested and tested <= set(own) and {"fail", "failed"} & set(words) - set(own):
            self.warn(f"a fail is read as a failure at that very age. {TESTED_ONCE}")
        known = known | dict(own)
        meanings = np.array([known.get(word, "") for word in words], dtype=str)
        unread, empty = (meanings == "")[which], self.blanks(name)
        missing = np.array(list(map(is_missing, texts)), dtype=bool)[which]
        unknown = [t for t, m in zip(texts, meanings, strict=True) if not (m or is_missing(t))]

        def why(i: int) -> str:
            cell, choices = self.cell(i, name), vocabulary.choices()
            if missing[i]:
                text = (
                    f"the cell is {repr(cell) if cell else 'blank'}, and must be one of {choices}"
                )
                return f"{text}. If it means one of them, give events={{{cell!r}: 'our word'}}"
            advice = advice_on_words(unknown, set(words), heading, vocabulary)
            return f"{cell!r} is not one of {choices}. {advice}"

        self.blame(unread & ~missing, name, why, needs_answer=True)
        # Beside one kind of event, a blank most likely stands for the other.
        one_kind = len(set(meanings) - {""}) < 2
        self.blame(unread & missing & ~(empty & blank), name, why, needs_answer=one_kind)
        return meanings[which]

    def warn(self, note: str) -> None:
        """Warn of something that was taken for granted, and keep it among the `notes`."""
        self.notes.append(note)
        # Python shows a warning once for each line that it blames, so blame the user's own.
        package, frame, level = f"{Path(__file__).parents[1]}{os.sep}", inspect.currentframe(), 1
        while frame and frame.f_code.co_filename.startswith(package):
            frame, level = frame.f_back, level + 1
        warnings.warn(note, stacklevel=level)
