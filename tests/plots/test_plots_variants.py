"""The pictures show every variant that is in use, and no other."""

from math import inf

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.base_cases import age_replacement, critical, protection, repairable

import maintlib as ml
from maintlib import plots

HELD = {"T": 2, "M": 4}
WEARING = {"time_to_defect": ml.Weibull(3, 10), "opportunistic_cost": 0.3}


def new():
    return Figure().subplots()


def texts(items):
    return [item.get_text() for item in items]


def bars(system):
    return set(texts(plots.tornado(system, ax=new(), **HELD).get_yticklabels()))


def test_a_tornado_has_bars_for_the_variants_in_use_only():
    plain = bars(protection())
    assert len(plain) == 9
    varied = protection(
        coverage=0.9, discount_rate=0.1, delay_time=ml.Fixed(1), false_positive=lambda t: 0.1
    )
    assert bars(varied) - plain == {"coverage", "discount rate", "delay time value"}
    assert plain - bars(varied) == {"false positive", "delay time mean"}


def test_functions_are_named_without_their_addresses():
    def sharp(t, u):
        return np.exp(-u)

    curves = [sharp, lambda t, u: 1 / (1 + u), lambda t, u: 0.5]
    over = {"missed_defect": curves, "coverage": [0.5, 1]}
    ax = plots.policy_map(protection(missed_defect=sharp), over, {"held": HELD}, ax=new())
    assert texts(ax.get_xticklabels()) == ["sharp", "function 1", "function 2"]
    assert ax.lines[-1].get_xydata().tolist() == [[0, 1]]
    ax = plots.tornado(protection(), {"missed_defect": curves[:2]}, ax=new(), **HELD)
    assert texts(ax.texts) == ["sharp", "function"]


def test_a_cause_that_only_some_results_have_is_drawn():
    systems = protection(), protection(defect_cost_rate=1, demand_rate=1, unmet_demand_cost=2)
    ax = plots.cost_by_cause([system.evaluate(**HELD) for system in systems], ax=new())
    assert {"defect", "unmet demand"} < set(texts(ax.get_legend().get_texts()))


@pytest.mark.parametrize("rate", [0, 0.1])
def test_a_discounted_cost_is_called_so(rate):
    pump = age_replacement(discount_rate=rate)
    ax = plots.cost_map(
        protection(discount_rate=rate), {"T": [1, 2], "M": [3, 4]}, ax=new(), M=(3, 4)
    )
    labels = [
        plots.cost_curve(pump, {"T": [4, 5]}, ax=new()).get_ylabel(),
        plots.tornado(pump, ["failure_cost"], ax=new()).get_xlabel(),
        plots.cost_by_cause(pump, ax=new()).get_xlabel(),
        ax.figure.axes[1].get_ylabel(),
    ]
    assert ["discounted" in label for label in labels] == [rate > 0] * 4


def test_a_curve_over_S_passes_through_its_optimum():
    system = critical(**WEARING)
    ax = plots.cost_curve(system, "S", ax=new(), tau=0, **HELD)
    (S, costs), never, star = ax.lines[0].get_data(), ax.lines[1], ax.lines[2]
    assert (S[0], S[-1]) == (0, 8)
    assert costs[20] == system.evaluate(**HELD, S=S[20]).cost_rate
    assert 0 < star.get_xdata()[0] == S[costs.argmin()] < 8
    assert never.get_ydata()[0] == system.evaluate(**HELD).cost_rate


@pytest.mark.parametrize(
    ("system", "over", "held"),
    [
        (critical(**WEARING), {"S": [0, 1, 3, 5, inf], "M": [2, 3, inf]}, {"T": 2, "tau": 0}),
        (critical(**WEARING), {"T": [1, 2, 3], "tau": [0, 1, 3]}, {"M": 4, "S": 2}),
        (critical(discount_rate=0.2, coverage=0.8), {"M": [2, 4, inf], "tau": [0, 3]}, {"T": 2}),
        (
            protection(delay_time=ml.Fixed(1), induced_defect=0.1),
            {"T": [1, 2], "L": [1, 2]},
            {"M": 4},
        ),
        (repairable(discount_rate=0.2), {"M": [2, 3, 5], "N": [1, 2, 4]}, {"T": 2}),
    ],
)
def test_a_map_has_the_costs_of_evaluate(system, over, held, monkeypatch):
    # With no check of a few cells against `evaluate`, a wrong table would reach the picture.
    monkeypatch.setattr(plots.costs, "_UNSEEN", inf)
    (x, across), (y, up) = over.items()
    drawn = plots.cost_map(system, over, ax=new(), **held).collections[0].get_array()
    exact = [[system.evaluate(**held, **{x: a, y: b}).cost_rate for a in across] for b in up]
    assert drawn.filled(np.nan) == pytest.approx(np.array(exact), rel=1e-5)


def test_block_replacement_is_drawn_under_its_own_name():
    lamps = ml.BlockReplacement(lifetime=ml.Weibull(3, 10), preventive_cost=1, failure_cost=5)
    ax = plots.cost_curve(lamps, {"T": [3, 5]}, ax=new())
    assert ax.lines[0].get_ydata()[1] == lamps.evaluate(5).cost_rate
    assert "block" in ax.get_xlabel()
    ax = plots.policy_map(lamps, {"preventive_cost": [1], "failure_cost": [1, 5]}, ax=new())
    assert texts(ax.get_legend().get_texts())[:2] == ["no schedule", "block replacement"]
    assert ax.collections[0].get_array().tolist() == [[0], [1]]
    assert len(plots.tornado(lamps, ax=new()).get_yticklabels()) == 4
