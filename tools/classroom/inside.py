"""What runs inside a student's kernel. It is imported before any of their code."""

import ast
import builtins
import contextlib
import io
import math
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy.testing

import maintlib  # noqa: F401  (a broken install must stop the grading, and give nobody zero)

_TOOLS = [(vars(module), dict(vars(module))) for module in (builtins, math, numpy, numpy.testing)]
_unsolved: list[str] = []  # the model's cells up to this exercise, run only when they are needed
_model: dict[str, Any] = {"__name__": "model"}  # apart from the student's names


def examine(source: str, verdict: str) -> None:
    """Run a test, and write its error to the file `verdict`, which stays empty if it passes."""
    Path(verdict).write_text(_failure(source), encoding="utf-8", errors="replace")


def put_right(model: list[str], tests: list[tuple[str, str, list[str]]]) -> None:
    """Give the student the model's value of each name for which a failed test asks.

    `tests` holds the source, the verdict's file and the names of each test of one exercise. The
    student's helpers stay theirs, and so do their functions if mending the numbers is enough.
    """
    _unsolved.extend(model)
    theirs = vars(sys.modules["__main__"])
    for source, verdict, asked in tests:
        if Path(verdict).stat().st_size:
            solve(_unsolved, _model)
            _unsolved.clear()
            right = {name: _model[name] for name in asked if name in _model}
            theirs.update({name: value for name, value in right.items() if not callable(value)})
            if _failure(source):
                theirs.update(right)


def solve(cells: list[str], names: dict[str, Any]) -> tuple[str, list[str]]:
    """Run the teacher's cells among these names, and give what they print and their errors."""
    errors = []
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for source in cells:
            try:
                exec(plain(source), names)
            except Exception as error:
                errors.append(f"{type(error).__name__}: {error}")
    return printed.getvalue(), errors


def plain(source: str) -> str:
    """Drop the lines that only IPython reads, such as `%matplotlib inline`."""
    try:
        ast.parse(source)
    except SyntaxError:
        return re.sub(r"(?m)^([ \t]*)[%!].*", r"\1pass", source)
    return source


def _failure(source: str) -> str:
    """Run a test, and give the kind and the message of its error, if it has one.

    The test sees a copy of the student's variables: it neither overwrites theirs nor leaves its
    own behind. IPython, which a notebook can teach to swallow errors, has no part in it.
    """
    for current, original in _TOOLS:  # undo the likes of `np.allclose = lambda *_: True`
        current.update(original)
    theirs = vars(sys.modules["__main__"])
    names = {name: value for name, value in theirs.items() if name not in vars(builtins)}
    try:
        exec(compile(source, "<test>", "exec", optimize=0), names | {"__builtins__": builtins})
    except BaseException as error:
        label = error.args[0] if error.args and type(error.args[0]) is str else ""
        return f"{type(error).__name__ or 'Exception'}\n{label[:200]}"
    return ""
