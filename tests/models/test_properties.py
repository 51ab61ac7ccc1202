"""What must hold for any system and policy."""

from dataclasses import fields, replace
from math import exp, expm1, inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.base_cases import age_replacement, critical, protection, repairable

import maintlib as ml

chances = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)
small_chances = st.just(0.0) | st.floats(0.01, 0.6)
costs = st.floats(0.01, 10)
intervals = st.floats(0.5, 8)
counts = st.integers(1, 12)
waits = st.sampled_from([0.0, inf]) | st.floats(0.05, 10)
lifetimes = st.builds(ml.Weibull, shape=st.floats(0.7, 6), scale=st.floats(1, 15))
units = st.floats(-6, 8).map(lambda power: 10**power)

protections = st.builds(
    protection,
    time_to_defect=lifetimes,
    delay_time=st.none() | lifetimes,
    false_positive=chances,
    missed_defect=chances,
    missed_failure=small_chances,
    inspection_cost=costs,
    inspect_at_replacement=st.booleans(),
)
criticals = st.builds(
    critical,
    time_to_defect=lifetimes,
    delay_time=st.none() | lifetimes,
    false_positive=chances,
    missed_defect=chances,
    opportunity_rate=st.just(0.0) | st.floats(0.01, 20),
    postponed_cost=costs,
    inspect_at_replacement=st.booleans(),
)
repairables = st.builds(
    repairable,
    time_to_failure=st.builds(ml.Weibull, shape=st.floats(0.7, 2.5), scale=st.floats(5, 15)),
    minor_probability=small_chances,
    false_positive=chances,
    missed_failure=small_chances,
    repair_cost=costs,
    nth_failure_cost=costs,
    inspect_at_replacement=st.booleans(),
)
responses = st.fixed_dictionaries(
    {
        "T": intervals,
        "M": counts,
        "tau": waits,
        "L": st.integers(1, 3),
        "consecutive": st.booleans(),
    }
)
cases = st.one_of(
    st.tuples(protections, responses),
    st.tuples(criticals, responses),
    st.tuples(
        repairables,
        st.fixed_dictionaries({"T": intervals, "M": counts, "N": counts | st.just(inf)}),
    ),
)


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-12)


@settings(max_examples=100)
@given(cases)
def test_the_parts_make_up_the_whole(case):
    system, policy = case
    result = system.evaluate(**policy)
    assert sum(result.endings.values()) == close(1)
    assert min(*result.endings.values(), *result.costs.values(), result.unavailability) > -1e-12
    assert sum(result.costs.values()) == close(result.cost_rate)
    assert result.cycle_cost / result.cycle_length == close(result.cost_rate)
    assert result.availability + result.unavailability == close(1)


def in_other_units(system, time, money):
    changes = {}
    for field in fields(system):
        name, value = field.name, getattr(system, field.name)
        if isinstance(value, ml.Weibull):
            changes[name] = ml.Weibull(shape=value.shape, scale=value.scale * time)
        elif name.endswith("_cost"):
            changes[name] = value * money
        elif name == "downtime_cost_rate":
            changes[name] = value * money / time
        elif name == "opportunity_rate":
            changes[name] = value / time
        elif name == "inspection_duration":
            changes[name] = value * time
    return replace(system, **changes)


@settings(max_examples=60)
@given(cases, units, units)
def test_units_change_nothing(case, time, money):
    system, policy = case
    scaled = policy | {name: policy[name] * time for name in policy.keys() & {"T", "tau"}}
    before = system.evaluate(**policy)
    after = in_other_units(system, time, money).evaluate(**scaled)
    assert after.cost_rate * time / money == close(before.cost_rate)
    assert after.unavailability == close(before.unavailability)
    assert dict(after.endings) == close(dict(before.endings))


@settings(max_examples=40)
@given(cases)
def test_a_large_M_tends_to_infinity(case):
    system, policy = case
    policy = policy | {"T": policy["T"] + 3} | ({"tau": 1.0} if "tau" in policy else {})
    large, endless = (system.evaluate(**policy | {"M": M}) for M in (1000, inf))
    assert large.cost_rate == close(endless.cost_rate)
    assert large.cycle_length == close(endless.cycle_length)


@given(protections, intervals, counts, waits)
def test_evenly_spaced_ages_are_the_periodic_policy(system, T, M, tau):
    listed = system.evaluate(ages=[T * k for k in range(1, M + 1)], tau=tau)
    assert listed.cost_rate == close(system.evaluate(T=T, M=M, tau=tau).cost_rate)


@given(protections | criticals, intervals, counts)
def test_a_wait_that_always_reaches_MT_has_no_limit(system, T, M):
    limited = system.evaluate(T=T, M=M, tau=(M - 1) * T)
    assert limited.cost_rate == close(system.evaluate(T=T, M=M, tau=inf).cost_rate)


@given(st.floats(1, 50), intervals, chances, small_chances)
def test_an_exponential_life_under_pure_inspection_has_a_closed_form(mean, T, alpha, beta):
    system = protection(
        time_to_defect=ml.Exponential(mean=mean),
        delay_time=None,
        false_positive=alpha,
        missed_failure=beta,
    )
    fails = -expm1(-T / mean)
    intervals_begun_good = 1 / (1 - (1 - fails) * (1 - alpha))
    inspections = intervals_begun_good * (1 + fails * beta / (1 - beta))
    downtime = inspections * T - intervals_begun_good * fails * mean
    expected = (0.05 * inspections + 1 + 5 * downtime) / (inspections * T)
    assert system.evaluate(T=T).cost_rate == close(expected)


@given(st.floats(1, 20), intervals, counts)
def test_inspections_that_see_nothing_leave_age_replacement(mean, T, M):
    # Two exponential stages of one mean make a gamma life.
    stage = ml.Exponential(mean=mean)
    blind = critical(
        time_to_defect=stage,
        delay_time=stage,
        missed_defect=1,
        inspection_cost=0,
        inspection_duration=0,
    )
    z = M * T / mean
    survives = (1 + z) * exp(-z)
    expected = (survives + 5 * (1 - survives)) / (mean * (2 - (2 + z) * exp(-z)))
    assert blind.evaluate(T=T, M=M, tau=1).cost_rate == close(expected)
    classical = age_replacement(lifetime=ml.Gamma(shape=2, scale=mean))
    assert classical.evaluate(T=M * T).cost_rate == close(expected)


@given(lifetimes, intervals, costs)
def test_minor_failures_alone_leave_periodic_replacement_with_minimal_repair(life, T, cost):
    system = repairable(time_to_failure=life, minor_probability=1, repair_cost=cost)
    expected = (1 + cost * (T / life.scale) ** life.shape) / T
    assert system.evaluate(T=T, M=1).cost_rate == close(expected)


@given(lifetimes, intervals, counts, small_chances)
def test_catastrophic_failures_alone_leave_a_protection_system(life, T, M, beta):
    shared = {
        "false_positive": 0,
        "missed_failure": beta,
        "inspection_cost": 0.05,
        "downtime_cost_rate": 5,
    }
    one = repairable(
        time_to_failure=life,
        minor_probability=0,
        preventive_failed_cost=1,
        corrective_cost=1,
        **shared,
    )
    other = protection(time_to_defect=life, delay_time=None, **shared)
    assert one.evaluate(T=T, M=M).cost_rate == close(other.evaluate(T=T, M=M).cost_rate)
