"""From one row of named cells to a system, the terms of its search, and its current policy."""

import dataclasses
import difflib
import inspect
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from maintlib.models.age import AgeReplacement
from maintlib.models.critical import CriticalSystem
from maintlib.models.protection import ProtectionSystem
from maintlib.models.repairable import RepairableSystem
from maintlib.results import Result

from . import cells

SYSTEMS: dict[str, Any] = {
    "protection": ProtectionSystem,
    "critical": CriticalSystem,
    "repairable": RepairableSystem,
    "age": AgeReplacement,
}
#: The decision variables, each with the least value that a search tries.
VARIABLES = {"T": 0, "M": 1, "N": 1, "tau": 0, "L": 1}
LIMITS = ("min_availability", "max_failure_rate")
#: What may stand before a word of a search's error, in the name of the column at fault.
SEARCH_ROLES = ("", "fixed_", "min_", "max_")
_DISTRIBUTIONS = ("time_to_defect", "delay_time", "time_to_failure", "lifetime")
_NOTHING = ("-", "–", "—", "n/a", "na")
#: Words for a parameter that are spelt nothing like it. Any heading may hold those of _PHRASES.
_OTHER_WORDS = {
    "alpha": "false_positive",
    "beta": "missed_defect",
    "beta1": "missed_defect",
    "beta2": "missed_failure",
    "lambda": "opportunity_rate",
} | {name.lower(): f"current_{name} or fixed_{name}" for name in VARIABLES}
_MAX, _MIN = "max|maximum|longest|upper|limit", "min|minimum|shortest|lower"
_NOW, _TIME = "current|present|existing|today", "t|intervals?|period|policy"
#: A heading means a parameter if it has a word of each group. The first match counts.
_PHRASES = {
    ("false", "alarms?|positives?"): "false_positive",
    ("false_negatives?|miss|missed|detection|pod",): "missed_defect or missed_failure",
    ("availability|unavailability|avail|uptime",): "min_availability",
    ("failures?", f"rate|frequency|{_MAX}"): "max_failure_rate",
    (_MAX, f"{_TIME}|age"): "max_T",
    (_MIN, f"{_TIME}|age"): "min_T",
    (_MAX, "m|inspections"): "max_M",
    (_MAX, "n|repairs"): "max_N",
    (_NOW, _TIME): "current_T",
    ("intervals?|(inspection|test|replacement)_(period|frequency|age)",): "current_T or fixed_T",
}
_MINIMAL_REPAIR = (
    "With only these two costs, every failure gets a minimal repair, nothing is inspected, "
    "and T is the age at which to replace."
)


def columns(kind: str) -> list[str]:
    """Return the names of the values that one kind of system takes."""
    system = SYSTEMS[kind]
    variables = [name for name in VARIABLES if name in system.variables]
    return [
        *(field.name for field in dataclasses.fields(system)),
        *(name for name in LIMITS if name in inspect.signature(system.optimize).parameters),
        *(f"{role}_{name}" for role in ("current", "fixed", "min", "max") for name in variables),
    ]


COLUMNS = tuple(dict.fromkeys(name for kind in SYSTEMS for name in columns(kind)))


def column_key(text: str) -> str:
    """Return a name as it is compared: in lower case, with _ between its words."""
    # The % stays: under "false positive (%)", 0.5 does not mean a half.
    return "_".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", text).casefold()))


def resembled(text: str) -> list[str]:
    """Return the columns that an unknown name may have been meant for.

    Examples
    --------
    >>> resembled("False positiv"), resembled("failure cost (EUR)"), resembled("site")
    (['false_positive'], ['failure_cost'], [])
    """
    typed, known = column_key(text), {column_key(name): name for name in COLUMNS}
    if typed in _OTHER_WORDS:
        return [_OTHER_WORDS[typed]]
    words = set(typed.split("_"))
    close = difflib.get_close_matches(typed, known, n=1, cutoff=0.84)
    close += [name for name in known if words >= set(name.split("_"))]
    close += [name for name in known if f"{name}_".startswith(f"{typed}_")]
    phrases = [
        name
        for groups, name in _PHRASES.items()
        if all(re.search(f"_({group})_", f"_{typed}_") for group in groups)
    ]
    return [known[name] for name in dict.fromkeys(close)] or phrases[:1]


def nearest(text: str, names: Iterable[str]) -> str:
    """Return the three names that are most like one that is wrong."""
    known = {column_key(name): name for name in names}
    return ", ".join(
        known[name] for name in difflib.get_close_matches(column_key(text), known, cutoff=0)
    )


def kind_named(text: str) -> str:
    """Read a kind of system: "critical", "Critical system" or "CriticalSystem"."""
    kind = re.sub("(system|replacement)$", "", column_key(text).replace("_", ""))
    if kind not in SYSTEMS:
        raise ValueError(f"the kind must be one of {', '.join(SYSTEMS)}; got {text!r}")
    return kind


@dataclasses.dataclass(frozen=True)
class Row:
    """The cells of one asset, from a sheet or a command line.

    Attributes
    ----------
    texts
        The cells that are not blank, by our names for their columns.
    where
        Names the cell in a column, for a message; given None, the row.
    decimal
        The mark in a number such as 1.500 or 1,500; "" if unknown.
    number
        Reads the plain number in a column, if the file has conventions of its own for that.
    """

    texts: Mapping[str, str]
    where: Callable[[str | None], str]
    decimal: str = "."
    number: Callable[[str], float] | None = None

    @contextmanager
    def blame(self, name: str | None = None, roles: tuple[str, ...] = ("",)) -> Iterator[None]:
        """Put the cell before an error: that of `name`, or else the first that the error names."""
        try:
            yield
        except (ValueError, TypeError, ArithmeticError) as error:
            named = (role + word for word in re.findall(r"\w+", str(error)) for role in roles)
            name = name or next((word for word in named if word in self.texts), None)
            raise ValueError(f"{self.where(name)}: {error}") from None

    def value(self, name: str) -> Any:
        """Read one cell as what its column holds."""
        text = self.texts[name]
        if self.number and name not in (*_DISTRIBUTIONS, "inspect_at_replacement"):
            return self.number(name)
        with self.blame(name):
            if name == "inspect_at_replacement":
                return cells.flag(text)
            if name not in _DISTRIBUTIONS:
                return cells.number(text, self.decimal)
            distribution = cells.distribution(text, self.decimal)
            if distribution is None and name != "delay_time":
                raise ValueError("only delay_time can be none")
            return distribution


@dataclasses.dataclass(frozen=True)
class Asset:
    """A system, the arguments of its `optimize`, and the policy in use if there is one."""

    system: Any
    search: dict[str, Any]
    current: Result | None
    notes: tuple[str, ...] = ()

    @property
    def mean_life(self) -> float:
        """The mean age at the first failure, with no maintenance."""
        laws = (getattr(self.system, name, None) for name in _DISTRIBUTIONS)
        return sum(law.mean for law in laws if law is not None)


def asset(row: Row, kind: str, fitted: Mapping[str, Any] | None = None) -> Asset:
    """Read a row. `fitted` holds the parameters that come from records instead."""
    values, own = {}, columns(kind)
    for name, text in row.texts.items():
        if name in own:
            values[name] = row.value(name)
        elif name in COLUMNS and text.casefold() not in _NOTHING:
            users = ", ".join(other for other in SYSTEMS if name in columns(other))
            raise ValueError(
                f"{row.where(name)}: the kind {kind} has no use for {name}, which is for: {users}. "
                f"Leave it out, or change the kind. Its nearest names are {nearest(name, own)}"
            )
    fields = dataclasses.fields(SYSTEMS[kind])
    given = {field.name: values[field.name] for field in fields if field.name in values}
    given |= fitted or {}
    if kind == "critical" and not given.get("opportunity_rate"):
        given.setdefault("opportunistic_cost", 0.0)  # never paid
    minimal = set(given) == {"time_to_failure", "preventive_cost", "repair_cost"}
    if minimal := minimal and not any(name.endswith(("_M", "_N")) for name in values):
        never_paid = ("preventive_failed_cost", "corrective_cost", "nth_failure_cost")
        given |= dict.fromkeys(never_paid, given["preventive_cost"])
        given |= {"minor_probability": 1, "inspection_cost": 0, "downtime_cost_rate": 0}
        values |= {"fixed_M": 1, "fixed_N": math.inf}
        values |= {"current_M": 1} if "current_T" in values else {}
    needed = (field.name for field in fields if field.default is dataclasses.MISSING)
    if missing := [name for name in needed if name not in given]:
        hint = " (delay_time is none if there is no defective state)" * ("delay_time" in missing)
        if kind == "repairable":
            hint = " (for minimal repair, give preventive_cost and repair_cost alone)"
        raise ValueError(
            f"{row.where(missing[0])}: the kind {kind} needs {', '.join(missing)}{hint}"
        )
    with row.blame():
        system = SYSTEMS[kind](**given)
    notes = (_MINIMAL_REPAIR,) * minimal
    return Asset(system, _search(row, values), _current(row, values, system), notes)


def _search(row: Row, values: Mapping[str, Any]) -> dict[str, Any]:
    search = {name: values[name] for name in LIMITS if name in values}
    for name, least in VARIABLES.items():
        fixed, low, high = (f"{role}_{name}" for role in ("fixed", "min", "max"))
        if low in values or high in values:
            if fixed in values:
                raise ValueError(f"{row.where(fixed)}: give {fixed} or bounds on {name}, not both")
            if name == "L" and high not in values:
                raise ValueError(f"{row.where(low)}: a search of L needs max_L too")
            search[name] = (values.get(low, least), values.get(high, math.inf))
        elif fixed in values:
            search[name] = values[fixed]
    return search


def _current(row: Row, values: Mapping[str, Any], system: Any) -> Result | None:
    policy = {name: values[f"current_{name}"] for name in VARIABLES if f"current_{name}" in values}
    if not policy:
        return None
    if "T" not in policy:
        raise ValueError(
            f"{row.where('current_T')}: a current policy needs current_T (inf for no schedule)"
        )
    with row.blame(roles=("current_",)):
        current: Result = system.evaluate(**policy)
    return current


def comparison(asset: Asset, best: Result) -> tuple[dict[str, float], list[str]]:
    """Return the current policy's cost and the saving, and a note if it breaks a limit."""
    if (current := asset.current) is None:
        return {}, []
    saving = current.cost_rate - best.cost_rate
    saving = saving if abs(saving) > 1e-9 * current.cost_rate else 0.0
    numbers = {
        "current_cost_rate": current.cost_rate,
        "saving": saving,
        "saving_percent": 100 * saving / current.cost_rate if current.cost_rate else math.nan,
    }
    broken = {
        "min_availability": current.availability < asset.search.get("min_availability", 0),
        "max_failure_rate": current.failure_rate > asset.search.get("max_failure_rate", math.inf),
    }
    notes = [f"The current policy does not meet {name}." for name in LIMITS if broken[name]]
    if saving < 0 and not notes:
        notes = ["The current policy is cheaper, but lies outside the search."]
    return numbers, notes
