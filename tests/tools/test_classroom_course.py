"""The real assignments, released and graded as a teacher would."""

import html
import json
import pickle
import re
import shutil
import sys
from numbers import Number
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from support.toy_course import Course

from tools.classroom import course

pytestmark = pytest.mark.extra

ROOT = Path(__file__).parents[2]
NAMES = [path.stem for path in course.sources(ROOT)]


def is_answer(cell):
    return cell.metadata.get("nbgrader", {}).get("solution")


def is_numbers(value):
    if isinstance(value, dict | list | tuple):
        return all(map(is_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Number | np.ndarray | np.generic | str)


def numbers_of(solved):
    """For each answer cell, code that sets the numbers which the worked solution gives it."""
    names, code = {}, {}
    for cell in solved.cells:
        if cell.cell_type == "code" and "HIDDEN TESTS" not in cell.source:
            before = dict(names)
            exec(cell.source, names)
            new = {k: v for k, v in names.items() if v is not before.get(k) and is_numbers(v)}
            if is_answer(cell) and new:
                code[cell.id] = (
                    f"import pickle\nglobals().update(pickle.loads({pickle.dumps(new)}))"
                )
    plt.close("all")
    return code


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    plt.switch_backend("agg")
    root = tmp_path_factory.mktemp("course")
    (root / ".course-secret").write_text("the same draws on every run")
    real = Course(root, ["solves", "blank", "copies"], ROOT / course.SOURCES)
    for student in ("blank", "copies"):
        shutil.copytree(
            real.build / "release" / student, real.submitted / student, dirs_exist_ok=True
        )
    for name in NAMES:
        numbers = numbers_of(nbformat.read(real.submitted / f"solves/{name}.ipynb", 4))
        assert numbers
        notebook = nbformat.read(path := real.submitted / f"copies/{name}.ipynb", 4)
        for cell in notebook.cells:
            cell.source = numbers.get(cell.id, cell.source)
        nbformat.write(notebook, path)
    real.grade()
    return real


@pytest.mark.parametrize("name", NAMES)
def test_solutions_earn_everything_and_blank_or_copied_work_nothing(real, name):
    rows = [row for row in real.rows if row["assignment"] == name]
    shares = {row["id"]: float(row["score"]) / float(row["max_score"]) for row in rows}
    assert shares == {"solves": 1, "blank": 0, "copies": 0}
    lines = real.read("problems.txt").splitlines()
    assert [line.split(" of the")[0] for line in lines] == [
        f"solves/{each}.ipynb: it holds the markers" for each in NAMES
    ]
    assert "image/png" in real.read(f"marking/{name}.ipynb")


@pytest.mark.parametrize("name", NAMES)
def test_students_need_only_what_their_notebook_installs(real, name):
    installed = re.search("`%pip install (.*?)`", real.read(f"class/{name}.ipynb"))[1]
    cells = nbformat.read(real.build / f"solutions/solves/{name}.ipynb", 4).cells
    code = "\n".join(c.source.split("### BEGIN HIDDEN")[0] for c in cells if c.cell_type == "code")
    imported = set(re.findall(r"(?m)^\s*(?:from|import) (\w+)", code))
    assert "numpy" in imported
    assert imported - sys.stdlib_module_names <= set(installed.split())


@pytest.mark.parametrize("name", NAMES)
def test_nothing_private_reaches_a_student(real, name):
    private, public = set(), ""
    for cell in nbformat.read(ROOT / course.SOURCES / f"{name}.ipynb", 4).cells:
        unmarked = is_answer(cell) and "BEGIN SOLUTION" not in cell.source
        hidden = unmarked or bool({"draw", "rubric"} & {*cell.metadata.get("tags", [])})
        for line in cell.source.splitlines():
            hidden = hidden or "### BEGIN" in line
            if hidden:
                private.add(line.strip())
            else:
                public += line + "\n"
            hidden = hidden and "### END" not in line
    private = {line for line in private if len(line) > 15 and line not in public}
    assert len(private) > 20
    released = real.read(f"release/blank/{name}.ipynb")
    feedback = html.unescape(real.read(f"feedback/blank/{name}.html"))
    for line in private:
        assert json.dumps(line, ensure_ascii=False)[1:-1] not in released
        assert line not in feedback
