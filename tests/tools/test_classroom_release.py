"""Releasing some assignments, the notebook for the whole class, and knowing it when it returns."""

import dataclasses
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from support.toy_course import PRIVATE, Course, assignment, cell, contents

from tools.classroom import course, handout, notebooks, recognition, roster, submission, unsupported
from tools.classroom.submission import SubmittedCell

ROOT = Path(__file__).parents[2]
SOURCES = course.sources(ROOT)
COSTS = {"00420042": 11, "José Ñ": 12, "007": 13, "7": 14, "u1 b": 15, "u1b": 16}


def as_cells(notebook, metadata=True, ids=True):
    """Read a notebook as it comes back from an editor that may have lost its metadata or ids."""
    return [
        SubmittedCell(
            each.cell_type,
            each.source,
            each.id if ids else f"new{i}",
            each.metadata.get("nbgrader", {}).get("grade_id", "") if metadata else "",
            {},
        )
        for i, each in enumerate(notebook.cells)
    ]


def typing(notebook, text):
    """Type this, as Python, after `student_id =`."""
    cells = as_cells(notebook)
    old, new = 'student_id = ""', f"student_id = {text}"
    return [dataclasses.replace(each, source=each.source.replace(old, new)) for each in cells]


@pytest.fixture(scope="module")
def shared():
    values = {student: {"cost": cost} for student, cost in COSTS.items()}
    return handout.for_class(notebooks.personalize(assignment(), {"cost": 1}), values, b"hush")


def cost_for(shared, text):
    names = {}
    for each in typing(shared, text)[:2]:
        exec(each.source, names)
    return names["cost"]


@pytest.mark.parametrize(
    ("typed", "student"),
    [(student, student) for student in COSTS]
    + [(" 420 042 ", "00420042"), (420042, "00420042"), ("JOSE\u0301ñ", "José Ñ"), (" U1B", "u1b")],
)
def test_a_typed_id_gives_its_own_parameters(shared, typed, student):
    assert cost_for(shared, repr(typed)) == COSTS[student]
    assert handout.whose(recognition.typed_id(typing(shared, repr(typed))), [*COSTS]) == student


@pytest.mark.parametrize("typed", ["", " ", "nobody", "07", "u 1b"])
def test_an_empty_unknown_or_ambiguous_id_is_explained(shared, typed):
    with pytest.raises(ValueError, match="class list" if typed.strip() else "Type your id"):
        cost_for(shared, repr(typed))
    assert handout.whose(typed, [*COSTS]) is None


def test_the_class_notebook_tells_no_id_nor_the_order_of_the_roster(shared):
    text = nbformat.writes(shared)
    assert not re.search("(?i)hush|420042|josé|u1 ?b", text)
    keys = re.findall(r"'(\w{16})': ", text)
    assert len(keys) == len(COSTS)
    assert keys == sorted(keys)


def test_a_typed_id_is_read_without_running_it(shared):
    assert recognition.typed_id(typing(shared, "007  # me")) == "007"
    assert recognition.typed_id(typing(shared, '"a#b"  # me')) == "a#b"
    assert recognition.typed_id(as_cells(shared)) == ""
    assert recognition.typed_id(as_cells(assignment())) is None


def test_only_takes_names_and_lists_those_it_knows():
    assert course.sources(ROOT, "3_postponement, 2_delay_time.ipynb,") == SOURCES[1:3]
    with pytest.raises(ValueError, match=r"'2_delay'.*1_age_replacement, 2_delay_time"):
        course.sources(ROOT, "2_delay")


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ("### AUTOTEST double", "AUTOTEST"),
        ("x = 1\n### HASHED AUTOTEST double", "AUTOTEST"),
        ("score = 0.5 * (double == 10)\nscore", "partial credit"),
        ("def score():\n    return 0\nscore()", "partial credit"),
        ("max(0, double)", "partial credit"),
        ("# To be written", "no test"),
        ("%time double", "not plain Python"),
    ],
)
def test_a_test_that_cannot_fail_is_refused(test, cause):
    source = assignment()
    source.cells.append(cell("extra", test, points=1))
    with pytest.raises(ValueError, match=f"`extra`.*{cause}"):
        unsupported.refuse(source)


def test_a_task_is_refused_and_a_closing_check_is_not():
    source = assignment()
    nested = "def check():\n    def f():\n        return 1\n    assert f()\ncheck()"
    source.cells += [cell("a", nested, points=1), cell("b", "np.testing.assert_(1)", points=1)]
    unsupported.refuse(source)
    source.cells[-1].metadata.nbgrader.task = True
    with pytest.raises(ValueError, match="`b` is a task"):
        unsupported.refuse(source)


def test_an_assignment_is_never_guessed():
    first, second = (as_cells(nbformat.read(path, 4), False, False) for path in SOURCES[:2])
    assert recognition.assignment_of(second, SOURCES) == "2_delay_time"
    with pytest.raises(ValueError, match="more than one assignment: 1_age_replacement, 2_delay"):
        recognition.assignment_of(first + second, SOURCES)
    for sources in (SOURCES[1:], SOURCES[1:2]):
        with pytest.raises(ValueError, match="not that of any"):
            recognition.assignment_of(first, sources)


@pytest.mark.extra
@pytest.mark.parametrize("metadata", [True, False])
@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.stem)
def test_a_class_notebook_is_known_without_its_cell_ids(path, metadata):
    (version,) = course.versions(ROOT, ["a"], b"hush", path.stem)
    notebook = handout.for_class(version.released, {"a": version.values}, b"hush")
    answers = {}
    for each in notebook.cells:
        if each.metadata.get("nbgrader", {}).get("solution"):
            each.source = answers[each.id] = f"my_answer = {len(answers)}"
    last = [each for each in notebook.cells if each.id in answers and each.cell_type == "code"][-1]
    notebook.cells.insert(notebook.cells.index(last) + 1, nbformat.v4.new_code_cell("mine = 1"))
    names = {}
    for each in typing(notebook, '"a"'):
        if handout.LOOKUP in each.source:
            exec(each.source, names)
    assert {name: names[name] for name in version.values} == version.values
    cells = as_cells(notebook, metadata, ids=False)
    assert recognition.assignment_of(cells, SOURCES) == path.stem
    merged, problems = submission.merge(version, recognition.as_personal(cells, version))
    assert problems == []
    assert {each.id: each.source for each in merged.cells if each.id in answers} == answers
    ours = {each.id for each in version.solved.cells}
    added = [each.source for each in merged.cells if each.id not in ours]
    assert added == ["student_id = 'a'", "mine = 1"]


@pytest.mark.extra
def test_releasing_one_assignment_keeps_the_others_and_repeats_its_bytes(tmp_path):
    toy = Course(tmp_path, ["a", "b"])
    shutil.copy(tmp_path / course.SOURCES / "toy.ipynb", tmp_path / course.SOURCES / "new.ipynb")
    before = contents(toy.build)
    (tmp_path / course.SOURCES / "toy.ipynb").rename(aside := tmp_path / "toy.ipynb")
    (tmp_path / course.SOURCES / "toy.ipynb").write_text("under revision")
    course.release(tmp_path, toy.roster, "new")
    after = contents(toy.build)
    assert before.items() < after.items()
    aside.replace(tmp_path / course.SOURCES / "toy.ipynb")
    handout._key.cache_clear()
    toy.release(["b", "a"])
    assert contents(toy.build) == after

    shared = nbformat.reads(text := toy.read("class/new.ipynb"), 4)
    nbformat.validate(shared)
    assert not re.search(f"{PRIVATE}|{roster.read_secret(tmp_path)[:8].decode()}", text)
    assert "%pip install" in text
    assert recognition.assignment_of(as_cells(shared), course.sources(tmp_path)) == "new"
    for student in "ab":
        names = {}
        for each in typing(shared, repr(student))[1:3]:
            exec(each.source, names)
        assert f"cost = {names['cost']} " in toy.read(f"release/{student}/new.ipynb")


@pytest.mark.extra
def test_what_is_typed_for_an_id_never_alters_the_grade(tmp_path):
    typed = {"right": '"RIGHT"', "other": '"right"', "broken": "007\nraise SystemExit"}
    toy = Course(tmp_path, [*typed])
    answers = {"double": "double = 2 * cost", "rate": "rate = lambda c, t: student_id and c / t"}
    for student, text in typed.items():
        notebook = nbformat.reads(toy.read("class/toy.ipynb"), 4)
        for each, filled in zip(notebook.cells, typing(notebook, text), strict=True):
            each.source = answers.get(each.id, filled.source)
            each.id, each.metadata = f"new-{each.id}", {}
        nbformat.write(notebook, toy.path(student))
    toy.grade()
    assert toy.scores == dict.fromkeys(typed, 3)
    assert [bool(toy.problems(student)) for student in typed] == [False, True, True]


@pytest.mark.extra
def test_an_unsupported_cell_stops_both_release_and_grading(tmp_path):
    toy, source = Course(tmp_path, ["a"]), assignment()
    source.cells.append(cell("extra", "### AUTOTEST double", points=1))
    nbformat.write(source, tmp_path / course.SOURCES / "toy.ipynb")
    for command in (toy.grade, lambda: toy.release(["a"])):
        with pytest.raises(ValueError, match=r"toy\.ipynb: the cell `extra` uses AUTOTEST"):
            command()
