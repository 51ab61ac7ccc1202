"""Every assignment: one form, full marks for the solution, none for blank or copied work."""

import ast
import itertools
import re

import numpy as np
import pytest
from support.assignments import (
    AGE,
    ANSWERS,
    SOLUTION,
    cells,
    check,
    grade,
    marked,
    run,
    solved,
    source,
)

EXERCISES = marked((name, exercise) for name in ANSWERS for exercise in ANSWERS[name])
NUMBERS = marked(
    (name, exercise, number)
    for name in ANSWERS
    for exercise, numbers in ANSWERS[name].items()
    for number in numbers
    if number not in ("M_best", "best_count")  # counts have no unit
)


def scaled(name, number, factor):
    """Give the names of a solution in which one answer is multiplied by a factor."""
    names = solved(name, 0)
    if isinstance(right := names[number], dict):
        return names | {number: {key: factor * value for key, value in right.items()}}
    return names | {number: factor * np.array(right)}


def instructions(name):
    return re.search(r"\*\*How to work.*?\n\n(.*?)(\n\n|$)", source(name).cells[0].source, re.S)[1]


@pytest.mark.parametrize("name", ANSWERS)
def test_the_assignments_have_one_form(name):
    assert source(name).cells[0].source.startswith(f"# {name[0]}. ")
    assert instructions(name) == instructions(AGE)
    for cell in source(name).cells:
        assert cell.id.endswith("-check") == cell.source.startswith("# Check: ")
        assert cell.id.endswith("-test") == cell.source.startswith("# Graded: ")
        if cell.cell_type == "code" and cell.metadata.get("tags") != ["draw"]:
            visible = cell.source.partition("### BEGIN HIDDEN TESTS")[0]
            imported = set(re.findall(r"^ *(?:from|import) (\w+)", visible, re.MULTILINE))
            assert imported <= {"io", "math", "matplotlib", "numpy", "pandas", "scipy"}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_stated_points_are_those_of_the_cells_and_the_rubrics(name):
    tested, written = {}, 0
    for cell, following in itertools.pairwise(source(name).cells):
        grading = cell.metadata.get("nbgrader", {})
        if grading.get("grade") and grading["solution"]:
            written += grading["points"]
            assert following.metadata.tags == ["rubric"]
            assert f"({grading['points']} points)" in following.source
            parts = re.findall(r"^- (\d):", following.source, re.MULTILINE)
            assert sum(map(int, parts)) == grading["points"]
        elif grading.get("grade"):
            tested[cell.id] = grading["points"]
    assert list(tested) == [f"{exercise}-test" for exercise in ANSWERS[name]]
    code = sum(tested.values())
    stated = f"There are {code + written} points: {code} for .* and {written} for"
    assert re.search(stated, source(name).cells[0].source)


@pytest.mark.parametrize("name", ANSWERS)
def test_each_hidden_assertion_gives_a_name_that_feedback_may_show(name):
    for exercise, numbers in ANSWERS[name].items():
        code = cells(name, 0)[f"{exercise}-test"]
        listed = set(re.findall(r"\w+", code.partition("\n")[0]))
        messages = [node.msg for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Assert)]
        assert {message.value for message in messages} | set(numbers) <= listed


@pytest.mark.parametrize(("name", "exercise"), EXERCISES)
def test_the_solution_passes_its_check_and_its_test(name, exercise):
    check(name, exercise, solved(name, 0))
    grade(name, exercise, solved(name, 0))


@pytest.mark.parametrize("name", ANSWERS)
def test_blank_work_passes_no_test(name):
    names = {}
    for key, code in cells(name, 0).items():
        if key.endswith("-test"):
            with pytest.raises((NameError, NotImplementedError)):
                run([code], names)
        elif SOLUTION.search(code):
            with pytest.raises(NotImplementedError):
                exec(SOLUTION.sub("raise NotImplementedError", code), names)
        elif not key.endswith("-check"):
            exec(code, names)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "exercise"), EXERCISES)
def test_another_students_numbers_fail(name, exercise):
    other = solved(name, 1)
    copied = {number: other[number] for number in ANSWERS[name][exercise]}
    for names in other, solved(name, 0) | copied:  # the whole notebook, or the numbers alone
        with pytest.raises(AssertionError):
            grade(name, exercise, names)


@pytest.mark.parametrize(("name", "exercise", "number"), NUMBERS)
def test_a_check_catches_a_slip_of_units(name, exercise, number):
    for factor in 1 / 12, 12, 100:  # months and years, fractions and percentages
        with pytest.raises(AssertionError):
            check(name, exercise, scaled(name, number, factor))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "exercise", "number"), NUMBERS)
def test_a_test_names_the_number_that_is_wrong(name, exercise, number):
    with pytest.raises(AssertionError, match=f"^{number}$"):
        grade(name, exercise, scaled(name, number, 1.1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_the_whole_notebook_runs(name, seed):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    plt.close("all")
    run(cells(name, seed).values())
    assert len(plt.get_fignums()) == sum("plt.show()" in c for c in cells(name, seed).values())
    plt.close("all")
