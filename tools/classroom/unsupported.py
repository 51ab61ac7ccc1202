"""Refuse the features of nbgrader that this grader lacks, which would pass a wrong answer."""

import ast
import re
from collections.abc import Iterator

from nbformat import NotebookNode

_AUTOTEST = re.compile(r"(?m)^\s*#+\s*(HASHED\s+)?AUTOTEST\b")


def refuse(source: NotebookNode) -> None:
    """Raise a ValueError that names the first such cell of an assignment, and the remedy."""
    for cell in source.cells:
        flags = cell.metadata.get("nbgrader", {})
        where = f"the cell `{flags.get('grade_id') or cell.id}`"
        if flags.get("task"):
            raise ValueError(
                f"{where} is a task cell, which is not supported; "
                "ask the question in Markdown, and add an answer cell with points"
            )
        if cell.cell_type != "code":
            continue
        if _AUTOTEST.search(cell.source):
            raise ValueError(f"{where} uses AUTOTEST, which is not supported; write assertions")
        if flags.get("grade") and not flags.get("solution"):
            try:
                test = ast.parse(cell.source)
            except SyntaxError as error:
                raise ValueError(f"{where} is a test, but not plain Python: {error}") from None
            if not test.body:
                raise ValueError(f"{where} has points but no test, so any answer would earn them")
            if _may_end_in_a_value(test):
                raise ValueError(
                    f"{where} ends in an expression, whose value nbgrader takes as partial credit, "
                    "which is not supported; give each part a test cell of its own, "
                    "or add a last line `pass` if the value does not matter"
                )


def _may_end_in_a_value(test: ast.Module) -> bool:
    last = test.body[-1]
    if not isinstance(last, ast.Expr):
        return False
    if not isinstance(last.value, ast.Call):
        return True
    called = ast.unparse(last.value.func).rpartition(".")[2]
    for node in test.body:
        if isinstance(node, ast.FunctionDef) and node.name == called:
            return any(statement.value for statement in _returns(node))
    return not called.startswith(("assert", "print"))


def _returns(node: ast.AST) -> Iterator[ast.Return]:
    """Give a function's return statements, without those of the functions inside it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return):
            yield child
        elif not isinstance(child, ast.FunctionDef):
            yield from _returns(child)
