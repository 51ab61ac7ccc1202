"""What `record.py` asks of the release, as expressions in the names of `calls.py`."""

from itertools import cycle, product

# Singular, sharp, heavy, shifted or bounded; {s} is about the median.
HARD = [
    "Weibull(0.3, {s})",
    "Weibull(30, {s})",
    "Gamma(0.3, 5 * {s})",
    "Gamma(30, {s} / 30)",
    "Lognormal(np.log({s}), 3)",
    "Lognormal(np.log({s}), 0.03)",
    "stats.lomax(1.5, scale={s})",
    "stats.lomax(0.7, scale={s})",
    "stats.pareto(2.5, scale=0.7 * {s})",
    "stats.weibull_min(0.5, 0.37 * {s}, {s})",
    "stats.uniform(0.3 * {s}, 1.1 * {s})",
    "stats.beta(0.5, 0.5, scale=1.7 * {s})",
    "stats.triang(0.3, scale=2.1 * {s})",
    "Mixture([Weibull(2.5, {s} / 20), Weibull(5, {s})], [0.1, 0.9])",
]
DELAY_TIME_POLICIES = [
    "T=inf",
    "T=6, M=1",
    "T=1.6, M=4",
    "T=1.6",
    "T=0.2, M=130",
    "T=40, M=3",
    "T=0.001, M=5",
    "T=1.6, M=6, tau=0.7",
    "T=1.6, M=6, tau=3.2",
    "T=1.6, M=6, tau=inf",
    "T=1.6, tau=2.1",
    "T=1.6, tau=inf",
    "T=1.6, M=6, tau=2.1, overrun=True",
    "T=1.6, M=6, tau=inf, overrun=True",
    "T=1.1, M=9, L=2",
    "T=1.1, L=3, tau=0.4",
    "T=1.1, M=9, L=3, consecutive=True, tau=1.5",
    "T=1.1, L=2, consecutive=True",
    "T=1.3, M=7, tau=0.9, inspection=GRADED",
    "T=1.3, tau=inf, inspection=GRADED",
    "T=1.3, M=7, tau=2, overrun=True, inspection=REMEMBERING",
    "T=1.3, inspection=REMEMBERING",
    "ages=[5]",
    "ages=[3, 5, 6.5, 7.2, 9]",
    "ages=[3, 5, 6.5, 7.2, 9], tau=1.7, L=2",
    "ages=[3, 5, 6.5, 7.2, 9], tau=2.6, overrun=True",
    "ages=[0.01, 4, 4.01, 12], tau=0.5, inspection=REMEMBERING",
    "ages=TwoPhase(2, 3, 4, 0.7)",
    "ages=TwoPhase(3, 0.5, 2, 2.5), tau=inf",
]
DELAY_TIME_CHANGES = [
    "delay_time=None",
    "false_positive=1",
    "false_positive=0, missed_defect=0",
    "missed_defect=1",
]
FLEETS = [
    "lifetime=Weibull([0.8, 1, 2.5, 6], 10)",
    "lifetime=Gamma([2, 5], [[3], [4]]), failure_cost=[3, 20]",
    "lifetime=Lognormal([1, 2], 0.4), preventive_cost=[0.5, 6]",
    "lifetime=stats.weibull_min([2, 3.5], scale=10)",
]


def evaluations():
    for system, policy in product(["valve", "mill", "line"], DELAY_TIME_POLICIES):
        yield f"{system}().evaluate({policy})"
    for policy in ["T=2, M=6, tau=1", "T=2, tau=inf", "T=2, M=5, tau=3, overrun=True", "T=2"]:
        yield f"mill().evaluate({policy}, inspection=WATCHING)"
        yield f"line(opportunity_rate=4).evaluate({policy}, inspection=WATCHING)"
    for system, change in product(["valve", "mill"], DELAY_TIME_CHANGES):
        yield f"{system}({change}).evaluate(T=1.7, M=5, tau=0.6)"
        yield f"{system}({change}).evaluate(T=1.7)"
    for system, policy in product(
        [
            "valve(inspect_at_replacement=True)",
            "valve(missed_failure=1)",
            "line(inspect_at_replacement=False)",
            "mill(opportunity_rate=0)",
        ],
        ["T=2, M=4, tau=2.5", "T=2, tau=inf"],
    ):
        yield f"{system}.evaluate({policy})"
    yield "line().finite_horizon_cost(T=3, M=5, tau=1, penalty_rate=0.4)"
    yield "mill().finite_horizon_cost(3, 5, L=2, penalty_rate=0.1)"

    # Five policies against four places, so that each place meets each policy.
    policies = cycle(
        ["T=2.3, M=5", "T=2.3, M=4, tau=0.9", "T=2.3", "ages=[4, 7, 9]", "T=3, M=3, tau=inf"]
    )
    for law in HARD:
        life, delay = law.format(s=8), law.format(s=2)
        for system in ("valve", "mill"):
            yield f"{system}(time_to_defect={life}).evaluate({next(policies)})"
            yield f"{system}(delay_time={delay}).evaluate({next(policies)})"
        yield f"engine(time_to_failure={life}).evaluate(T=1.3, M=4, N=3)"
        yield f"bridge(time_to_failure={life}).evaluate(T=2, N=2)"
        yield f"pump(lifetime={life}).evaluate(T=[0.5, 7, inf])"

    for system, T, M, N in product(["bridge", "engine"], [1.4], [1, 5, "inf"], [1, 4, "inf"]):
        yield f"{system}().evaluate({T}, {M}, {N})"
    for change, policy in product(
        [
            "",
            "minor_probability=0",
            "minor_probability=1",
            "missed_failure=1",
            "inspect_at_replacement=True",
            "minor_probability=lambda t: math.exp(-t / 9)",
        ],
        ["T=inf, N=3", "T=inf", "T=2", "T=0.1, M=120, N=110"],
    ):
        yield f"engine({change}).evaluate({policy})"
    yield "bridge().mean_age_at_failure(2)"
    yield "bridge().condition_for_T(N=1)"
    yield "bridge().condition_for_N(T=1.4, M=3)"
    yield "bridge().condition_for_M(T=1.4, N=2)"

    for change, T in product(["", *FLEETS], [5, "inf"]):
        yield f"pump({change}).evaluate({T})"


def quick_optima():
    yield "valve().optimize()"
    yield "valve().optimize(M=inf)"
    yield "valve().optimize(T=(2, 5), M=(2, 8))"
    yield "valve().optimize(M=4, min_availability=0.995)"
    yield "valve(downtime_cost_rate=0.05).optimize()"
    yield "valve().optimize(M=4, spacing='free')"
    yield "line().optimize(M=inf)"
    yield "mill().optimize(tau=0)"
    yield "mill().optimize(T=3, M=4)"
    yield "bridge().optimize()"
    yield "engine().optimize(M=6, N=3)"
    yield "engine().optimize(T=inf)"
    yield "pump().optimize()"
    yield "pump().optimize(max_failure_rate=0.02)"
    yield f"pump({FLEETS[0]}).optimize()"


def slow_optima():
    for search in [
        "T=1",
        "M=1",
        "L=(1, 3)",
        "L=2, consecutive=True",
        "tau=0.5",
        "inspection=GRADED",
        "min_availability=0.995",
        "max_failure_rate=0.005",
        "spacing='free'",
        "spacing='two-phase'",
        "M=5, spacing='free', min_availability=0.995",
    ]:
        yield f"valve().optimize({search})"
    for change in [
        "delay_time=None",
        "inspection_cost=2",
        "time_to_defect=Exponential(10)",
        "time_to_defect=Weibull(0.7, 10)",
        "time_to_defect=Lognormal(2, 0.6), delay_time=Gamma(0.6, 2)",
        f"time_to_defect={HARD[-1].format(s=10)}",
    ]:
        yield f"valve({change}).optimize()"
    for search in [
        "",
        "tau=inf",
        "T=(1, 2), M=(3, 9), tau=(0.5, 1)",
        "M=4, overrun=True",
        "M=5, inspection=WATCHING",
        "ages=[4, 7, 9, 12]",
        "tau=0, max_failure_rate=0.008",
        "M=4, tau=0, spacing='free'",
        "M=4, spacing='free'",
    ]:
        yield f"mill().optimize({search})"
    yield "line().optimize()"
    yield "line().optimize(tau=0, min_availability=0.99995)"
    yield "line(opportunity_rate=0).optimize()"
    yield "line(failure_cost=1).optimize()"
    yield "line(postponed_cost=0.8).optimize()"
    for search in ["", "N=inf", "M=inf", "T=(2, 4), N=(2, 5)", "min_availability=0.99"]:
        yield f"engine().optimize({search})"
    yield "bridge().optimize(max_failure_rate=0.03)"
    yield "bridge(downtime_cost_rate=0.05).optimize()"
    yield "engine(minor_probability=1).optimize()"
    yield "engine(minor_probability=0).optimize()"
    yield "engine(time_to_failure=Exponential(5)).optimize()"
    yield "pump().optimize(T=(6, 9))"
    yield "pump(preventive_cost=6).optimize()"
    for law in (HARD[1], HARD[10], HARD[-1]):
        yield f"pump(lifetime={law.format(s=10)}).optimize()"
    for fleet in FLEETS[1:]:
        yield f"pump({fleet}).optimize()"


# Recorded however long the release takes (about 45 s): a binding limit with every variable free.
LONG_OPTIMA = ["mill().optimize(max_failure_rate=0.008)"]


def simulations():
    seeded = "cycles=2000, seed=7"
    for system, policy in product(["valve", "mill"], DELAY_TIME_POLICIES[2::3]):
        yield f"{system}().simulate({policy}, {seeded})"
    yield f"line().simulate(T=2, M=6, tau=1, inspection=WATCHING, {seeded})"
    yield f"valve(delay_time=None).simulate(T=2, {seeded})"
    yield f"mill(time_to_defect={HARD[-1].format(s=8)}).simulate(T=2, M=5, {seeded})"
    yield f"mill(delay_time=stats.lomax(1.5)).simulate(T=2, M=5, {seeded})"
    yield "valve().simulate(1.6, 4, seed=np.random.default_rng(3))"
    for system, policy in product(["bridge", "engine"], ["1.4, 3, 2", "1.4", "inf, N=2"]):
        yield f"{system}().simulate({policy}, {seeded})"
    for change in ["", *FLEETS[:2]]:
        yield f"pump({change}).simulate(5, {seeded})"
    yield f"OwnModel().simulate(T=5, {seeded})"
    yield "OwnModel().evaluate(T=5)"
    yield f"OwnModel().compare(dict(T=5), dict(T=inf), {seeded})"
    yield "simulate_records(valve(), T=2, M=5, lives=4, seed=7)"
    yield "simulate_records(mill(), T=3, L=2, jitter=0.2, lives=4, seed=7)"


def fits():
    for family in ("weibull", "exponential", "lognormal", "gamma", "best"):
        yield f"ml.fit_lifetime(lifetimes(), {family!r})"
    yield "ml.fit_lifetime(lifetimes().assign(entry=1.0), level=0.8)"
    yield "ml.fit_repairable(repairs())"
    yield (
        "ml.fit_delay_time(simulate_records(valve(delay_time=None), T=2, L=2, lives=150, seed=7), "
        "'hidden', delay_time=None)"
    )
