"""Assignments 3 and 4: mistakes fail, other right methods pass, and the model answers are true."""

import numpy as np
import pandas as pd
import pytest
from support.assignments import (
    POSTPONEMENT,
    REPAIR,
    ROOT,
    cells,
    check,
    grade,
    rewritten,
    run,
    solved,
)

# An answer cell, a piece of its solution, and what a student might write there instead.
MISTAKES = {
    POSTPONEMENT: [
        ("race", " + (u / scale) ** shape", ""),
        ("cycle", "1 - found + p_f", "p_f"),
        ("cycle", "wait, found, unseen", "wait, 1, unseen"),
        ("cycle", "unseen + wait", "u + wait"),
        ("cycle", "limit_cost, waiting_cost", "limit_cost, 0"),
        ("cycle", "[0] / chance_found", "[0]"),
        ("simulate", "waiting_cost * found", "0 * found"),
        ("simulate", "rng.exponential(1 / rate, n)", "rng.exponential(rate, n)"),
        ("simulate", "(negatives + found)", "negatives"),
        ("threshold", "delay_scale * math.gamma(1 + 1 / delay_shape)", "delay_scale"),
        ("threshold", "(failure_cost - limit_cost)", "failure_cost"),
        ("best", "return failed / length", "return failed"),
    ],
    REPAIR: [
        ("periodic", "m_1 * A * (b + 1) / (b + 2)", "m_1 * A"),
        ("count", "enumerate(ages[:-1], 1)", "enumerate(ages, 1)"),
        ("count", "before[-1] * (1 - sound)", "before[-1] * sound"),
        ("simulate", "failed_at = min(failed_at, t)", "failed_at = t"),
        ("simulate", "t / (N + 1)", "t / N"),
        ("simulate", "if minors < N:", "if minors <= N:"),
        ("full", "s * (repairs + replacement)", "sound * (repairs + replacement)"),
        ("full", 'model["alpha"] * sound', 'model["alpha"] * s'),
        ("full", "(s - sound) * events[-1]", "0"),
        ("stated", "recompute(paper)", 'recompute(paper | {"n_0": 0, "n_1": 0})'),
        ("hypothesis", 'factor * paper["n_1"]', 'paper["n_1"]'),
    ],
}
# Slips in the audit that its checks must show.
SLIPS = [
    ("stated", '("c_r1", "c_PM1", "c_d")', '("c_r1", "c_d")'),
    ("stated", 'int(row["M0"])', "M"),
    ("stated", "rival_factor * T, M, 1", "rival_factor * T, M, 2"),
    ("stated", "stated.loc[audit_cases]", "stated.loc[audit_cases[::-1]]"),
    ("hypothesis", '"c_r2", factor', '"c_d", factor'),
    ("hypothesis", "true_intercept), 1)", "true_intercept) + 0.1, 1)"),
    ("hypothesis", 'factor * paper["n_1"]', 'paper["n_1"]'),
    ("hypothesis", 'predicted.loc[audit_cases, "best"]', 'stated.loc[audit_cases, "best"]'),
]
# A right simulation of another make, which adds up the ages and the costs as it goes.
STEP_BY_STEP = """
def simulate(tau, shape, scale, rate, n, rng):
    cycles = []
    for _ in range(n):
        defect = rng.exponential(defect_mean)
        failure, age, cost = defect + scale * rng.weibull(shape), 0, 0
        while age < defect and age + interval < failure:
            age, cost = age + interval, cost + inspection_cost
        if age < defect:
            cycles.append((cost + failure_cost, failure))
            continue
        opportunity = rng.exponential(1 / rate), opportunity_cost
        wait, price = min(opportunity, (failure - age, failure_cost), (tau, limit_cost))
        cycles.append((cost + price + waiting_cost * wait, age + wait))
    return np.transpose(cycles)
"""


@pytest.mark.parametrize("extract", ["printed", "printed_count"])
def test_the_audited_rows_are_the_published_ones(extract):
    table = pd.read_csv(ROOT / "data" / "published" / "badia2020_table1.csv", index_col="case")
    given = run(cells(REPAIR, 0)[key] for key in ("parameters", "imports", "printed"))[extract]
    rows = table[table["N"] == 2] if extract == "printed" else table.drop_duplicates("c_d")
    np.testing.assert_array_equal(given, rows[given.columns])
    if extract == "printed":
        assert list(given.index) == list(rows.index)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "exercise", "old", "new"), [(name, *m) for name in MISTAKES for m in MISTAKES[name]]
)
def test_a_typical_mistake_fails(name, exercise, old, new):
    names = rewritten(name, exercise, old, new)
    with pytest.raises(AssertionError):
        grade(name, exercise, names)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_charging_an_inspection_that_a_failed_bearing_never_reached_fails(seed):
    names = rewritten(POSTPONEMENT, "simulate", "(negatives + found)", "(negatives + 1)", seed)
    with pytest.raises(AssertionError, match="How many were made"):
        check(POSTPONEMENT, "simulate", names, seed)
    with pytest.raises(AssertionError, match="simulate"):
        grade(POSTPONEMENT, "simulate", names, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_simulation_step_by_step_passes(seed):
    names = run([STEP_BY_STEP], solved(POSTPONEMENT, seed))
    check(POSTPONEMENT, "simulate", names, seed)
    grade(POSTPONEMENT, "simulate", names, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("exercise", "old", "new"), SLIPS)
def test_the_checks_of_the_audit_show_a_slip(exercise, old, new):
    names = rewritten(REPAIR, exercise, old, new)
    with pytest.raises(AssertionError):
        check(REPAIR, exercise, names)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_model_answers_hold_for_a_draw(seed):
    mill = solved(POSTPONEMENT, seed)
    assert 0.05 < mill["insured_limit"] < 0.9 < mill["best_limit"] < 3.6
    assert mill["best_cost"] < mill["insured_cost"] < mill["cost_at_once"]
    assert mill["cost_at_once"] < mill["exponential_at_once"]
    assert mill["break_even_rate"] > 0.05

    fan = solved(REPAIR, seed)
    stated, predicted, printed = fan["stated"], fan["predicted"], fan["printed"]
    assert 1 < fan["best_count"] < 12
    assert (predicted["rival"] < stated["rival"]).all()
    assert (stated["rival"] < printed["Q"] - 0.0005).all()
    gaps = [stated["age"] - printed["Q0"], *(q["best"] - printed["Q"] for q in (stated, predicted))]
    assert [(gap.abs() < 0.0005).sum() for gap in gaps] == [19, 5, 17]
    assert (gaps[1] > 0).sum() == 19
    assert gaps[2].abs().max() < 0.0006
