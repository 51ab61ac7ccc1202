"""A course of one tiny assignment, and ways to tamper with its submissions."""

import csv
import shutil

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools.classroom import course, workflow

# Whatever a student must not see holds this word.
PRIVATE = "zebra"


def cell(name, source, new=new_code_cell, tags=(), points=None, solution=False):
    flags = {"grade": points is not None, "solution": solution, "locked": not solution}
    flags |= {"grade_id": name, "schema_version": 3} | ({"points": points} if points else {})
    return new(source, id=name, metadata={"nbgrader": flags, "tags": list(tags)})


def answer(name, body, head="", **options):
    lines = ["### BEGIN SOLUTION", f"{body}  # {PRIVATE}", "### END SOLUTION"]
    source = head + "\n".join("    " * bool(head) + line for line in lines)
    return cell(name, source, solution=True, **options)


def hidden(name, body, points):
    lines = [f"# Tests {name}.", "### BEGIN HIDDEN TESTS", body, "### END HIDDEN TESTS"]
    return cell(name, "\n".join(lines), points=points)


def assignment():
    draw = f"def draw(rng):  # {PRIVATE}\n    return {{'cost': rng.integers(10, 10**9)}}"
    cells = [
        new_code_cell(draw, id="draw", metadata={"tags": ["draw"]}),
        cell("values", "cost = 5  # of a failure", tags=["parameters"]),
        answer("double", "double = 2 * cost"),
        hidden("t-double", f"wanted = 2 * cost\nassert abs(double - wanted) < 1, '{PRIVATE}'", 1),
        answer("rate", "return c / t", head="def rate(c, t):\n"),
        hidden(
            "t-rate", f"import math\nassert math.isclose(rate(cost, 8), cost / 8)  # {PRIVATE}", 2
        ),
        new_markdown_cell("Say why.", id="question"),
        cell("why", f"Because of the {PRIVATE}.", new_markdown_cell, points=4, solution=True),
        new_markdown_cell(
            f"Rubric: names the {PRIVATE}.", id="rubric", metadata={"tags": ["rubric"]}
        ),
        answer("plot", "pass", points=3),
    ]
    cells[2].outputs = [new_output("stream", text=PRIVATE)]
    cells[2].metadata.nbgrader.checksum = cells[3].metadata.note = PRIVATE.ljust(32, "0")
    cells[7].attachments = {"answer.png": {"image/png": PRIVATE}}
    return new_notebook(cells=cells, metadata={"widgets": {"state": PRIVATE}})


class Course:
    def __init__(self, root, students, sources=None, source=None):
        self.root, self.roster, self.build = root, root / "roster.csv", root / course.BUILD
        self.submitted = root / "submitted"
        if sources:
            shutil.copytree(sources, root / course.SOURCES)
        else:
            (root / course.SOURCES).mkdir(parents=True)
            nbformat.write(source or assignment(), root / course.SOURCES / "toy.ipynb")
        self.release(students)
        shutil.copytree(self.build / "solutions", self.submitted)

    def release(self, students):
        self.roster.write_text("\n".join(["id", *students]), encoding="utf-8")
        course.release(self.root, self.roster)

    def path(self, student):
        return self.submitted / student / "toy.ipynb"

    def edit(self, student, change=None, **sources):
        notebook = nbformat.read(self.path(student), 4)
        cells = {cell.id: cell for cell in notebook.cells}
        for name, source in sources.items():
            cells[name.replace("_", "-")].source = source
        if change:
            change(notebook, cells)
        nbformat.write(notebook, self.path(student))

    def grade(self, **options):
        workflow.grade(self.root, self.submitted, **{"roster_file": self.roster} | options)
        self.rows = list(csv.DictReader(self.read("grades.csv").splitlines()))
        self.scores = {row["id"]: float(row["score"]) for row in self.rows}

    def read(self, path):
        return (self.build / path).read_text(encoding="utf-8")

    def problems(self, student):
        lines = self.read("problems.txt").splitlines()
        return "\n".join(line for line in lines if line.startswith((f"{student}/", f"{student}:")))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
