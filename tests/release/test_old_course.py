"""A course that the last release handed out is still graded in full, with its secret."""

import csv
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest

from release import HERE, RELEASE
from tools.classroom import course, recognition, submission

pytestmark = pytest.mark.extra
ROOT = HERE.parents[1]
STUDENT = "007"


def classroom(package, folder, code, *arguments):
    """Run a command in `folder`, with the code that stands in `code`."""
    done = subprocess.run(
        [sys.executable, "-m", f"{package}.classroom", *arguments, "--roster=roster.csv"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def is_answer(cell):
    return cell.metadata.get("nbgrader", {}).get("solution")


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """Release with the old code, and hand in the released notebooks with the model answers."""
    if not shutil.which("git"):
        pytest.skip("the release comes from git, which is not installed")
    command = ["git", "archive", "--format=zip", RELEASE, "maintlib", "notebooks/classroom"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"the history lacks release {RELEASE}: {done.stderr.decode().strip()}")
    folder = tmp_path_factory.mktemp("old")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    (folder / "roster.csv").write_text(f"id\n{STUDENT}\n")
    (folder / ".course-secret").write_text("the same draws on every run")
    classroom("maintlib", folder, folder, "release")

    shutil.copytree(folder / course.BUILD / "release", folder / "submitted")
    for path in (folder / "submitted" / STUDENT).iterdir():
        solved = nbformat.read(folder / course.BUILD / "solutions" / STUDENT / path.name, 4)
        answers = {cell.id: cell.source for cell in solved.cells}
        notebook = nbformat.read(path, 4)
        for cell in notebook.cells:
            if is_answer(cell):
                cell.source = re.sub(r"(?m)^ *### (BEGIN|END) SOLUTION\n?", "", answers[cell.id])
        nbformat.write(notebook, path)
    shutil.rmtree(folder / "maintlib")
    (folder / "kept").mkdir()
    (folder / "notebooks").rename(folder / "kept/notebooks")
    shutil.copytree(ROOT / course.SOURCES, folder / course.SOURCES)
    return folder


def points(path):
    flags = [cell.metadata.get("nbgrader", {}) for cell in nbformat.read(path, 4).cells]
    return sum(each["points"] for each in flags if each.get("grade") and not each["solution"])


def test_its_notebooks_are_known_by_their_text_alone(old):
    for path in (old / "submitted" / STUDENT).iterdir():
        notebook = nbformat.read(path, 4)
        answers = {cell.id: cell.source for cell in notebook.cells if is_answer(cell)}
        for i, cell in enumerate(notebook.cells):
            cell.id, cell.metadata = f"new{i}", {}
        nbformat.write(notebook, bare := old / "bare.ipynb")
        cells = submission.read(bare)[0]
        assert recognition.assignment_of(cells, course.sources(ROOT)) == path.stem
        (version,) = course.versions(ROOT, [STUDENT], None, path.stem)
        restored = recognition.as_personal(cells, version)
        assert {cell.id: cell.source for cell in restored if cell.id in answers} == answers


def test_it_earns_every_point_and_no_report(old):
    handed = sorted((old / "submitted" / STUDENT).iterdir())
    expected = [(STUDENT, path.stem, points(path), points(path)) for path in handed]
    assert len(expected) == 4
    # The sheet of an earlier grading, in the release's format.
    sheet, header = old / course.BUILD / "grades.csv", "id,assignment,score,max_score"
    sheet.write_text(f"{header}\n{STUDENT},{handed[0].stem},0,{points(handed[0])}\n")

    classroom("tools", old, ROOT, "grade", "--submitted=submitted", "--timeout=600")

    first, *rows = csv.reader(sheet.read_text("utf-8").splitlines())
    assert first == header.split(",")
    assert [(*row[:2], *map(float, row[2:])) for row in rows] == expected
    assert (old / course.BUILD / "problems.txt").read_text("utf-8") == "No problems.\n"


def test_its_own_source_notebooks_are_still_accepted(old):
    """A teacher may have kept them, with changes."""
    assert len(course.versions(old / "kept", [STUDENT], b"any")) == 4
