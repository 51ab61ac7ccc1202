"""Policies that other reliability libraries test, or that their users reported as failing."""

from math import gamma, inf

import numpy as np
import pytest
from scipy import optimize, stats
from support.base_cases import age_replacement, critical, protection, repairable

import maintlib as ml

pytestmark = pytest.mark.filterwarnings("error")

either_weibull = pytest.mark.parametrize(
    "weibull",
    [ml.Weibull, lambda shape, scale: stats.weibull_min(shape, scale=scale)],
    ids=["maintlib", "scipy"],
)


@either_weibull
@pytest.mark.parametrize("scale", [1, 1000, 1e6])
def test_the_optimal_age_follows_the_scale(weibull, scale):
    best = age_replacement(lifetime=weibull(2.5, scale)).optimize()
    assert best.policy["T"] * 1000 / scale == pytest.approx(493.046958, rel=1e-6)
    assert best.cost_rate * scale / 1000 == pytest.approx(0.00346204274, abs=5e-12)


@either_weibull
@pytest.mark.parametrize(("shape", "preventive"), [(1, 1), (0.8, 1), (2.5, 5), (2.5, 6)])
def test_replacement_never_pays_without_wear_or_without_a_saving(weibull, shape, preventive):
    best = age_replacement(lifetime=weibull(shape, 1000), preventive_cost=preventive).optimize()
    assert best.policy["T"] == inf
    assert best.cost_rate == pytest.approx(5 / (1000 * gamma(1 + 1 / shape)), rel=1e-9)
    assert "never pays" in " ".join(best.notes)


@either_weibull
def test_a_fleet_in_which_only_some_assets_have_a_finite_optimum(weibull):
    life = weibull([2.5, 1, 0.8, 2.5], 1000)
    best = age_replacement(lifetime=life, preventive_cost=[1, 1, 1, 5]).optimize()
    assert best.policy["T"] == pytest.approx([493.046958, inf, inf, inf], rel=1e-6)
    never = [0.005 / gamma(1 + 1 / shape) for shape in (1, 0.8, 2.5)]
    assert best.cost_rate == pytest.approx([0.00346204274, *never], abs=5e-12)


def test_age_replacement_of_a_uniform_life():
    life = stats.uniform(0, 40000)
    best = ml.AgeReplacement(lifetime=life, preventive_cost=100, failure_cost=200).optimize()
    assert best.policy["T"] == pytest.approx(29282.03, rel=1e-6)
    assert best.cost_rate == pytest.approx(0.00933013, abs=5e-9)


@either_weibull
def test_periodic_replacement_with_minimal_repair(weibull):
    system = repairable(time_to_failure=weibull(2.5, 1000), minor_probability=1, repair_cost=5)
    best = system.optimize(M=1, N=inf)
    assert best.policy["T"] == pytest.approx(446.65839, rel=1e-6)
    assert best.cost_rate == pytest.approx(0.00373141, abs=5e-9)


@pytest.mark.parametrize(
    ("rate", "T", "printed"),
    [(0.12, 1, "5.76703e-02"), (5e-7, 8760, "2.186806e-03"), (1.28515e-10, 175200, "1.125783e-05")],
)
@pytest.mark.parametrize("exponential", [ml.Exponential, lambda mean: stats.expon(scale=mean)])
def test_unavailability_under_a_perfect_proof_test(exponential, rate, T, printed):
    system = protection(
        time_to_defect=exponential(1 / rate), delay_time=None, false_positive=0, missed_failure=0
    )
    decimals = printed.index("e") - 2
    assert f"{system.evaluate(T=T, M=inf).unavailability:.{decimals}e}" == printed


# The values below were computed without maintlib.


def assert_both_routes_give(cost_rate, system, **policy):
    assert system.evaluate(**policy).cost_rate == pytest.approx(cost_rate, rel=2e-7)
    found = system.simulate(**policy, seed=1)
    assert found.cost_rate == pytest.approx(cost_rate, abs=4 * found.standard_error)


def test_the_interval_at_which_a_unit_is_defective_for_15_percent_of_the_time():
    free = dict.fromkeys(["inspection_cost", "postponed_cost", "failure_cost"], 0)
    system = critical(
        time_to_defect=ml.Weibull(2, 1), delay_time=ml.Weibull(3, 1), missed_defect=0,
        inspection_duration=0, defect_cost_rate=1, **free,
    )  # fmt: skip
    T = optimize.brentq(lambda T: system.evaluate(T=T).cost_rate - 0.15, 0.1, 1, xtol=1e-10)
    assert pytest.approx(0.31375, abs=5e-6) == T
    assert_both_routes_give(0.15, system, T=T)


@pytest.mark.parametrize(
    ("changes", "cost_rate"),
    [
        ({}, 0.267870899),
        ({"induced_defect": 0.01}, 0.288179659),
        ({"missed_defect": lambda t, u: np.exp(-2 * u)}, 0.277710255),
        ({"coverage": 0.8}, 0.288176610),
        ({"demand_rate": 0.5, "unmet_demand_cost": 10, "downtime_cost_rate": 0}, 0.256133506),
        ({"defect_cost_rate": 0.5}, 0.276289104),
        ({"discount_rate": 0.05}, 0.240432358),
    ],
)
def test_variants_of_the_valve(changes, cost_rate):
    assert_both_routes_give(cost_rate, protection(**changes), T=1.6, M=4)


def test_inspection_no_longer_pays_if_it_harms_one_valve_in_a_hundred():
    best = protection(induced_defect=0.01).optimize()
    assert best.policy["M"] == 1
    assert best.cost_rate == pytest.approx(0.2774212, abs=5e-8)


def test_an_inspection_that_is_sometimes_skipped_at_no_cost():
    positive, made = np.array([0.1, 0.8, 0.9]), 0.8
    sometimes = ml.Inspection(
        outcomes={
            "skipped": [1 - made] * 3,
            "negative": made * (1 - positive),
            "positive": made * positive,
        },
        responses={"skipped": "continue", "negative": "continue", "positive": "replace"},
        costs={"negative": 0.05, "positive": 0.05},
    )
    system = protection(inspection_cost=0)
    assert_both_routes_give(0.276614856, system, T=1.6, M=4, inspection=sometimes)


def test_partial_coverage_is_not_a_missed_failure():
    unit = {"time_to_defect": ml.Exponential(1 / 5e-6), "delay_time": None, "false_positive": 0}
    partial = protection(**unit, missed_failure=0, coverage=0.9)
    assert partial.evaluate(T=8760, M=10).unavailability == pytest.approx(0.04154655, abs=5e-9)
    found = partial.simulate(T=8760, M=10, seed=1)
    assert found.unavailability == pytest.approx(0.04154655, rel=0.03)
    missed = protection(**unit, missed_failure=0.1)
    assert missed.evaluate(T=8760, M=10).unavailability == pytest.approx(0.0258, abs=5e-5)


def test_early_inspections_and_then_a_window_for_opportunities():
    system = ml.CriticalSystem(
        time_to_defect=ml.Mixture([ml.Weibull(2.5, 0.8), ml.Weibull(5, 3.6)], [0.1, 0.9]),
        delay_time=ml.Exponential(1), opportunity_rate=2, inspection_cost=0.03,
        inspect_at_replacement=False, opportunistic_cost=0.5, postponed_cost=1, preventive_cost=1,
        failure_cost=5,
    )  # fmt: skip
    assert_both_routes_give(0.417907574, system, ages=[0.6, 1.2, 3.3], S=1.9)


def test_a_known_delay_is_best_inspected_twice():
    system = ml.CriticalSystem(
        time_to_defect=ml.Exponential(5), delay_time=ml.Fixed(1), missed_defect=0.1,
        inspection_cost=0.05, opportunistic_cost=1, postponed_cost=1, preventive_cost=1,
        failure_cost=20,
    )  # fmt: skip
    assert_both_routes_give(0.3242017, system, T=0.5)
    best = system.optimize(M=inf, tau=0)
    assert best.policy["T"] == pytest.approx(0.5, rel=1e-5)
    assert best.cost_rate == pytest.approx(0.3242017, abs=5e-8)
