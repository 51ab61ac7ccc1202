"""Install a wheel, and a git URL, into empty environments outside the checkout, and use them."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest

pytestmark = pytest.mark.extra

ROOT = Path(__file__).resolve().parents[2]
PINS = ROOT / "requirements/pins.txt"
NOTEBOOKS = ["badia2020", "berrade2017", "cavalcante2019", "overview"]
SCRIPT = """\
import maintlib as ml

pump = ml.AgeReplacement(lifetime=ml.Weibull(shape=3, scale=10), preventive_cost=1, failure_cost=5)
best = pump.optimize()
print(ml.__file__, round(best.policy["T"], 2), sep="\\n")
"""


def call(*command, cwd, status=0, **variables):
    """Run a command that inherits no route to the checkout, and give what it prints."""
    ours = ("PYTHONPATH", "MYPYPATH", "VIRTUAL_ENV", "GIT_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    done = subprocess.run(command, cwd=cwd, env=env | variables, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def install(route, place):
    """Install the working tree by one route, and give the new environment's bin/."""
    source = place / "source"
    for name in ("maintlib", "notebooks", "data"):
        shutil.copytree(ROOT / name, source / name)
    for path in filter(Path.is_file, ROOT.iterdir()):
        if path.name != ".git":  # a file, in a worktree
            shutil.copy(path, source)
    if route == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
        (package,) = source.glob("dist/*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *words, cwd=source, GIT_CONFIG_GLOBAL=os.devnull)
        package = f"git+{source.as_uri()}"
    call(sys.executable, "-m", "venv", "--without-pip", "env", cwd=place)
    python = place / "env/bin/python"
    uv = [sys.executable, "-m", "uv", "pip", "install", "--python", python]
    call(*uv, "--constraints", PINS, "--build-constraints", PINS, package, cwd=place)
    shutil.rmtree(source)
    return python.parent


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    pytest.importorskip("uv", reason="a conda environment needs `pip install uv` for this")
    return {route: install(route, tmp_path_factory.mktemp(route)) for route in ("wheel", "git")}


def verdicts(root):
    with (root / "data/results/ledger.csv").open(encoding="utf-8") as file:
        fields = ["paper", "table", "case", "column", "published", "verdict"]
        return [[row[field] for field in fields] for row in csv.DictReader(file)]


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_users_script_runs_and_is_type_checked(installed, route, tmp_path):
    python = installed[route] / "python"
    (tmp_path / "script.py").write_text(SCRIPT)
    origin, age = call(python, "script.py", cwd=tmp_path).splitlines()
    assert Path(origin).is_relative_to(installed[route].parent)
    assert age == "5.03"

    (tmp_path / "script.py").write_text(f"{SCRIPT}best.cost_rat\n")
    mypy = [sys.executable, "-m", "mypy", "--python-executable", python, "script.py"]
    said = call(*mypy, cwd=tmp_path, status=1)
    assert 'script.py:6: error: "Result" has no attribute "cost_rat"' in said
    assert "Found 1 error" in said


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_command_knows_its_version_and_its_notebooks(installed, route, tmp_path):
    command = installed[route] / "maintlib"
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert call(command, "--version", cwd=tmp_path) == f"maintlib {version}\n"
    said = call(command, "run", "cavalcante2019", "false_positiv=0", cwd=tmp_path, status=1)
    assert "Did you mean 'false_positive'" in said


def test_both_routes_install_the_same_files(installed):
    def files(route):
        (package,) = installed[route].parent.glob("lib/*/site-packages/maintlib")
        paths = (p for p in package.rglob("*") if p.is_file() and p.suffix != ".pyc")
        return {path.relative_to(package): path.read_bytes() for path in paths}

    assert files("git") == files("wheel")


def test_reproduce_gives_the_committed_verdicts(installed, tmp_path):
    kernel = tmp_path / "jupyter/kernels/python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "Broken"}))
    folder = tmp_path / "my résults {1}"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    # With an empty PATH there is no make, and no other Python.
    alone = {"PATH": "", "JUPYTER_PATH": str(tmp_path / "jupyter")}
    command = installed["wheel"] / "maintlib"
    said = call(command, "reproduce", folder.name, cwd=tmp_path, **alone)

    assert verdicts(folder) == verdicts(ROOT)
    assert re.search(rf"^all .*\b{len(verdicts(ROOT))}\b", said, re.MULTILINE)
    assert sorted(os.listdir(folder)) == ["data", "figures", "notebooks", "notes.txt"]
    assert (folder / "notes.txt").read_text() == "mine"
    assert sorted(os.listdir(folder / "data/published")) == sorted(
        path.name for path in ROOT.glob("data/published/[!.]*")
    )
    for place in ("data/results", "figures"):
        committed = {p.name for key in NOTEBOOKS for p in ROOT.glob(f"{place}/{key}_*")}
        assert set(os.listdir(folder / place)) - {"ledger.csv", "claims.csv"} == committed
    assert sorted(path.stem for path in folder.glob("notebooks/*")) == NOTEBOOKS
    for path in folder.glob("notebooks/*"):
        cells = nbformat.read(path, as_version=4).cells
        assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
        assert [link for link in links if not (path.parent / link).exists()] == []

    # Without the copy in the folder, `run` takes the packaged notebook.
    (folder / "notebooks/overview.ipynb").unlink()
    call(command, "run", "overview", cwd=folder, **alone)
    assert verdicts(folder / "runs/overview-001") == verdicts(ROOT)
