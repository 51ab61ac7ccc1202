"""The fast models against the papers' literal sums and against simulation."""

from math import exp, inf

import numpy as np
import pytest
from scipy import stats
from support.base_cases import age_replacement, critical, protection, repairable
from support.literal.badia import Badia
from support.literal.berrade import Berrade
from support.literal.cavalcante import Cavalcante
from support.literal.laws import exponential, weibull

import maintlib as ml
from maintlib.inspection import Inspection


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-11)


# Cavalcante


def assert_protection_agrees(fast, literal):
    assert literal.total_probability == close(1)
    assert fast.cost_rate == close(literal.Q)
    assert fast.unavailability == close(1 - literal.A)
    assert fast.cycle_length == close(literal.length)


@pytest.mark.parametrize("at_MT", [False, True])
@pytest.mark.parametrize(("M", "T"), [(1, 4.7), (2, 3), (3, 7), (4, 1.6073), (12, 0.6)])
def test_protection_matches_the_printed_sums(M, T, at_MT):
    fast = protection(inspect_at_replacement=at_MT).evaluate(T=T, M=M)
    assert_protection_agrees(fast, Cavalcante().periodic(M, T, at_MT))


@pytest.mark.parametrize(("a", "b1", "b2"), [(0, 0, 0), (0.3, 0.6, 0.4), (0.2, 1, 1), (1, 0, 0.5)])
def test_protection_matches_them_with_a_weibull_delay_and_any_errors(a, b1, b2):
    system = protection(
        delay_time=ml.Weibull(shape=2, scale=3),
        false_positive=a,
        missed_defect=b1,
        missed_failure=b2,
    )
    literal = Cavalcante(Y=weibull(2, 3), alpha=a, beta1=b1, beta2=b2)
    assert_protection_agrees(system.evaluate(T=2, M=6), literal.periodic(6, 2))


def test_pure_inspection_matches_the_printed_sums():
    assert_protection_agrees(protection().evaluate(T=3), Cavalcante().pure_inspection(3))


@pytest.mark.parametrize("L", [2, 3])
def test_repeated_inspection_matches_the_printed_sums(L):
    fast = protection(false_positive=0, delay_time=ml.Exponential(mean=4)).evaluate(T=4, L=L)
    assert_protection_agrees(fast, Cavalcante(alpha=0, Y=exponential(4)).repeated(L, 4))


@pytest.mark.parametrize("tau", [0.7, 5])
def test_postponed_protection_matches_the_printed_sums(tau):
    fast = protection(false_positive=0).evaluate(T=4, tau=tau)
    assert_protection_agrees(fast, Cavalcante(alpha=0).postponed(4, tau))


# Berrade

CRITICAL = {
    "model 2": (critical(), Berrade()),
    "model 2, false positives": (critical(false_positive=0.1), Berrade(alpha=0.1)),
    "model 1": (
        critical(
            time_to_defect=ml.Weibull(shape=2, scale=15),
            delay_time=ml.Exponential(mean=10),
            false_positive=0.2,
            missed_defect=0.3,
            inspection_duration=0,
        ),
        Berrade(X=weibull(2, 15), Y=exponential(10), alpha=0.2, beta=0.3, mu2=0),
    ),
}


def assert_critical_agrees(fast, literal):
    assert fast.cost_rate == close(literal.Q)
    assert fast.cycle_length == close(literal.length)
    assert dict(fast.endings) == close(literal.endings)


@pytest.mark.parametrize("model", CRITICAL)
@pytest.mark.parametrize(
    ("T", "M", "tau"), [(5.42, 5, 1.09), (3, 5, 7), (3, 4, 6), (3, 4, inf), (2, 2, 0), (9, 1, 0)]
)
def test_critical_matches_the_printed_sums(model, T, M, tau):
    system, literal = CRITICAL[model]
    assert_critical_agrees(system.evaluate(T=T, M=M, tau=tau), literal.expected(T, M, tau))


@pytest.mark.parametrize("model", CRITICAL)
def test_critical_matches_the_printed_special_cases(model):
    system, literal = CRITICAL[model]
    assert_critical_agrees(system.evaluate(T=3, M=6), literal.without_postponement(3, 6))
    assert_critical_agrees(system.evaluate(T=9, M=1), literal.age_replacement(9))


def test_critical_without_planned_replacement_matches_long_printed_sums():
    system, literal = CRITICAL["model 1"]
    assert_critical_agrees(system.evaluate(T=8, tau=2), literal.expected(8, 20, 2))


def test_finite_horizon_matches_the_printed_sums():
    system, literal = CRITICAL["model 1"]
    fast = system.finite_horizon_cost(T=3, M=5, tau=4, penalty_rate=0.2)
    assert fast == close(literal.finite_horizon(3, 5, 4, 0.2))


# Badía

REPAIRABLE = {
    "base case": (repairable(), Badia()),
    "mostly minor": (
        repairable(
            time_to_failure=ml.Weibull(shape=2, scale=3),
            minor_probability=0.7,
            false_positive=0.3,
            missed_failure=0.4,
            inspection_cost=0.1,
        ),
        Badia(r=lambda t: 2 * t / 9, p=lambda t: 0.7, alpha=0.3, beta=0.4, c_1=0.1, horizon=30),
    ),
}


def assert_repairable_agrees(fast, literal):
    assert fast.cost_rate == close(literal.Q)
    assert fast.cycle_length == close(literal.length)
    assert fast.unavailability == close(literal.downtime / literal.length)
    assert dict(fast.endings) == close(literal.endings)


@pytest.mark.parametrize("case", REPAIRABLE)
@pytest.mark.parametrize(("T", "M", "N"), [(1.39, 3, 1), (1.33, 3, 2), (4, 1, 3), (1.5, 9, 4)])
def test_repairable_matches_the_printed_sums(case, T, M, N):
    system, literal = REPAIRABLE[case]
    assert_repairable_agrees(system.evaluate(T=T, M=M, N=N), literal.expected(T, M, N))


@pytest.mark.parametrize("case", REPAIRABLE)
def test_repairable_limits_match_long_printed_sums(case):
    system, literal = REPAIRABLE[case]
    assert_repairable_agrees(system.evaluate(T=1, M=5), literal.expected(1, 5, 25))
    assert_repairable_agrees(system.evaluate(T=3, N=2), literal.expected(3, 20, 2))
    assert system.evaluate(T=inf, N=2).cost_rate == close(literal.Q_without_inspection(2))


@pytest.mark.parametrize("case", REPAIRABLE)
@pytest.mark.parametrize("N", [1, 3])
def test_conditions_of_the_theorems_match_the_printed_sums(case, N):
    system, literal = REPAIRABLE[case]
    assert system.mean_age_at_failure(N) == close(literal.t_N(N))
    assert system.condition_for_T(N=N) == close(literal.V_N(N))
    assert system.condition_for_N(T=1.5, M=N) == close(literal.V_TM(1.5, N))
    # The sum over P(K_1 + L = j) in (12) dies out only as beta**j, however short the lives are.
    long = Badia(**vars(literal) | {"horizon": 100})
    assert system.condition_for_M(T=3, N=N) == close(long.V_TN(3, N))


# Simulation

AGES = [3, 5, 6, 6.5, 8]
WEAK_AND_STRONG = ml.Mixture(
    components=[ml.Weibull(shape=2, scale=1), ml.Weibull(shape=4, scale=12)], weights=[0.2, 0.8]
)
THREE_OUTCOMES = Inspection(
    outcomes={"good": (0.8, 0.2, 0.1), "worn": (0.15, 0.6, 0.2), "failed": (0.05, 0.2, 0.7)},
    responses={"good": "continue", "worn": "postpone", "failed": "replace"},
)
VERIFIED = Inspection(
    outcomes={"clear": (0.7, 0.2, 0.1), "refuted": (0.28, 0.1, 0), "upheld": (0.02, 0.7, 0.9)},
    responses={"clear": "continue", "refuted": "continue", "upheld": "replace"},
    costs={"refuted": 0.2, "upheld": 0.3},
)


def watchful(*watching):
    return Inspection(
        outcomes={"negative": (0.7, 0.3, 0.1), "positive": (0.3, 0.7, 0.9)},
        responses={
            "calm": {"negative": "calm", "positive": "warned"},
            "warned": {"negative": "wary", "positive": "postpone"},
            "wary": {"negative": "wary", "positive": "replace"},
        },
        costs={"negative": 0.01, "positive": 0.1},
        watching=watching,
    )


doubtful = critical(false_positive=0.15, missed_defect=0.3, inspection_duration=0.02)
mostly_minor = REPAIRABLE["mostly minor"][0]

SIMULATED = {
    "protection": [
        (protection(), {"T": 1.6, "M": 4}),
        (protection(), {"T": 4.7, "M": 1}),
        (protection(), {"T": 0.9}),
        (protection(), {"T": 1, "M": 9, "L": 2}),
        (protection(false_positive=0.3), {"T": 0.5, "L": 3, "consecutive": True}),
        (protection(inspect_at_replacement=True), {"T": 1.5, "M": 6, "tau": 2}),
        (protection(inspect_at_replacement=True), {"T": 0.1, "M": 60, "tau": 0.3}),
        (protection(), {"T": 1.5, "M": 6, "tau": inf}),
        (protection(), {"T": 1, "tau": 1.5, "L": 2}),
        (protection(), {"ages": AGES}),
        (protection(), {"ages": AGES, "tau": 2, "L": 2, "consecutive": True}),
        (protection(delay_time=None), {"T": 2, "M": 5, "tau": 0.5}),
        (protection(missed_defect=1, missed_failure=1), {"T": 2, "M": 5}),
        (protection(time_to_defect=WEAK_AND_STRONG), {"T": 1, "M": 10}),
        (protection(time_to_defect=stats.uniform(2, 5), delay_time=stats.gamma(0.5)), {"T": 0.8}),
        (protection(time_to_defect=ml.Exponential(mean=500), false_positive=0.001), {"T": 1}),
        (protection(), {"T": 1.5, "M": 5, "tau": 3, "overrun": True}),
        (protection(), {"T": 1.5, "M": 6, "tau": 2, "inspection": THREE_OUTCOMES}),
        (protection(), {"T": 0.7, "inspection": VERIFIED}),
        (protection(), {"ages": AGES, "tau": 1, "inspection": watchful()}),
    ],
    "critical": [
        (doubtful, {"T": 3, "M": 5, "tau": 6, "overrun": True}),
        (doubtful, {"T": 3, "M": 4, "tau": inf, "overrun": True}),
        (doubtful, {"ages": AGES, "tau": 2, "overrun": True}),
        (doubtful, {"T": 2, "M": 6, "tau": 3, "inspection": THREE_OUTCOMES}),
        (doubtful, {"T": 2, "M": 6, "inspection": VERIFIED}),
        (doubtful, {"T": 2, "M": 7, "tau": 3, "inspection": watchful("warned")}),
        (doubtful, {"T": 1, "tau": 1, "inspection": watchful("warned", "wary")}),
        (doubtful, {"T": 2, "M": 5, "tau": 1, "inspection": watchful("calm", "wary")}),
        (doubtful, {"T": inf}),
        (critical(), {"T": 5.42, "M": 5, "tau": 1.09}),
        (critical(), {"T": 4.7, "tau": 1.37}),
        (critical(), {"T": 9, "M": 1}),
        (doubtful, {"T": 3, "M": 5}),
        (doubtful, {"T": 3, "M": 5, "tau": 6}),
        (doubtful, {"T": 3, "M": 5, "tau": inf}),
        (doubtful, {"T": 3, "tau": inf}),
        (doubtful, {"T": 2, "M": 8, "tau": 3, "L": 2}),
        (doubtful, {"T": 2, "tau": 1, "L": 2, "consecutive": True}),
        (doubtful, {"ages": AGES, "tau": 2}),
        (critical(false_positive=0.2, inspect_at_replacement=False), {"T": 3, "M": 3, "tau": 4}),
        (critical(false_positive=0.2, opportunity_rate=0), {"T": 3, "M": 6, "tau": 4}),
        (critical(false_positive=0.2, opportunity_rate=50), {"T": 3, "M": 6, "tau": 0.02}),
        (critical(false_positive=0.2, delay_time=None), {"T": 3, "M": 6, "tau": 2}),
    ],
    "repairable": [
        (repairable(), {"T": 1.39, "M": 3, "N": 1}),
        (repairable(), {"T": 1.33, "M": 3, "N": 2}),
        (repairable(), {"T": 0.66, "M": 6}),
        (repairable(), {"T": 2, "N": 2}),
        (repairable(), {"T": 2}),
        (repairable(), {"T": inf, "N": 1}),
        (repairable(inspect_at_replacement=True, inspection_cost=0.2), {"T": 3, "M": 2, "N": 2}),
        (repairable(minor_probability=lambda t: exp(-t / 8)), {"T": 2, "M": 6, "N": 3}),
        (repairable(minor_probability=0), {"T": 2, "M": 5, "N": 2}),
        (repairable(minor_probability=1, repair_cost=0.3), {"T": 2, "M": 5, "N": 4}),
        (repairable(missed_failure=1), {"T": 2, "N": 1}),
        (mostly_minor, {"T": 1, "M": 7, "N": 4}),
        (mostly_minor, {"T": inf, "N": 5}),
    ],
    "age": [(age_replacement(), {"T": 5}), (age_replacement(), {"T": inf})],
}
RUNS, CYCLES = 20, 8_000


def figures(result):
    """Every number in a result, by name."""
    return {
        "cost_rate": result.cost_rate,
        "availability": result.availability,
        "unavailability": result.unavailability,
        "cycle_length": result.cycle_length,
        "failure_rate": result.failure_rate,
        **{f"cost of {cause}": cost for cause, cost in result.costs.items()},
        **{f"ending {ending}": chance for ending, chance in result.endings.items()},
    }


def assert_simulation_agrees(system, policy):
    """Compare each figure, with its standard error taken from independent runs."""
    exact = system.evaluate(**policy)
    runs = [system.simulate(**policy, cycles=CYCLES, seed=seed) for seed in range(RUNS)]
    assert runs[0].policy == exact.policy
    assert figures(runs[0]).keys() == figures(exact).keys()
    for name, expected in figures(exact).items():
        values = [figures(run)[name] for run in runs]
        # An event that is too rare to be drawn shows no spread.
        allowed = 4.5 * np.std(values, ddof=1) / RUNS**0.5 + 3 / (RUNS * CYCLES)
        assert np.mean(values) == pytest.approx(expected, abs=allowed), name
    reported = np.mean([run.standard_error for run in runs]) / RUNS**0.5
    assert abs(np.mean([run.cost_rate for run in runs]) - exact.cost_rate) < 4 * reported


@pytest.mark.parametrize(
    ("system", "policy"),
    [
        pytest.param(system, policy, id=f"{kind}-{i}", marks=[pytest.mark.slow] * (i % 2))
        for kind, cases in SIMULATED.items()
        for i, (system, policy) in enumerate(cases)
    ],
)
def test_simulation_agrees_on_every_figure(system, policy):
    assert_simulation_agrees(system, policy)
