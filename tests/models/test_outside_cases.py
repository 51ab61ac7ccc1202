"""Policies that other reliability libraries test, or that their users reported as failing."""

from math import gamma, inf

import pytest
from scipy import stats
from support.base_cases import age_replacement, protection, repairable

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
