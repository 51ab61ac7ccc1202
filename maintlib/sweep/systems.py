"""A system as a sweep or a plot sees it: its parameters, and the choice that it poses."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..search import variables as var
from ..search.limits import Limits
from ..search.problem import Variable

# A user's own dataclass may have `optimize` and `evaluate`, and declare nothing. The papers' names
# then mean what they do in the papers.
LETTERS = {
    "T": var.T,
    "M": var.M,
    "N": dataclasses.replace(var.M, label="Minor failures to replacement, N"),
    "tau": var.TAU_IF_ASKED,
    "L": var.L,
}
_CHANCES = ("false_positive", "missed_defect", "missed_failure", "minor_probability")


class _Undeclared(NamedTuple):
    """Stands in for the problem of such a dataclass."""

    variables: Mapping[str, Variable]
    limits: Limits


def problem_of(system: Any, search: Mapping[str, Any]) -> Any:
    """Return the choice that ``system.optimize(**search)`` faces."""
    if callable(getattr(system, "problem", None)):
        return system.problem(**search)
    variables = {name: one for name, one in LETTERS.items() if name in keywords(system)}
    limits = Limits(search.get("min_availability"), search.get("max_failure_rate"))
    return _Undeclared(variables, limits)


def variables_of(system: Any) -> Mapping[str, Variable]:
    """Return the decision variables of a system."""
    if not hasattr(system, "optimize") or isinstance(system, type):
        raise TypeError(f"system must be a system such as ProtectionSystem; got {system!r}")
    declared = getattr(system, "variables", None)
    if isinstance(declared, Mapping) and all(isinstance(v, Variable) for v in declared.values()):
        return declared
    return dict(problem_of(system, {}).variables)


def keywords(system: Any) -> dict[str, Any]:
    """Return the named arguments of `optimize` with their defaults."""
    arguments = inspect.signature(system.optimize).parameters.values()
    return {one.name: one.default for one in arguments if one.kind is not one.VAR_KEYWORD}


def is_chance(system: Any, name: str) -> bool:
    """Say whether a parameter is a probability."""
    types = {field.name: field.type for field in dataclasses.fields(system)}
    return checks.PROBABILITY in getattr(types.get(name), "__metadata__", ()) or name in _CHANCES


def is_discounted(result: Any) -> bool:
    """Say whether a result's costs are discounted."""
    return bool(np.isfinite(getattr(result, "present_value", math.inf)).any())


def parameters(system: Any) -> dict[str, Any]:
    """Return a system's parameters by name, with dotted names for those of its distributions."""
    found = {}
    for field in dataclasses.fields(system):
        found[field.name] = value = getattr(system, field.name)
        if dataclasses.is_dataclass(value):
            found |= {f"{field.name}.{name}": inner for name, inner in parameters(value).items()}
    return found


def vary(system: Any, changes: Mapping[str, Any]) -> Any:
    """Return a copy of `system` with some parameters changed; a dotted name reaches inside one."""
    own = [field.name for field in dataclasses.fields(system)]
    direct, inside = {}, dict[str, dict[str, Any]]()
    for name, value in changes.items():
        outer, dot, inner = name.partition(".")
        if outer not in own:
            raise ValueError(f"{type(system).__name__} has no parameter {name!r}; it has {own}")
        if dot:
            inside.setdefault(outer, {})[inner] = value
        else:
            direct[name] = value
    for outer, values in inside.items():
        part = direct.get(outer, getattr(system, outer))
        if not dataclasses.is_dataclass(part):
            raise ValueError(
                f"{outer}.{min(values)} cannot be set: give {outer} as a whole distribution"
            )
        direct[outer] = vary(part, values)
    return dataclasses.replace(system, **direct)
