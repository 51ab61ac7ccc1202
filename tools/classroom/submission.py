"""Read what a student handed in, and put their answers into the teacher's notebook.

Nothing else is taken from the file: its parameters, tests, points, kernel and outputs are ignored.
"""

import copy
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from maintlib.cli.execution import tagged

from .course import Version

MAX_BYTES = 30_000_000
ADDED = "added"  # the tag of a cell that a student has added


@dataclass(frozen=True)
class SubmittedCell:
    """A submitted cell, as text."""

    kind: str
    source: str
    id: str
    grade_id: str
    pictures: dict[str, dict[str, str]]


def read(path: Path) -> tuple[list[SubmittedCell], str]:
    """Give a submitted notebook's cells and its seal, or raise a ValueError that says why not."""
    try:
        if path.is_symlink():
            raise ValueError("it is a link, not a file")
        if not path.is_file():
            raise ValueError("it is missing")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 10**6} MB")
        content = path.read_bytes()
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    try:
        notebook = json.loads(content)
        cells = [
            SubmittedCell(
                kind=_text(cell["cell_type"]),
                source=_text(cell["source"]),
                id=_field(cell, "id"),
                grade_id=_field(cell, "metadata", "nbgrader", "grade_id"),
                pictures=_pictures(cell.get("attachments") or {}),
            )
            for cell in notebook["cells"]
        ]
    except (ValueError, RecursionError):
        raise ValueError("it is damaged: it is not JSON") from None
    except (TypeError, KeyError, AttributeError):
        raise ValueError("it is damaged: it is not a Jupyter notebook of format 4") from None
    return cells, _field(notebook, "metadata", "maintlib", "seal")


def merge(version: Version, cells: list[SubmittedCell]) -> tuple[NotebookNode, list[str]]:
    """Give the teacher's notebook with the student's answers and added cells, and any problems."""
    from nbgrader.utils import is_locked, is_solution

    notebook = copy.deepcopy(version.solved)
    released = {cell.id: cell.source for cell in version.released.cells}
    by_id = {cell.id: cell for cell in notebook.cells}
    by_name = {name(cell): cell for cell in notebook.cells}

    def fixed(cell: NotebookNode) -> bool:
        return is_locked(cell) or "parameters" in cell.metadata.get("tags", [])

    # A copy of a cell keeps its grade_id but gets a new id, so the original is known by its id.
    owners = [by_name.get(cell.grade_id) or by_id.get(cell.id) for cell in cells]
    chosen: dict[str, SubmittedCell] = {}
    for cell, owner in zip(cells, owners, strict=True):
        if owner and (owner.id not in chosen or cell.id == owner.id != chosen[owner.id].id):
            chosen[owner.id] = cell
    if not any(is_solution(by_id[key]) for key in chosen):
        raise ValueError("it has none of this assignment's answer cells")

    added: dict[str | None, list[NotebookNode]] = {}
    after = None
    for cell, owner in zip(cells, owners, strict=True):
        if owner and chosen[owner.id] is cell:
            after = owner.id
        elif not (owner and fixed(owner)):
            new = new_code_cell if cell.kind == "code" else new_markdown_cell
            added.setdefault(after, []).append(_fill(new(metadata={"tags": [ADDED]}), cell))

    problems, edited, merged = [], [], added.get(None, [])
    for ours in notebook.cells:
        theirs = chosen.get(ours.id)
        if fixed(ours):
            allowed = (ours.source.strip(), released.get(ours.id, "").strip())
            if ours.cell_type == "code" and not (theirs and theirs.source.strip() in allowed):
                edited.append(name(ours) + " (deleted)" * (not theirs))
        elif theirs and ours.cell_type == "code" != theirs.kind:
            problems.append(f"the cell {name(ours)} is no longer a code cell, so it did not run")
            ours.source = ""
        elif theirs and (is_solution(ours) or ours.cell_type == "code"):
            _fill(ours, theirs)
        elif is_solution(ours):
            problems.append(f"the answer cell {name(ours)} was deleted")
            _fill(ours, SubmittedCell(ours.cell_type, "", "", "", {}))
        merged += [ours, *added.get(ours.id, [])]
    if edited:
        problems.append(f"locked cells were changed, so the originals ran: {', '.join(edited)}")
    notebook.cells = merged
    return notebook, problems


def doubts(version: Version, cells: list[SubmittedCell], versions: list[Version]) -> list[str]:
    """Give the signs that a notebook came from the solutions, or from another of these versions."""

    def lines(source: str) -> set[str]:
        return {re.sub(r"#.*|\s", "", line) for line in source.splitlines()} - {""}

    code = [lines(cell.source) for cell in cells if cell.kind == "code"]
    found = []
    for other in versions:
        if other.assignment == version.assignment and other.values != version.values:
            parameters = lines(tagged(other.released, "parameters")[0].source)
            if any(parameters <= cell for cell in code):
                found.append(f"it holds the parameters of another student, {other.student}")
    if any(re.search("### BEGIN (SOLUTION|HIDDEN TESTS)", cell.source) for cell in cells):
        found.append("it holds the markers of the solutions, which no released notebook has")
    return found


def name(cell: NotebookNode) -> str:
    """Give the name by which feedback and reports know one of the teacher's cells."""
    return cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id


def _fill(ours: NotebookNode, theirs: SubmittedCell) -> NotebookNode:
    ours.source = theirs.source
    if ours.cell_type == "markdown":
        ours.attachments = theirs.pictures
    return ours


def _text(value: Any) -> str:
    """Join a notebook's lines. JSON can hold half a character, which no file can."""
    return "".join(value).encode(errors="replace").decode()


def _field(node: Any, *keys: str) -> str:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node if isinstance(node, str) else ""


def _pictures(attachments: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Keep the photographs pasted into a cell, such as one of a derivation on version."""
    return {
        _text(title): {kind: _text(data[kind])}
        for title, data in attachments.items()
        for kind in ("image/png", "image/jpeg")
        if kind in data
    }
