"""Imports point one way, through the layers that docs/architecture.svg draws."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DIAGRAM = (ROOT / "docs/architecture.svg").read_text(encoding="utf-8")
DEPTH = {name: int(y) for y, name in re.findall(r'y="(\d+)"[^>]*"bold">(\w+)<', DIAGRAM)}
PARTS = {path.stem for path in ROOT.glob("maintlib/[a-z]*") if path.suffix in ("", ".py")}


def imported(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
            yield from (name.split(".")[1] for name in names if name.startswith("maintlib."))


def test_the_diagram_shows_every_part():
    assert set(DEPTH) == PARTS


@pytest.mark.parametrize("part", sorted(PARTS))
def test_no_part_imports_from_above(part):
    files = [*ROOT.glob(f"maintlib/{part}.py"), *ROOT.glob(f"maintlib/{part}/**/*.py")]
    used = {name for path in files for name in imported(path)} & PARTS
    assert files
    assert {name for name in used if DEPTH[name] < DEPTH[part]} == set()
