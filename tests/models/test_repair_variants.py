"""Discounting and error rates that depend on age, for the repairable system and age replacement."""

import math
import threading
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy import integrate, special, stats
from support.base_cases import age_replacement, repairable

import maintlib as ml

pytestmark = pytest.mark.filterwarnings("error")


def rising(t):
    return 0.3 * t / (t + 4)


def falling(t):
    return np.exp(-t / 6)


def blind_at_first(t):
    return np.where(t < 7.3, 1.0, 0.2)


def constant(value):
    return lambda t: np.full(np.shape(t), value)


def numbers(result):
    rates = {name: getattr(result, name) for name in ("unavailability", "failure_rate")}
    endings = {f"ends {way}": chance for way, chance in result.endings.items()}
    return {**result.costs, **rates, **endings, "length": result.cycle_length}


def by_quadrature(system, T, M, N):
    """Return the cost rate for a constant p, by one plain integral over each interval."""
    life, p, rate = system.time_to_failure, system.minor_probability, system.discount_rate
    repairs = np.arange(1, min(N, 400))

    def sound(t):
        return math.exp((1 - p) * life.logsf(t))

    def unreplaced(t):
        return special.pdtr(N - 1, -p * life.logsf(t)) if N < inf else 1.0

    def flows(t, start, hidden):
        """Cost and time at age t, in an interval that a unit enters failed with chance `hidden`."""
        mean, entered = -p * life.logsf(t), sound(start) + hidden
        each = stats.poisson.pmf(repairs - 1, mean) @ system.repair_cost(repairs, t)
        if N < inf:
            each += stats.poisson.pmf(N - 1, mean) * system.nth_failure_cost(N, t)
        cost = entered * each * p * math.exp(life.logpdf(t) - life.logsf(t))
        cost += system.downtime_cost_rate * (entered - sound(t)) * unreplaced(t)
        return math.exp(-rate * t) * np.array([cost, entered * unreplaced(t)])

    total, hidden = np.zeros(2), 0.0
    for j in range(1, M + 1):
        start, t = (j - 1) * T, j * T
        total += integrate.quad_vec(flows, start, t, args=(start, hidden), epsrel=1e-10)[0]
        good, failed = sound(t), hidden + sound(start) - sound(t)
        hidden = failed * system.missed_failure(t)
        if j == M:
            cost = system.preventive_cost * good + system.preventive_failed_cost * failed
        else:
            cost = system.inspection_cost * (good + failed)
            cost += system.false_alarm_cost * system.false_positive(t) * good
            cost += system.corrective_cost * (failed - hidden)
        total[0] += math.exp(-rate * t) * unreplaced(t) * cost
    return total[0] / total[1]


@pytest.mark.parametrize(("rate", "M", "N"), [(0.07, 4, 3), (0, 3, inf), (4, 2, 2)])
def test_a_repairable_system_agrees_with_plain_quadrature(rate, M, N):
    system = repairable(
        time_to_failure=stats.weibull_min(2, scale=5),
        minor_probability=0.6,
        false_positive=rising,
        missed_failure=falling,
        discount_rate=rate,
    )
    expected = by_quadrature(system, 2.5, M, N)
    assert system.evaluate(2.5, M, N).cost_rate == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("beta", [falling, blind_at_first, lambda t: 0.9 + 0.09 * np.sin(t)])
@pytest.mark.parametrize("T", [0.004, 1.1])
def test_a_long_sum_equals_its_terms_taken_one_by_one(beta, T):
    system = repairable(
        minor_probability=0.1, repair_cost=1, false_positive=blind_at_first, missed_failure=beta
    )
    one_by_one = system.evaluate(T, M=max(round(32 / T), 400), N=3)
    assert numbers(system.evaluate(T, N=3)) == pytest.approx(numbers(one_by_one), rel=1e-7)


@pytest.mark.parametrize("beta", [0, 0.4, 0.995, 1])
@pytest.mark.parametrize("policy", [(1.4, 5, 2), (1.4, inf, inf), (0.01, inf, 2), (inf, inf, 2)])
def test_a_constant_function_equals_its_number(beta, policy):
    system = repairable(missed_failure=beta, minor_probability=0.5)
    same = replace(system, false_positive=constant(0.05), missed_failure=constant(beta))
    expected = numbers(system.evaluate(*policy))
    assert numbers(same.evaluate(*policy)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("system", "policy"), [(repairable(), (1.4, 5, 2)), (age_replacement(), (6,))]
)
def test_discounting_changes_only_the_costs_and_fades_with_its_rate(system, policy):
    plain, slight, strong = (
        replace(system, discount_rate=rate).evaluate(*policy) for rate in (0, 1e-11, 0.2)
    )
    assert plain == system.evaluate(*policy)
    assert plain.present_value == inf
    assert slight.costs == pytest.approx(plain.costs, rel=1e-9)
    assert strong.present_value == pytest.approx(strong.cost_rate / 0.2)
    assert strong.cost_rate < plain.cost_rate
    for name in ("availability", "failure_rate", "cycle_length", "endings"):
        assert getattr(strong, name) == getattr(plain, name)


def test_a_cycle_that_never_ends_has_a_present_value():
    # Repairs at the rate 0.5 t² and a cost of 2 are worth 2 / δ³; inspections are a perpetuity.
    system = repairable(
        time_to_failure=ml.Weibull(3, 6 ** (1 / 3)),
        minor_probability=1,
        repair_cost=2,
        discount_rate=0.01,
    )
    assert system.evaluate(inf).present_value == pytest.approx(2e6, rel=1e-8)
    inspected = system.evaluate(T=2)
    assert inspected.costs["inspection"] == pytest.approx(0.01 * 0.001 / math.expm1(0.02), rel=1e-8)
    assert (inspected.cycle_length, inspected.endings["never"]) == (inf, 1)


def test_a_test_that_goes_blind_leaves_failures_hidden_for_ever():
    system = repairable(minor_probability=0, missed_failure=lambda t: 1.0 * (t > 7))
    result = system.evaluate(T=2)
    assert result.endings["never"] == pytest.approx(system.time_to_failure.sf(6), rel=1e-9)
    assert result.cost_rate == pytest.approx(1.5 + 0.001 / 2)


def test_a_miss_rate_that_never_settles_is_reported():
    with pytest.warns(ml.AccuracyWarning, match="missed_failure was taken as constant"):
        repairable(minor_probability=0, missed_failure=lambda t: t / (t + 1)).evaluate(T=0.5)


@pytest.mark.parametrize("seed", range(10))
def test_random_combinations_agree_with_simulation(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    system = repairable(
        time_to_failure=one_of(ml.Weibull(0.8, 4), ml.Weibull(3, 7), ml.Lognormal(1.2, 0.4)),
        minor_probability=one_of(0, 0.6, falling),
        false_positive=one_of(0.2, rising),
        false_alarm_cost=1,
        inspection_cost=0.2,
        missed_failure=one_of(0.3, falling, blind_at_first),
        discount_rate=one_of(0, 0.05, 0.3),
        inspect_at_replacement=one_of(False, True),
    )
    policy = rng.uniform(0.5, 3), one_of(4, inf), one_of(2, inf)
    exact, found = system.evaluate(*policy), system.simulate(*policy, cycles=30_000, seed=seed)
    assert abs(found.cost_rate - exact.cost_rate) < 4 * found.standard_error
    assert found.endings == pytest.approx(exact.endings, abs=0.012)


@pytest.mark.parametrize("limits", [{}, {"min_availability": 0.995}])
def test_no_policy_on_a_grid_beats_the_optimum(limits):
    system = repairable(false_positive=rising, missed_failure=falling, discount_rate=0.1)
    best = system.optimize(M=(1, 3), N=(1, 2), **limits)
    grid = [
        system.evaluate(age / M, M, N) for age in (1.5, 2, 4.5, 5) for M in (1, 3) for N in (1, 2)
    ]
    grid += [system.evaluate(**{**best.policy, "T": best.policy["T"] * k}) for k in (0.999, 1.001)]
    least = limits.get("min_availability", 0)
    assert best.availability >= least
    assert best.cost_rate <= min(one.cost_rate for one in grid if one.availability >= least)


def test_the_best_interval_puts_an_inspection_just_after_a_test_starts_to_see():
    system = repairable(
        missed_failure=lambda t: np.where(t < 2.535, 0.95, 0.05),
        downtime_cost_rate=5,
        inspection_cost=0.01,
    )
    assert system.optimize(N=2).policy["T"] == pytest.approx(2.535 / 4, rel=1e-7)


@pytest.mark.parametrize("name", ["false_positive", "missed_failure"])
@pytest.mark.parametrize("route", ["evaluate", "simulate", "optimize"])
def test_a_bad_function_is_named(name, route):
    with pytest.raises(ValueError, match=f"{name} must give a probability"):
        getattr(repairable(**{name: lambda t: 1 + t}), route)(T=2, M=5, N=3)


@pytest.mark.parametrize(
    "variant", [{"discount_rate": 0.1}, {"false_positive": rising}, {"missed_failure": falling}]
)
def test_the_theorems_refuse_what_they_do_not_cover(variant):
    with pytest.raises(ValueError, match=next(iter(variant))):
        repairable(**variant).condition_for_T(N=1)


def test_searches_in_two_threads_do_not_wait_for_each_other():
    meeting, met = threading.Barrier(2, timeout=10), set()

    def cost(j, t):
        if threading.get_ident() not in met:
            meeting.wait()
            met.add(threading.get_ident())
        return 0.5 + t / j

    problems = [repairable(repair_cost=cost).problem(M=2, N=2) for _ in range(2)]
    threads = [threading.Thread(target=lambda one=one: one.scales) for one in problems]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(met) == 2


def test_failures_are_counted_where_the_hazard_is_infinite_and_none_is_minor():
    system = repairable(
        time_to_failure=ml.Weibull(0.4, 4), minor_probability=lambda t: 1 - np.exp(-t)
    )
    found = system.simulate(1.3, 3, 2, seed=1)
    assert system.evaluate(1.3, 3, 2).failure_rate == pytest.approx(found.failure_rate, rel=0.02)


def test_a_forecast_counts_a_hidden_failure_when_it_comes():
    system = repairable(minor_probability=0)
    failures = system.forecast(times=[7], T=10, M=1, cycles=50_000)["failures"]
    assert failures.item() == pytest.approx(system.time_to_failure.cdf(7), rel=0.02)


def test_repairs_that_grow_dearer_as_printed_by_nakagawa():
    system = repairable(
        time_to_failure=ml.Exponential(1),
        minor_probability=1,
        repair_cost=lambda j, t: 5 * (1 - 0.9**j),
        preventive_cost=5,
        nth_failure_cost=5,
    )
    by_age, by_count = system.optimize(M=1, N=inf), system.optimize(T=inf)
    assert (round(by_age.policy["T"], 2), round(by_age.cost_rate / 5, 3)) == (5.67, 0.489)
    assert (by_count.policy["N"], round(by_count.cost_rate / 5, 3)) == (5, 0.381)


@pytest.mark.parametrize(
    ("shape", "scale", "preventive", "failure", "T"),
    [(6, 1e4, 30, 5000, 3263.16), (1.5, 3e4, 80, 250, 33029.446)],
)
def test_ages_printed_by_reliasoft(shape, scale, preventive, failure, T):
    system = ml.AgeReplacement(
        lifetime=ml.Weibull(shape, scale), preventive_cost=preventive, failure_cost=failure
    )
    assert system.optimize().policy["T"] == pytest.approx(T, abs=0.005)


def test_the_discounted_age_of_the_relife_guide():
    life = stats.gompertz(0.00391, scale=1 / 0.0758)
    system = age_replacement(
        lifetime=life, preventive_cost=10, failure_cost=900, discount_rate=0.04
    )
    best = system.optimize()
    assert best.policy["T"] == pytest.approx(20.91316, abs=1e-5)
    assert best.cost_rate == pytest.approx(0.8873223, abs=5e-8)
    found = system.simulate(**best.policy, seed=1)
    assert abs(found.cost_rate - best.cost_rate) < 4 * found.standard_error


@pytest.mark.parametrize("life", [stats.weibull_min(0.5), stats.uniform(1, 2), stats.lomax(0.7)])
@pytest.mark.parametrize(("T", "rate"), [(1e-6, 0.1), (2, 3), (inf, 0.05)])
def test_discounted_age_replacement_agrees_with_plain_quadrature(life, T, rate):
    # Over the chance q of having failed, a cycle lasts min(ppf(q), T).
    def mean(f):
        found = integrate.quad(lambda q: f(life.ppf(q)), 0, life.cdf(T), epsabs=0, epsrel=1e-10)
        return found[0]

    failure = mean(lambda t: math.exp(-rate * t))
    length = (mean(lambda t: -math.expm1(-rate * t)) - life.sf(T) * math.expm1(-rate * T)) / rate
    expected = (math.exp(-rate * T) * life.sf(T) + 5 * failure) / length
    result = age_replacement(lifetime=life, discount_rate=rate).evaluate(T)
    assert result.cost_rate == pytest.approx(expected, rel=1e-8)


def test_each_asset_of_a_fleet_has_its_own_discount_rate():
    shapes, rates = [3, 2, 0.8], [0, 0.1, 0.2]
    fleet = age_replacement(lifetime=ml.Weibull(shapes, 10), discount_rate=rates)
    alone = [
        age_replacement(lifetime=ml.Weibull(shape, 10), discount_rate=rate).optimize()
        for shape, rate in zip(shapes, rates, strict=True)
    ]
    best = fleet.optimize()
    assert best.policy["T"] == pytest.approx([one.policy["T"] for one in alone])
    values = [one.present_value for one in alone]
    assert fleet.evaluate(**best.policy).present_value == pytest.approx(values)
    found = fleet.simulate(**best.policy, cycles=20_000, seed=1)
    assert (abs(found.cost_rate - best.cost_rate) < 4 * found.standard_error).all()
    with pytest.raises(ValueError, match="needs one asset"):
        fleet.forecast(times=[1], T=5)
    with pytest.raises(ValueError, match="discount_rate must be"):
        age_replacement(discount_rate=[0.1, -0.1])
