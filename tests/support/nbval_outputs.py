"""A pytest plugin that saves into each notebook the outputs that nbval has just seen."""

from nbval.plugin import coalesce_streams

from maintlib.cli import execution


def pytest_sessionfinish(session):
    for path in {item.path for item in session.items}:
        notebook = execution.read(path)
        items = [item for item in session.items if item.path == path]
        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        for cell, item in zip(cells, items, strict=True):
            cell.outputs = coalesce_streams(item.test_outputs or [])
        execution.write(notebook, path)
