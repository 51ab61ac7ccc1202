"""CSV files as pages. Every field is escaped, so that text stays text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

from maintlib.compendium.ledger import VERDICTS
from maintlib.compendium.rules import KINDS

PREVIEW = 100  # rows
FILTERS = ("paper", "table", "verdict", "kind")

LEDGER = """\
---
hide-toc: true
---
# The ledger

Each of the {count:,} printed results stands beside its value under the model as stated
(*computed*) and under the named departures from it (*reproduced*). Its *kind* says what an
explanation is worth. The replication account gives
[the rules of the verdicts and kinds](/docs/replication.md#how-a-verdict-is-reached). {download}.

{body}"""


def _text(value: object) -> str:
    return escape(str(value)).replace("\r", "").replace("\n", "&#10;")


def _raw(html: str) -> str:
    return f"```{{raw}} html\n{html}\n```\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], name: str) -> str:
    head = "".join(f'<th scope="col">{_text(field)}</th>' for field in header)
    body = "\n".join(f"<tr>{''.join(f'<td>{_text(x)}</td>' for x in row)}</tr>" for row in rows)
    return (
        f'<div class="table-wrapper" id="{name}" tabindex="0"><table class="docutils">'
        f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
    )


def preview(rows: list[list[str]]) -> str:
    """Return Markdown that shows the start of a table."""
    header, *body = rows or [[]]
    note = f"The first {PREVIEW} of {len(body):,} rows:\n\n" if len(body) > PREVIEW else ""
    return note + _raw(f'<div class="csv">{_table(header, body[:PREVIEW], "rows")}</div>')


def ledger(rows: list[list[str]], download: str) -> str:
    """Return the ledger's page. It is complete as it is; ledger.js adds the filtering."""
    if "kind" not in rows[0]:
        rows = [[*rows[0], "kind"], *([*row, ""] for row in rows[1:])]
    header, *body = rows
    column = {name: [row[header.index(name)] for row in body] for name in FILTERS}
    choices = {name: list(dict.fromkeys(column[name])) for name in FILTERS}
    choices["table"].sort()
    choices["verdict"] = list(dict.fromkeys([*VERDICTS, *choices["verdict"]]))
    choices["kind"] = [kind for kind in KINDS if kind in column["kind"]]

    counts = Counter(zip(column["paper"], column["verdict"], strict=True))
    score = [[p, *(counts[p, v] for v in choices["verdict"])] for p in choices["paper"]]
    score.append(["all", *map(column["verdict"].count, choices["verdict"])])

    controls = "".join(
        f'<label>{name.capitalize()} <select name="{name}"><option value="">all</option>'
        + "".join(f"<option>{_text(choice)}</option>" for choice in choices[name])
        + "</select></label>"
        for name in FILTERS
    )
    html = (
        f'<div class="csv ledger">{_table(["paper", *choices["verdict"]], score, "score")}'
        f'<form id="filter" hidden>{controls}'
        '<label>Text <input type="search" name="text" placeholder="misprint"></label></form>'
        f'<p id="count" role="status">{len(body):,} rows</p>{_table(header, body, "rows")}</div>'
    )
    return LEDGER.format(count=len(body), download=download, body=_raw(html))
