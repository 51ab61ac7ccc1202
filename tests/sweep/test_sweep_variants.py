"""A sweep takes every variant, and shows none that is not in use."""

from math import inf

import joblib
import numpy as np
import pytest
from support.base_cases import age_replacement, critical, protection, repairable

import maintlib as ml

HELD = {"T": 2, "M": 4}
MEASURES = ["cost_rate", "availability", "unavailability", "failure_rate", "cycle_length"]


def detection(t, u):
    return np.exp(-u)


def block(**changes):
    return ml.BlockReplacement(
        lifetime=ml.Weibull(3, 10), preventive_cost=1, failure_cost=5, **changes
    )


def test_variants_at_their_defaults_add_no_column():
    table = ml.sweep(critical(), {"discount_rate": [0]}, progress=False, **HELD)
    assert list(table) == ["discount_rate", "T", "M", "tau", *MEASURES, "notes", "error"]


@pytest.mark.parametrize(
    ("build", "held"),
    [
        (protection, HELD),
        (critical, HELD),
        (repairable, HELD | {"N": 3}),
        (age_replacement, {}),
        (block, {}),
    ],
)
def test_a_discounted_case_brings_the_present_value(build, held):
    table = ml.sweep(build(), {"discount_rate": [0, 0.1, -1]}, progress=False, **held)
    best = build(discount_rate=0.1).optimize(**held)
    assert table["present_value"].tolist()[:2] == [inf, pytest.approx(best.cost_rate / 0.1)]
    assert table["cost_rate"][0] != table["cost_rate"][1] == best.cost_rate
    assert np.isnan(table["present_value"][2])
    assert "discount_rate" in table["error"][2]


def test_each_row_may_use_another_variant():
    cases = [
        {},
        {"induced_defect": 0.05},
        {"coverage": 0.7},
        {"defect_cost_rate": 1},
        {"demand_rate": 0.5, "unmet_demand_cost": 9},
        {"missed_defect": detection},
        {"false_positive": lambda t: t / (20 + t)},
        {"delay_time": ml.Fixed(1)},
    ]
    table = ml.sweep(protection(), cases, progress=False, **HELD)
    expected = [protection(**case).evaluate(**HELD).cost_rate for case in cases]
    assert table["cost_rate"].tolist() == expected
    assert len(set(expected)) == len(cases)


def test_a_fixed_delay_is_varied_by_its_value():
    system = protection(delay_time=ml.Fixed(1))
    table = ml.sweep(system, {"delay_time.value": [3]}, progress=False, **HELD)
    assert table["cost_rate"][0] == protection(delay_time=ml.Fixed(3)).evaluate(**HELD).cost_rate


def test_S_may_be_held_in_one_row_and_searched_in_another():
    system = critical(time_to_defect=ml.Weibull(3, 10), opportunistic_cost=0.3)
    table = ml.sweep(system, {"S": [None, 1, (0, inf)]}, progress=False, tau=0, **HELD)
    assert table["S"].tolist()[:2] == [inf, 1]
    assert 1 < table["S"][2] < 8
    assert table["cost_rate"].idxmin() == 2


@pytest.mark.parametrize(
    ("backend", "function"), [("loky", lambda t, u: np.exp(-u)), ("multiprocessing", detection)]
)
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_function_reaches_the_workers(backend, function):
    system = protection(missed_defect=function)
    expected = system.evaluate(**HELD).cost_rate
    with joblib.parallel_config(backend=backend):
        table = ml.sweep(system, [{}, {}], n_jobs=2, progress=False, **HELD)
    assert table["cost_rate"].tolist() == pytest.approx([expected] * 2)
