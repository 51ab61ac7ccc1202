"""Describe what a program can name: objects and their signatures, commands and make targets."""

import argparse
import ast
import importlib
import inspect
import json
import pkgutil
import re
import runpy
from contextlib import suppress
from unittest import mock

from release import calls

# Users get these from a function and never import their classes, which are free to move.
RETURNED = [
    "ml.fit_lifetime(lifetimes())",
    "ml.fit_repairable(repairs())",
    "ml.fit_delay_time(simulate_records(valve(delay_time=None), T=2, lives=60, seed=7), 'hidden', "
    "time_to_defect=Weibull(3, 10), delay_time=None, missed_failure=0.1)",
    "ml.recommend(pump(), ml.fit_lifetime(lifetimes()), draws=20)",
]


def find(name):
    """Give the object that `from module import name` gives for "module:name", or run a call."""
    if name in RETURNED:
        return calls.run(name)[0]
    module, _, path = name.partition(":")
    if not hasattr(importlib.import_module(module), first := path.split(".")[0]):
        importlib.import_module(f"{module}.{first}")
    return pkgutil.resolve_name(name)


def members(thing):
    """Name the public attributes, with those of a class that only its instances have."""
    names = set(dir(thing))
    for kind in thing.__mro__ if inspect.isclass(thing) else ():
        if kind.__module__.startswith("maintlib"):
            names |= set(inspect.get_annotations(kind))
            for method in filter(inspect.isfunction, kind.__dict__.values()):
                with suppress(OSError):  # a dataclass's own methods have no source
                    names |= set(re.findall(r"self\.(\w+)", inspect.getsource(method)))
    return {name for name in names if not name.startswith("_")}


def signature(thing):
    """Give [name, kind, default] for each parameter, or None if it is not ours to call."""
    if not callable(thing) or not str(getattr(thing, "__module__", "")).startswith("maintlib"):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a warning or an exception
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in parameters
        if p.name != "self" and not p.name.startswith("_")
    ]


def _default(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def describe(thing, only=None):
    """Give the signature of a thing, and those of its members (or of those in `only`)."""
    kind = thing if inspect.isclass(thing) else type(thing)
    ours = any(base.__module__.startswith("maintlib") for base in kind.__mro__)
    names = members(thing) if ours else set()
    if only is not None:
        names &= only
    found = {name: signature(getattr(thing, name, None)) for name in sorted(names)}
    return {"signature": signature(thing), "members": found}


def exported(module="maintlib"):
    for name in importlib.import_module(module).__all__:
        if inspect.ismodule(find(f"{module}:{name}")):
            yield from exported(f"{module}.{name}")
        else:
            yield f"{module}:{name}"


def _code(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def used_by(notebook):
    """Give the names that a notebook takes from maintlib, and every attribute that it spells."""
    source = "\n".join("".join(cell["source"]) for cell in _code(notebook))
    nodes = list(ast.walk(ast.parse(source)))
    bound = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("maintlib"):
            bound |= {a.asname or a.name: f"{node.module}:{a.name}" for a in node.names}
    names = set(bound.values())
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    for node in attributes:
        first, _, rest = ast.unparse(node).partition(".")
        if re.fullmatch(r"[\w.]+", rest) and first == "ml":
            names.add(f"maintlib:{rest}")
        elif re.fullmatch(r"[\w.]+", rest) and first in bound:
            names.add(f"{bound[first]}.{rest}")
    return names, {node.attr for node in attributes}


def notebook_parameters(notebook):
    cells = [c for c in _code(notebook) if "parameters" in c["metadata"].get("tags", [])]
    nodes = [node for c in cells for node in ast.parse("".join(c["source"])).body]
    targets = [t for node in nodes if isinstance(node, ast.Assign) for t in node.targets]
    return sorted(n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name))


class _Parsing(BaseException):
    """Stops a command as it starts to parse, and carries its parser."""


def arguments(module):
    """Describe each argument of `python -m module`, by subcommand and flag or position."""

    def stop(parser, *_):
        raise _Parsing(parser)

    parse = mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop)
    with parse, mock.patch("signal.signal"):
        try:
            runpy.run_module(module, run_name="__main__")
        except _Parsing as parsing:
            return dict(_arguments(parsing.args[0], module))


def _arguments(parser, command):
    position = 0
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, subcommand in action.choices.items():
                yield from _arguments(subcommand, f"{command} {name}")
            continue
        position += not action.option_strings
        for flag in action.option_strings or [f"argument {position}"]:
            yield (
                f"{command} {flag}",
                {
                    "nargs": action.nargs,
                    "default": repr(action.default),
                    "required": action.required,
                    "choices": list(action.choices or []),
                },
            )


def make(root):
    """Give the Makefile's documented targets, and the variables that a user may set."""
    text = (root / "Makefile").read_text(encoding="utf-8")
    variables = re.findall(r"\$\(value (\w+)\)", text) + re.findall(r"^(\w+) \?=", text, re.M)
    return sorted({*re.findall(r"^([a-z-]+):.*## ", text, re.M), *variables})
