"""Settings for every test (the same examples on every run, and no clock), and shared fixtures."""

import os
import shutil

import nbformat
import pytest
from hypothesis import HealthCheck, settings

from maintlib.cli import execution

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
# For a wider search: pytest --hypothesis-profile explore
settings.register_profile(
    "explore", settings.get_profile("repeatable"), derandomize=False, max_examples=500
)
settings.load_profile("repeatable")

CHROMIUMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
# The browser talks to the pages under test, and to nothing else.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

TOY_SETUP = """\
from pathlib import Path

def save(name, text):
    path = Path(output_dir, "data/results", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(str(text))
"""


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist would start with the file of most tests


def pytest_collection_modifyitems(items):
    """Start with the notebooks: they take half the time, and the rest can run beside them."""
    items.sort(key=lambda item: item.path.name != "test_committed.py")


@pytest.fixture
def toy(tmp_path):
    """Write tmp_path/notebooks/<name>.ipynb, whose cells may call save(name, text)."""

    def write(name, *sources, parameters="rate = 2"):
        new = nbformat.v4.new_code_cell
        cells = [
            new(f'{parameters}\noutput_dir = ".."', metadata={"tags": ["parameters"]}),
            *map(new, [TOY_SETUP, *sources]),
        ]
        path = tmp_path / "notebooks" / f"{name}.ipynb"
        path.parent.mkdir(exist_ok=True)
        nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
        return path

    return write


@pytest.fixture
def no_kernel(monkeypatch):
    """Run cells in this process, for tests of the bookkeeping: a kernel takes seconds to start."""

    def execute(path, values, **_):
        notebook, names = execution.read(path), {}
        for cell in execution.code_cells(notebook):
            try:
                exec(cell.source, names)
            except Exception as error:
                raise execution.NotebookError(f"{path.name} failed: {error}") from None
            names |= values
        return notebook

    monkeypatch.setattr(execution, "execute", execute)


@pytest.fixture(scope="module")
def browser():
    """Give playwright's handle on a headless Chromium: the one that $CHROMIUM names, or on PATH.

    It lasts for one module, since playwright holds the thread's event loop while it runs.
    """
    playwright = pytest.importorskip("playwright.sync_api")
    named = os.environ.get("CHROMIUM")
    program = next(filter(None, map(shutil.which, [named] if named else CHROMIUMS)), None)
    if program is None and named:
        pytest.fail(f"CHROMIUM names {named}, which is not a program")
    if program is None:
        pytest.skip("no Chromium on PATH: install it, or set CHROMIUM to its path")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()
