"""Which notebook each result belongs to, so that none overwrites another's.

A prefix cannot tell: ``damage_2_loss.csv`` may come from ``damage`` or from ``damage_2``. So beside
each notebook lies ``.<name>.results``, which lists its files and is committed with them.
"""

import json
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from maintlib.compendium import files

SESSION = "JPY_SESSION_NAME"  # in which Jupyter, and the runner, tell a kernel its notebook
PROJECT = "MAINTLIB_PROJECT"  # where the results are bound, while output_dir is a staging folder


def notebooks(root: Path) -> list[Path]:
    """List the notebooks of the project at `root`."""
    return [path for path in files.visible(root.resolve() / "notebooks") if path.suffix == ".ipynb"]


def listed(notebook: Path) -> set[Path]:
    """Give the results that a notebook has saved, as paths from the top of its project."""
    if not _list(notebook).is_file():
        return set()
    return set(map(Path, _list(notebook).read_text(encoding="utf-8").splitlines()))


def record(notebook: Path, names: Iterable[Path]) -> None:
    """Make these the results of a notebook."""
    if (names := set(names)) != listed(notebook):
        files.write(_list(notebook), "".join(sorted(f"{name.as_posix()}\n" for name in names)))


def of_others(notebook: Path, root: Path, names: Iterable[Path]) -> dict[Path, Path]:
    """Give the owner of each of these files that exists and is not `notebook`'s own.

    A file that no notebook lists goes by the longest name that begins it, among those with no list.
    """
    lists = {path: listed(path) for path in notebooks(root)}
    found = {}
    for name in names:
        claimants = [path for path, results in lists.items() if name in results] or [
            path
            for path, results in lists.items()
            if not results and name.name.startswith(f"{_own_prefix(path)}_")
        ]
        owner = max(
            claimants, key=lambda path: (len(path.stem), path == notebook), default=notebook
        )
        if owner != notebook and (root / name).exists():
            found[name] = owner
    return found


def check(notebook: Path, root: Path, names: Iterable[Path]) -> None:
    """Refuse to let a notebook write files that are another's."""
    for name, owner in of_others(notebook, root, names).items():
        raise ValueError(
            f"{notebook.name} would overwrite {name}, a result of "
            f"{owner.relative_to(root.resolve())}: give `Output` another prefix, or the table or "
            "figure another name. To hand the file over, delete it."
        )


def prefix(key: str, root: Path) -> str:
    """Give `key`, unless that names another notebook: a copy saves under its own name."""
    root = Path(os.environ.get(PROJECT, root))
    if any(path.stem == key for path in notebooks(root)) and (notebook := running(key, root)):
        return _own_prefix(notebook)
    return key


def running(key: str, root: Path) -> Path | None:
    """Find the notebook that this process executes, if there is one.

    Where Jupyter does not say, or the notebook has been renamed since, it is the one that holds
    most of the cells that have run. Of equals, it is the one called `key`.
    """
    ipython = sys.modules.get("IPython")
    if not (shell := ipython and ipython.get_ipython()):
        return None
    named = Path(shell.user_ns.get("__vsc_ipynb_file__") or os.environ.get(SESSION, "")).resolve()
    if named.suffix == ".ipynb" and named.is_file():
        return named
    candidates = {*notebooks(root), *Path.cwd().glob("*.ipynb")}
    if named.suffix == ".ipynb":  # renamed, so its list was left behind
        candidates = {path for path in candidates if not listed(path)}
    history = {source.strip() for source in shell.history_manager.input_hist_raw} - {""}
    shared = {path: len(history & _sources(path)) for path in sorted(candidates)}
    best = max(shared, key=lambda path: (shared[path], path.stem == key), default=None)
    if best and shared[best]:
        return best
    return named if named.suffix == ".ipynb" else None


def _list(notebook: Path) -> Path:
    return notebook.with_name(f".{notebook.stem}.results")


def _own_prefix(notebook: Path) -> str:
    return re.sub(r"^\W|[^\w.-]+", "_", notebook.stem)


def _sources(notebook: Path) -> set[str]:
    try:
        return {"".join(c["source"]).strip() for c in json.loads(notebook.read_bytes())["cells"]}
    except (ValueError, LookupError, TypeError, OSError):
        return set()  # a damaged notebook is not the one that runs
