"""A table as plain text, HTML and LaTeX, with the print beside the computation."""

import html
import math
import re
import string
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from maintlib.compendium.files import as_text
from maintlib.text import aligned

_COMPARED_ON_ONE_LINE = 6  # columns; with more, a screen has no room for the print beside a value
_COLUMNS_ON_A_PAGE = 12  # more need a smaller type
_MAX_FOOTNOTES = 5  # more footnotes than this are grouped by their kind
_GREEK = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "delta": "δ",
    "lambda": "λ",
    "mu": "μ",
    "sigma": "σ",
    "tau": "τ",
}
# A column called beta1, c_tau or T_age is set as a symbol with a subscript.
_SYMBOL = re.compile(rf"({'|'.join(_GREEK)}|MT|[A-Za-z])(?:_([^\W_]+)|(\d+))?")
_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {letter: f"$\\{name}$" for name, letter in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"$\sim$", "^": r"\^{}", "<": "$<$", ">": "$>$"}
    | {"∞": r"$\infty$", "≥": r"$\ge$", "≤": r"$\le$", "×": r"$\times$", "−": "$-$", "–": "--"}
    | {"₀": "$_0$", "₁": "$_1$", "₂": "$_2$", "§": r"\S{}", "|": "$|$", "±": r"$\pm$"}
)


@dataclass(frozen=True)
class Entry:
    """What one cell shows: a value, the printed one, and a mark if the two differ."""

    value: str
    printed: str = ""
    mark: str = ""

    def text(self) -> str:
        """Set the cell as plain text."""
        return f"{self.value} [{self.printed}]{self.mark}" if self.printed else self.value

    def html(self, gap: str = "<br>") -> str:
        """Set the cell in tags that survive a git host, which strips styles."""
        value, printed = html.escape(self.value), html.escape(self.printed)
        if self.mark:
            return f"<b>{value}</b>{gap}<b>[{printed}]</b><sup>{self.mark}</sup>"
        return f"{value}{gap}[{printed}]" if printed else value

    def latex(self) -> str:
        """Set the cell for a page, which has room only for the printed values that differ."""
        value, printed, mark = (s.translate(_LATEX) for s in (self.value, self.printed, self.mark))
        if mark:
            return rf"\shortstack[r]{{{value}\\{{[{printed}]}}\textsuperscript{{{mark}}}}}"
        return f"{{{value}}}" if value.startswith(("[", "*")) else value


def _heading(name: str) -> tuple[str, str]:
    """Set a column's name in HTML and in LaTeX."""
    if name.startswith("saving_vs_"):
        page, tex = _heading(name.removeprefix("saving_vs_"))
        return f"saving over {page} (%)", rf"\shortstack[r]{{saving over\\{tex} (\%)}}"
    if not (symbol := _SYMBOL.fullmatch(name)):
        words = name.replace("_", " ")
        return html.escape(words), words.translate(_LATEX)
    letter, index = symbol[1], symbol[2] or symbol[3] or ""
    page = f"<i>{_GREEK.get(letter, letter)}</i>"
    tex = "\\" + letter if letter in _GREEK else letter
    if index:
        page += f"<sub>{_GREEK.get(index, index)}</sub>"
        tex += f"_\\{index}" if index in _GREEK else rf"_\mathrm{{{index}}}"
    return page, f"${tex}$"


@dataclass(frozen=True)
class TypesetTable:
    """Rows of entries under their headings, with a caption and notes. No row is ever elided."""

    columns: list[str]
    rows: list[list[Entry]]
    caption: str
    notes: tuple[str, ...] = ()

    def part(self, columns: Sequence[str], caption: str) -> "TypesetTable":
        """Return some of the columns, with the notes on the marks that they have."""
        if unknown := [name for name in columns if name not in self.columns]:
            raise ValueError(f"the table has no columns {unknown}; it has {self.columns}")
        rows = [[row[self.columns.index(name)] for name in columns] for row in self.rows]
        marks = {entry.mark for row in rows for entry in row}
        notes = [note for note in self.notes[1:] if note.partition(":")[0] in marks]
        return TypesetTable(list(columns), rows, caption, (*self.notes[:1], *notes))

    def text(self) -> str:
        """Set the table as plain text."""
        grid = [self.columns, *([entry.text() for entry in row] for row in self.rows)]
        lines = aligned(grid, right=True)
        return "\n".join([textwrap.fill(self.caption, 100), *lines, *self.notes]).strip("\n")

    def html(self) -> str:
        """Set the table as HTML."""
        head = "".join(f"<th>{_heading(name)[0]}</th>" for name in self.columns)
        compared = sum(any(e.printed for e in column) for column in zip(*self.rows, strict=True))
        gap = "&nbsp;" if compared <= _COMPARED_ON_ONE_LINE else "<br>"
        body = "\n".join(
            "<tr>" + "".join(f"<td>{entry.html(gap)}</td>" for entry in row) + "</tr>"
            for row in self.rows
        )
        caption = f"<p>{html.escape(self.caption)}</p>\n" if self.caption else ""
        notes = f"\n<p>{'<br>'.join(map(html.escape, self.notes))}</p>" if self.notes else ""
        return (
            f"{caption}<table>\n<thead><tr>{head}</tr></thead>\n"
            f"<tbody>\n{body}\n</tbody>\n</table>{notes}"
        )

    def mimebundle(self) -> dict[str, str]:
        """Give the forms in which a notebook shows the table."""
        return {"text/html": self.html(), "text/plain": self.text()}

    def latex(self) -> str:
        """Set the table as a LaTeX fragment that can run over pages."""
        head = " & ".join(_heading(name)[1] for name in self.columns)
        caption = re.sub(r"^Table \w+\. ", "", self.caption).translate(_LATEX)
        wide = len(self.columns) > _COLUMNS_ON_A_PAGE
        notes = [note.translate(_LATEX) + r"\par" for note in self.notes]
        if notes:
            notes.insert(1, r"The printed value is left out where it matches.\par")
        lines = [
            r"% Needs \usepackage{booktabs,longtable}.",
            r"\begingroup" + (r"\scriptsize\setlength{\tabcolsep}{2pt}" if wide else r"\small"),
            rf"\begin{{longtable}}{{{'r' * len(self.columns)}}}",
            rf"\caption{{{caption}}}\\",
            rf"\toprule {head} \\ \midrule \endfirsthead",
            rf"\toprule {head} \\ \midrule \endhead",
            r"\bottomrule \endfoot",
            *(" & ".join(entry.latex() for entry in row) + r" \\" for row in self.rows),
            r"\end{longtable}",
            *notes,
            r"\endgroup",
        ]
        return "\n".join(lines) + "\n"


def _format(value: object, spec: str | None) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return as_text(value).replace("inf", "∞")
    if spec and isinstance(value, int | float):
        return format(value, spec)
    return as_text(value, digits=4 if isinstance(value, float) and abs(value) < 1e3 else 6)


def plain(
    frame: pd.DataFrame, caption: str, formats: Mapping[str, str] | None = None
) -> TypesetTable:
    """Lay out the columns of `frame`, by the format that each has in `formats`, if any."""
    columns, formats = [str(name) for name in frame.columns], formats or {}
    rows = [
        [Entry(_format(value, formats.get(name))) for name, value in zip(columns, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    return TypesetTable(columns, rows, caption)


def beside_print(table: TypesetTable, ledger: pd.DataFrame) -> TypesetTable:
    """Add the printed values to a table whose first column is the case, and mark differences.

    Each reason has a letter. Where they are too many to keep in mind, each kind has one.
    """
    explained = ledger[ledger["verdict"] == "explained"]
    by = "reason" if explained["reason"].nunique() <= _MAX_FOOTNOTES else "kind"
    names = explained[by].unique()
    letters = dict(zip(names, string.ascii_lowercase, strict=False))
    marks = {"match": "", "last digit": "~", "unexplained": "?"}
    rows = {row[0].value: list(row) for row in table.rows}
    for cell in ledger.to_dict("records"):
        row, at = rows[str(cell["case"])], table.columns.index(cell["column"])
        mark = letters[cell[by]] if cell["verdict"] == "explained" else marks[cell["verdict"]]
        row[at] = Entry(row[at].value or "–", cell["published"].replace("inf", "∞"), mark)
    notes = ["Computed from the model as stated, with the printed value in brackets."]
    if "last digit" in set(ledger["verdict"]):
        notes.append("~: one unit off in the last digit.")
    notes += [f"{letter}: {reason}." for reason, letter in letters.items()]
    if "unexplained" in set(ledger["verdict"]):
        notes.append("?: unexplained.")
    return TypesetTable(table.columns, list(rows.values()), table.caption, tuple(notes))
