"""Assignments 1 and 2: mistakes fail, other right methods pass, and the model answers are true."""

import re

import numpy as np
import pytest
from scipy import optimize
from support.assignments import AGE, ANSWERS, DELAY, check, grade, marked, rewritten, solved, source

MISTAKES = [
    (AGE, "rate", "quad(survival, 0, T)", "quad(lambda t: survival(t) - survival(T), 0, T)"),
    (AGE, "rate", "(c_f * (1", "((c_f + c_p) * (1"),
    (AGE, "simulate", "np.minimum(lives, T)", "lives"),
    (AGE, "simulate", "rng.weibull(shape, n)", "rng.exponential(1, n)"),
    (AGE, "simulate", "costs.sum() / lengths.sum()", "np.mean(costs / lengths)"),
    (AGE, "simulate", "costs - rate * lengths", "costs"),
    (AGE, "best", "c_p / (c_f - c_p)", "c_p / c_f"),
    (AGE, "best", "return longest if", "return math.inf if"),
    (AGE, "wrong", "40 * 12", "40"),
    (AGE, "wrong", "failure_cost / 2", "failure_cost * 2"),
    (AGE, "seal", "(1 + coating_life / rubber_life)", "(1 + rubber_life / coating_life)"),
    (DELAY, "catch", "(1 - beta1 * q)", "(1 - beta1)"),
    (DELAY, "interval", "(a / eta) ** delta - ", "-"),
    (DELAY, "interval", "density(x) * down(b - x)", "density(x) * (b - x)"),
    (DELAY, "interval", "return P,", "return P.T,"),
    (DELAY, "positive", "rows[-1] * negative(valve)", "rows[-1]"),
    (DELAY, "positive", 'valve["beta2"]', 'valve["beta1"]'),
    (DELAY, "positive", "M_today - 1", "M_today"),
    (DELAY, "cycle", "served[:-1]", "served"),
    (DELAY, "cycle", "start @ w", "(start @ P) @ w"),
    (DELAY, "simulate", "min(k, M - 1)", "k"),
    (DELAY, "simulate", '1 - valve["beta2"]', "1"),
    (DELAY, "simulate", 'exponential(valve["mean_delay"])', 'exponential(1 / valve["mean_delay"])'),
    (DELAY, "best", "range(1, 13)", "range(1, 3)"),
    (DELAY, "best", "policy[2] for", "cost_rate(T_best, M_best, my_valve | {error: 0}) for"),
]

# Right answers by other methods: a coarser integral, another search, other random numbers.
VARIANTS = [
    (
        AGE,
        "rate",
        "integrate.quad(survival, 0, T)[0]",
        "np.trapezoid([survival(t) for t in np.linspace(0, T, 200)], dx=T / 199)",
    ),
    (
        AGE,
        "best",
        "longest if slope(longest) <= 0 else optimize.brentq(slope, 0, longest)",
        "optimize.minimize_scalar(cost_rate, bounds=(0, longest), args=(survival, c_p, c_f)).x",
    ),
    (AGE, "simulate", "rng.weibull(shape, n)", "(-np.log(rng.random(n))) ** (1 / shape)"),
    (DELAY, "simulate", "rng.random() < positive[state]", "rng.random() > 1 - positive[state]"),
]


def numbers(names, wanted):
    values = [names[key] for key in wanted]
    return np.hstack([list(v.values()) if isinstance(v, dict) else v for v in values])


@pytest.mark.parametrize("name", [AGE, DELAY])
def test_each_question_states_the_points_of_its_test(name):
    cells = source(name).cells
    tested = [cell.metadata.nbgrader.points for cell in cells if cell.id.endswith("-test")]
    text = "\n".join(cell.source for cell in cells)
    assert list(map(int, re.findall(r"\*\*Code \((\d) points", text))) == tested


@pytest.mark.parametrize(("name", "exercise", "old", "new"), marked(MISTAKES))
def test_a_typical_mistake_fails(name, exercise, old, new):
    names = rewritten(name, exercise, old, new)
    with pytest.raises(AssertionError):
        grade(name, exercise, names)


@pytest.mark.parametrize("slip", ["12", "40"])
def test_the_check_notices_a_saving_for_one_conveyor_or_one_month(slip):
    with pytest.raises(AssertionError, match="yearly_saving"):
        check(AGE, "wrong", rewritten(AGE, "wrong", "40 * 12", slip))


@pytest.mark.parametrize(("name", "exercise", "old", "new"), marked(VARIANTS))
def test_another_right_method_passes(name, exercise, old, new):
    grade(name, exercise, rewritten(name, exercise, old, new))


def age_claims(n):
    """Check what the story, the model answers and the rubrics say of every bearing and seal."""
    assert n["T_early"] < n["T_best"] < n["T_late"] < n["age_today"]
    assert n["rate_today"] < n["rate_to_failure"]
    assert n["accountants_rate"] > 1.1 * n["rate_today"]
    assert n["T_late"] > 1.4 * n["T_early"]
    assert 0.03 < n["guess_penalty"] < 0.15
    assert n["seal_saving"] > 0.1
    seal, longest = (n["seal_survival"], n["seal_hazard"], n["seal_cost"]), 5 * n["coating_life"]
    assert n["best_age"](*seal, 0.9 * n["break_even_cost"], longest) == longest
    assert n["best_age"](*seal, 1.1 * n["break_even_cost"], longest) < longest


def delay_claims(n):
    """Check what they say of every valve."""
    valve, scale, best = n["my_valve"], n["scale"], n["rate_best"]
    sound = [n["after_positive"](k, n["T_today"], valve)[0] for k in range(1, n["M_today"])]
    assert sound[0] > 0.6 and np.all(np.diff(sound) < 0)
    assert 1 < n["M_best"] < 12
    assert n["M_today"] * n["T_today"] < 1.5 * scale
    assert 1.02 * best < n["rate_today"] < 2 * best
    untested = optimize.minimize_scalar(n["cost_rate"], bounds=(0.1, scale), args=(1, valve))
    assert 1.02 * best < untested.fun < 1.7 * best
    worth = {error: best - rate for error, rate in n["rate_without"].items()}
    assert min(worth.values()) > 0.003 * best
    assert worth["alpha"] > 2 * worth["beta2"]
    assert n["upgraded"]["alpha"][0] < n["T_best"]
    for T, M, _ in [(n["T_best"], n["M_best"], best), *n["upgraded"].values()]:
        assert 0.25 * scale < M * T < 1.4 * scale


CLAIMS = {AGE: age_claims, DELAY: delay_claims}


@pytest.mark.parametrize("name", CLAIMS)
@pytest.mark.parametrize("seed", [None, 0])
def test_the_model_answers_are_true(name, seed):
    CLAIMS[name](solved(name, seed))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "students"), [(AGE, 200), (DELAY, 40)])
def test_every_draw_is_sensible_and_has_its_own_answers(name, students):
    solutions = [solved(name, seed) for seed in range(students)]
    for seed, names in enumerate(solutions):
        CLAIMS[name](names)
        for exercise in ANSWERS[name].keys() - {"simulate"}:
            check(name, exercise, names, seed)
    for wanted in ANSWERS[name].values():
        table = np.array([numbers(names, wanted) for names in solutions])
        alike = np.isclose(table[:, None], table, rtol=2e-4, atol=0).all(axis=2)
        assert alike[np.triu_indices(students, 1)].mean() < 5e-4
