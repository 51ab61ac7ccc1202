"""Five pictures of a system. Each draws on `ax`, or on a new figure, and returns the Axes.

`over` says what varies: a name, several names, or a dict from names to their values. Where
values are not given they are chosen around the optimum, or around the system's own.

>>> import maintlib as ml
>>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
>>> ax = ml.plots.cost_curve(pump, {"T": range(200, 1001, 50)})
>>> ax.figure.savefig("pump.svg")  # doctest: +SKIP
"""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..numerics.ties import ranked
from ..results import Result
from ..sweep import parameters
from . import _data as data
from . import _drawing as draw
from ._data import Over

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["cost_by_cause", "cost_curve", "cost_map", "policy_map", "tornado"]

#: Costs from separate searches are equal if they agree to the accuracy of the models.
_TIE = 1e-7


def cost_curve(
    system: Any,
    over: Over = "T",
    *,
    reoptimize: bool = False,
    label: str | None = None,
    ax: "Axes | None" = None,
    **search: Any,
) -> "Axes":
    """Draw the cost rate against one decision variable, and mark the optimum.

    Parameters
    ----------
    system
        Any of the four systems.
    over : str or dict
        The variable, as ``"M"`` or ``{"T": values}``. The cost at inf is a dashed line.
    reoptimize : bool
        Whether the other variables are optimized again at each point, or held at the optimum.
    label : str, optional
        Names the curve, when several share `ax`.
    **search
        Passed to `optimize`. Policies that break one of its limits are left out.

    Returns
    -------
    matplotlib.axes.Axes
        With the curve, and a star or a dashed line at the optimum.

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> cost_curve(pump).get_legend().get_texts()[0].get_text()
    'optimum: T = 493'
    """
    grid, best, search = data.around_optimum(system, data.as_grid(over, 1), search, points=80)
    ((name, values),) = grid.items()
    if reoptimize:
        costs = data.optima(system, [{name: value} for value in values], **search)
    else:
        costs = data.cost_rates(system, best, grid, search)
    ax, finite = draw.axes(ax), np.isfinite(values)
    colour = draw.COLOURS[sum(line.get_gid() == "cost" for line in ax.lines) % len(draw.COLOURS)]
    text, marker = None if label is None else draw.text(label), "o" if name in data.COUNTS else ""
    ax.plot(values[finite], costs[finite], marker=marker, color=colour, gid="cost", label=text)
    optimum = "optimum: " + draw.policy(best.policy)
    if not finite.all() and best.policy[name] < math.inf:
        ax.axhline(costs[-1], color=colour, linestyle="--", linewidth=1, label=f"{name} = ∞")
    if best.policy[name] < math.inf:
        draw.star(ax, best.policy[name], best.cost_rate, optimum, colour)
    else:
        ax.axhline(best.cost_rate, color=colour, linestyle="--", label=optimum)
    draw.scale(ax, "x", values[finite])
    ax.set(xlabel=data.words(system, name), ylabel=draw.COST)
    ax.legend()
    return ax


def cost_map(
    system: Any, over: Over | None = None, *, ax: "Axes | None" = None, **search: Any
) -> "Axes":
    """Colour the cost rate over two decision variables, with any other at the optimum.

    Parameters
    ----------
    system
        A protection, critical or repairable system.
    over : pair of str or dict, optional
        The variables across and up; by default T and the first other whose optimum is finite.
        The last row or column may be inf.
    **search
        Passed to `optimize`. Policies that break one of its limits are left blank.

    Returns
    -------
    matplotlib.axes.Axes
        With the map; its colour bar is beside it.

    Examples
    --------
    >>> import maintlib as ml
    >>> valve = ml.ProtectionSystem(
    ...     time_to_defect=ml.Weibull(3, 10), delay_time=None,
    ...     inspection_cost=0.05, replacement_cost=1, downtime_cost_rate=5,
    ... )
    >>> cost_map(valve, {"T": [0.5, 1, 1.5], "M": [4, 8, 12]}).get_xlabel()
    'Interval between inspections, T'
    """
    from matplotlib.colors import PowerNorm

    if len(data.variables(system)) < 2:
        raise ValueError(
            "cost_map needs two decision variables, and there is only T: use cost_curve"
        )
    if over is None:
        policy = system.optimize(**search).policy
        free = [
            n for n in data.variables(system) if n in policy and not data.is_number(search.get(n))
        ]
        over = sorted(free, key=lambda name: name != "T" and math.isinf(policy[name]))[:2]
    grid, best, search = data.around_optimum(system, data.as_grid(over, 2), search, points=30)
    costs = data.cost_rates(system, best, grid, search)
    # Far from the optimum the cost soars, and would leave one colour for all that matters.
    least, most = np.nanmin(costs), np.nanmax(costs)
    top = min(most, max(1.5 * least, np.nanpercentile(costs, 75))) or most
    ax = draw.axes(ax)
    mesh = draw.cells(
        ax, grid, costs, best.policy, "optimum: " + draw.policy(best.policy),
        cmap="cividis", norm=PowerNorm(0.5, least, top),
    )  # fmt: skip
    ax.figure.colorbar(mesh, ax=ax, label=draw.COST, extend="max" if top < most else "neither")
    x, y = (data.words(system, name) for name in grid)
    ax.set(xlabel=x, ylabel=y)
    ax.legend(frameon=True, framealpha=0.9)
    return ax


def cost_by_cause(results: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what makes up a cost rate: a bar for each cause, or a stacked bar for each result.

    Parameters
    ----------
    results : Result, list of them, or dict from labels to them
        A system stands for its optimum. Without labels, the policies name the bars.

    Returns
    -------
    matplotlib.axes.Axes
        With the horizontal bars.

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> ax = cost_by_cause({"today": pump.evaluate(T=900), "best": pump.optimize()})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['planned', 'failure']
    """
    named = isinstance(results, Mapping)
    given = results.values() if named else results if np.iterable(results) else [results]
    found = [item.optimize() if hasattr(item, "optimize") else item for item in given]
    if not found or not all(isinstance(item, Result) for item in found):
        raise TypeError(f"results must be one or more results or systems; got {results!r}")
    if any(np.ndim(result.cost_rate) for result in found):
        raise ValueError("results must each be of one asset; got a fleet")
    labels = list(results) if named else [draw.policy(result.policy) for result in found]
    causes = list(dict.fromkeys(cause for result in found for cause in result.costs))
    costs = np.array([[result.costs.get(cause, 0.0) for result in found] for cause in causes])
    causes, totals = [cause.replace("_", " ") for cause in causes], costs.sum(0)
    ax = draw.axes(ax)
    if len(found) == 1:
        bars = ax.barh(range(len(causes)), costs[:, 0], color=draw.COLOURS[0])
        ax.bar_label(bars, [f"{cost / (totals[0] or 1):.1%}" for cost in costs[:, 0]], padding=3)
        ax.set_title(draw.text(f"{labels[0]}: {totals[0]:.4g} in all"))
    else:
        looks = itertools.product(("", "//", ".."), draw.COLOURS)
        for cause, row, end in zip(causes, costs, costs.cumsum(0), strict=True):
            if row.any():
                hatch, colour = next(looks)
                ax.barh(
                    range(len(found)), row, left=end - row, label=cause,
                    color=colour, hatch=hatch, edgecolor="white",
                )  # fmt: skip
        for place, total in enumerate(totals):
            draw.beside(ax, total, place, f"{total:.4g}")
        if costs.any():
            ax.legend(**draw.OUTSIDE)
    draw.rows(ax, causes if len(found) == 1 else labels)
    ax.set(xlabel=draw.COST, xlim=(0, 1.2 * (totals if len(found) > 1 else costs).max() or 1))
    return ax


def tornado(
    system: Any,
    over: Over | None = None,
    *,
    change: float = 0.2,
    n_jobs: int | None = None,
    ax: "Axes | None" = None,
    **search: Any,
) -> "Axes":
    """Draw how the optimal cost moves with one parameter at a time, the largest effect on top.

    Parameters
    ----------
    system
        Any of the four systems.
    over : list of str or dict, optional
        The parameters, dotted ones too; a dict gives each a pair (low, high). By default all
        that are numbers other than 0.
    change : float
        The share by which a parameter without a pair is lowered and raised.
    n_jobs, **search
        As in `sweep`. The policy is optimized again for each bar.

    Returns
    -------
    matplotlib.axes.Axes
        With two bars for each parameter.

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> tornado(pump).get_yticklabels()[0].get_text()
    'lifetime scale'
    """
    data.variables(system)
    checks.number("change", change, checks.Domain(lambda x: 0 < x < 1, "above 0 and below 1"))
    pairs = data.low_and_high(system, over, change)
    base = system.optimize(**search).cost_rate
    cases = [{name: value} for name, pair in pairs.items() for value in pair]
    costs = data.optima(system, cases, n_jobs=n_jobs, **search).reshape(-1, 2)
    ends = np.column_stack([np.nan_to_num(costs, nan=base), np.full(len(costs), base)])
    ends[np.isclose(ends, base, rtol=_TIE, atol=0)] = base  # noise must not pick a bar's side
    order = ranked(-np.ptp(ends, axis=1), _TIE * base)
    names, ax = [list(pairs)[row] for row in order], draw.axes(ax)
    for side, label in enumerate(("low value", "high value")):
        # Side by side, since both may move the cost the same way.
        places, moves = np.arange(len(names)) + 0.4 * side - 0.2, ends[order, side] - base
        ax.barh(places, moves, 0.4, left=base, color=draw.COLOURS[side], label=label)
        for name, place, move, cost in zip(names, places, moves, costs[order, side], strict=True):
            said = draw.value(pairs[name][side]) + " (failed)" * math.isnan(cost)
            draw.beside(ax, base + move, place, said, left=move < 0, fontsize="x-small")
    ax.axvline(base, color="black", linewidth=1, label=f"base case: {base:.4g}")
    draw.rows(ax, [data.words(system, name).lower() for name in names])
    ax.use_sticky_edges = False
    ax.margins(x=0.15, y=0.02)
    ax.set_xlabel("Optimal cost per unit time")
    ax.legend(**draw.OUTSIDE)
    return ax


def policy_map(
    system: Any,
    over: Over | None = None,
    policies: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    ax: "Axes | None" = None,
    **search: Any,
) -> "Axes":
    """Colour a grid of two parameters by the policy that is cheapest there.

    Parameters
    ----------
    system
        Any of the four systems. Its own place is marked.
    over : pair of str or dict, optional
        The parameters across and up, dotted ones too. By default the costs of inspection (or
        of planned replacement) and of failure (or downtime), from a tenth to ten times.
    policies : dict, optional
        From up to eight names to arguments of `optimize`. A tie goes to the first, so list the
        simple ones first. By default: no schedule, age replacement, inspection, and both.
    n_jobs, progress, **search
        As in `sweep`. There is one search for each cell and policy.

    Returns
    -------
    matplotlib.axes.Axes
        With a coloured cell for each pair of values.

    Examples
    --------
    >>> import maintlib as ml
    >>> pump = ml.AgeReplacement(lifetime=ml.Weibull(2.5, 1000), preventive_cost=1, failure_cost=5)
    >>> ax = policy_map(pump, {"lifetime.shape": [1, 3], "failure_cost": [2, 5]})
    >>> ax.collections[0].get_array().tolist()
    [[0.0, 1.0], [0.0, 1.0]]
    """
    inspected, base = "M" in data.variables(system), parameters(system)
    if policies is None:
        policies = {
            "no schedule": {"T": math.inf},
            "age replacement": {"M": 1} if inspected else {},
        }
        if inspected:
            policies |= {"inspection": {"M": math.inf}, "inspection and\nplanned replacement": {}}
    if not isinstance(policies, Mapping) or not all(
        isinstance(p, Mapping) for p in policies.values()
    ):
        raise TypeError(f"policies must map names to dicts of optimize arguments; got {policies!r}")
    if not 0 < len(policies) <= len(draw.COLOURS):
        raise ValueError(f"policies must have 1 to {len(draw.COLOURS)} names; got {len(policies)}")
    if over is None:
        harm = "failure_cost" if "failure_cost" in base else "downtime_cost_rate"
        over = ["inspection_cost" if inspected else "preventive_cost", harm]
    grid = data.as_grid(over, 2)
    for name, values in grid.items():
        if values is None and name in data.CHANCES:
            values = np.linspace(
                0, max(0.6, base[name]) if data.is_number(base.get(name)) else 0.6, 7
            )
        elif values is None:
            reach = 2 if name.endswith((".shape", ".sigma")) else 10
            values = data.scaled(system, name, np.geomspace(1 / reach, reach, 7))
        grid[name] = sorted(set(values)) if all(map(data.is_number, values)) else values
    places = [dict(zip(grid, cell, strict=True)) for cell in itertools.product(*grid.values())]
    cases = [place | dict(policy) for place in places for policy in policies.values()]
    costs = data.optima(system, cases, n_jobs=n_jobs, progress=progress, **search)
    costs = costs.reshape(len(places), -1)
    cheapest = costs <= np.fmin.reduce(costs, axis=1, keepdims=True) * (1 + _TIE)
    winners = np.where(cheapest.any(1), cheapest.argmax(1), math.nan)
    ax = draw.axes(ax)
    draw.regions(ax, grid, winners, list(policies), base)
    x, y = (data.words(system, name) for name in grid)
    ax.set(xlabel=x, ylabel=y)
    return ax
