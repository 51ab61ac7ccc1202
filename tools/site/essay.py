"""Arrange an executed notebook for reading: its prose and figures first, its long code folded."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

# In lines of code. A short notebook, such as the template, is read for its code, and stays open.
SHORT_CELL, SHORT_NOTEBOOK = 6, 120
# Widgets and scripts need a kernel or the web.
STILL = {"text/markdown", "text/html", "text/latex", "text/plain", "image/png", "image/svg+xml"}


def arrange(path: Path, figures: Path, relink: Callable[[str], str]) -> NotebookNode:
    """Return the notebook at `path`, with `relink` applied to all its Markdown."""
    notebook = nbformat.read(path, as_version=4)
    if any("nbgrader" in cell.metadata for cell in notebook.cells):
        raise ValueError(f"{path.name} is an assignment: keep it in notebooks/classroom/")
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    fold = len("\n".join(code).splitlines()) > SHORT_NOTEBOOK
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        cells += _parts(cell, fold, path.parent, figures) if cell.cell_type == "code" else [cell]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source)
    kept = {key: notebook.metadata.get(key) for key in ("kernelspec", "language_info")}
    language = {"language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(
        cells=cells, metadata=language | {key: value for key, value in kept.items() if value}
    )


def _parts(cell: NotebookNode, fold: bool, folder: Path, figures: Path) -> Iterator[NotebookNode]:
    """Yield the code, and then each output as a cell, so that computed prose is prose."""
    tags = cell.metadata.get("tags", [])
    if cell.source.strip():
        folded = fold and len(cell.source.splitlines()) > SHORT_CELL
        metadata: dict[str, object] = {"tags": ["hide-input"] if folded else []}
        if "parameters" in tags:
            metadata["mystnb"] = {
                f"code_prompt_{verb.lower()}": f"{verb} the parameters" for verb in ("Show", "Hide")
            }
        yield new_code_cell(cell.source, metadata=metadata)
    for output in cell.outputs:
        data = output.get("data", {})
        if "application/vnd.jupyter.widget-view+json" in data:
            data.pop("text/plain", None)
        for kind in set(data) - STILL:
            del data[kind]
        # Output.figure names its picture so, and saves it as SVG, which stays sharp at any size.
        name = re.fullmatch(r"<(\w+) ([\w.-]+)>", data.get("text/plain", ""))
        if "text/markdown" in data:
            yield new_markdown_cell(data["text/markdown"])
        elif name and (svg := figures / f"{name[1]}_{name[2]}.svg").exists():
            label = name[2].replace("_", " ")
            yield new_markdown_cell(f"![Plot: {label}]({os.path.relpath(svg, folder)})")
        elif data or "data" not in output:
            if "text/html" in data:
                data["text/html"] = _boxed(data["text/html"])
            # myst-nb drops a cell that has no source.
            yield new_code_cell("...", metadata={"tags": ["remove-input"]}, outputs=[output])


def _boxed(html: str) -> str:
    """Give each table the theme's style, and a box of its own to scroll in."""
    html = re.sub(r"<table\b[^>]*>", '<div class="table-wrapper"><table class="docutils">', html)
    return html.replace("</table>", "</table></div>")
