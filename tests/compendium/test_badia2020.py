"""Badía, Berrade and Lee: the key results as values, and what the ledger makes of false cells."""

from dataclasses import replace
from math import inf
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import maintlib as ml
from maintlib.compendium import Departure, claims, ledger
from maintlib.compendium import badia2020 as paper

PAPER = paper.PAPER
ROOT = Path(__file__).parents[2]
LEDGER = ROOT / "data" / "results" / "badia2020_ledger.csv"


@pytest.fixture(scope="module")
def search():
    return paper.Searches(paper.system())


def test_the_base_case_as_stated_replaces_at_the_first_minor_failure(search):
    case = PAPER.cases("table1").loc[[2]]
    assert search(case).loc[2].tolist() == pytest.approx([1.3919, 3, 1, 0.34382], rel=5e-5)
    assert search(case, T=inf).loc[2, ["N", "Q"]].tolist() == pytest.approx([1, 1.43996], rel=1e-5)


@pytest.mark.parametrize(
    ("table", "case", "expected"),
    [
        ("table1", 1, [0.6578, 6, inf, 0.368910]),
        ("table1", 2, [1.3257, 3, 2, 0.359568]),
        ("table1", 5, [inf, float("nan"), 1, 0.275817]),
        ("table1", 32, [0.7237, 5, inf, 0.404161]),  # 4e-5 below the best with a finite N
        ("table1", 39, [2.0178, 2, 2, 0.353951]),  # the print has N = 6
        ("table2", 5, [1.9657, 2, 2, 0.365660]),
        ("table2", 6, [1.3240, 3, 2, 0.358570]),  # M = 4 is cheaper
    ],
)
def test_optima_as_reproduced(search, table, case, expected):
    row = paper.as_reproduced(search, PAPER.cases(table).loc[[case]]).loc[case]
    assert row[["T", "M", "N"]].tolist() == pytest.approx(expected[:3], abs=1e-4, nan_ok=True)
    assert row["Q"] == pytest.approx(expected[3], abs=1e-6)


def test_mean_ages_at_minor_failures():
    ages = [paper.system().mean_age_at_failure(N) for N in (1, 2, 6, 7)]
    assert ages == pytest.approx([13.333, 19.655, 34.834, 37.667], abs=5e-4)


DEAR_BY_AGE = {"preventive_cost": 50, "preventive_failed_cost": 50, "nth_failure_cost": 1.5}


@pytest.mark.parametrize(
    ("prices", "given", "free", "tried"),
    [
        (DEAR_BY_AGE, {"M": 1, "N": 1}, "T", [1, 4, 16, 32]),
        ({"nth_failure_cost": 50}, {"T": 1.4, "M": 3}, "N", [1, 2, 3, 4]),
        (DEAR_BY_AGE, {"T": 1, "N": 1}, "M", [1, 2, 4, 8, 12]),
    ],
    ids=["1", "2a", "2b"],
)
def test_each_theorem_has_a_counterexample(prices, given, free, tried):
    unit = replace(paper.system(), **prices)
    arguments = {"N": given["N"]} if free == "T" else given
    assert getattr(unit, f"condition_for_{free}")(**arguments) < 0
    limit = unit.evaluate(**given, **{free: inf}).cost_rate
    assert all(unit.evaluate(**given, **{free: value}).cost_rate > limit for value in tried)
    assert unit.optimize(**given).policy[free] == inf


def test_a_search_is_reused_only_if_its_optimum_is_in_range(monkeypatch):
    searched, sweep = [], ml.sweep

    def counted(unit, cases, **options):
        searched.extend(cases)
        return sweep(unit, cases, **options)

    monkeypatch.setattr(ml, "sweep", counted)
    search, twins = paper.Searches(paper.system()), PAPER.cases("table2").loc[[1, 7]]
    assert search(twins, M=(2, 5), N=1)["M"].tolist() == [3, 3]
    search(twins, M=(2, 3), N=1)
    assert len(searched) == 1
    assert search(twins, M=(4, 5), N=1)["M"].tolist() == [4, 4]
    search(twins, M=(1, 5), N=1)
    assert len(searched) == 3


def test_a_misspelt_parameter_is_named():
    with pytest.raises(ValueError, match="downtime_cost'"):
        paper.system(downtime_cost=1)


def verdict(table, case, column, text=None):
    """Judge one cell afresh from the committed values, as printed or with `text` in its place."""
    rows = ledger.read(LEDGER).query("table == @table")
    computed, reproduced = (
        rows.pivot(index="case", columns="column", values=name).replace("", "nan").astype(float)
        for name in ("computed", "reproduced")
    )
    printed = PAPER.printed(table)
    if text is not None:
        printed.loc[case, column] = text
    judged = ledger.judge(PAPER, table, computed, [Departure("it departs", reproduced)], printed)
    return judged.set_index(["case", "column"]).loc[(case, column)]


@pytest.mark.parametrize(
    ("table", "case", "column", "reason", "false"),
    [
        ("table1", 2, "Q", "obtained if", "0.363"),
        ("table1", 2, "N", "obtained if", "3"),
        ("table1", 1, "N", "obtained if", "7"),
        ("table1", 17, "T0", "near tie", "0.510"),
        ("table1", 17, "M0", "near tie", "7"),
        ("table1", 25, "T", "near tie", "1.807"),
        ("table1", 33, "MT", "near tie", "3.650"),
        ("table1", 19, "MT", "misprint", "3.187"),
        ("table1", 29, "Q", "transposed", "0.268"),
        ("table1", 3, "saving_vs_Q0", "rounded", "0.43"),
        ("table2", 2, "T", "inferred", "1.335"),
    ],
)
def test_a_cell_is_explained_and_a_false_one_is_not(table, case, column, reason, false):
    true = verdict(table, case, column)
    assert true["verdict"] == "explained"
    assert reason in true["reason"]
    assert verdict(table, case, column, false)["verdict"] == "unexplained"


def test_what_stays_unexplained():
    rows = ledger.read(LEDGER).query("verdict == 'unexplained'")
    cases = rows.groupby("table")["case"].agg(lambda cases: sorted(set(cases)))
    assert cases.to_dict() == {"table1": [30, 39, 40, 45, 46, 51], "table2": [4, 5]}


def test_table2_says_where_an_input_is_inferred():
    rows = ledger.read(LEDGER).query("table == 'table2'").set_index("case")["reason"]
    assert rows.loc[2:5].str.contains("inferred").all()
    assert rows.loc[16:20].str.contains("alpha printed as").all()


def test_as_stated_the_first_minor_failure_always_ends_the_cycle():
    table = pd.read_csv(LEDGER.with_name("badia2020_table1.csv"))
    assert table["N"].tolist() == [1] * 54
    assert (table["T"] < inf).all()


@pytest.mark.parametrize("policy", [(1.326, 3, 2), (4, 1, 1), (0.9, 6, 4)])
def test_the_notebooks_equations_agree_with_the_package_away_from_the_base_case(policy):
    changes = {"minor_decay": 0.2, "missed_failure": 0.4, "inspection_cost": 0.1, "hazard_power": 3}
    cells = nbformat.read(ROOT / "notebooks" / "badia2020.ipynb", 4).cells
    names = {"p": paper.BASE | changes, "np": np, "integrate": integrate, "special": special}
    exec(next(cell.source for cell in cells if cell.id == "equations"), names)
    cost, length = names["cycle"](*policy)
    result = paper.system(**changes).evaluate(**dict(zip("TMN", policy, strict=True)))
    assert [cost / length, length] == pytest.approx([result.cost_rate, result.cycle_length])


def test_the_first_minor_failure_is_repaired_under_the_other_reading_of_its_price():
    unit = replace(paper.system(), nth_failure_cost=lambda N, t: 1.5 + t / N)
    assert unit.optimize(N=1).cost_rate > 1.003 * unit.optimize(N=inf).cost_rate


def test_a_free_replacement_alone_does_not_give_the_printed_policy(search):
    free = PAPER.cases("table1").loc[[2]].assign(nth_failure_cost=0.0)
    assert search(free).loc[2, ["T", "M", "N"]].tolist() == pytest.approx([1.1746, 4, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("case", "column", "kind"),
    [
        (2, "Q_N0", "changed model"),
        (6, "Q", "changed model"),  # T = ∞ wins without the skips
        (5, "Q", "fitted search"),
        (2, "T", "fitted search"),
        (5, "M0", "fitted search"),
        (17, "M0", "no real difference"),
        (41, "Q0", "fitted search"),  # 0.328 rounds to the printed 0.3, but its row implies 0.340
        (40, "Q", ""),  # within a last digit of the cost of a policy that is not printed
    ],
)
def test_what_an_explanation_is_worth(case, column, kind):
    rows = ledger.read(LEDGER).set_index(["table", "case", "column"])
    assert rows["kind"]["table1", case, column] == kind


@pytest.mark.parametrize(
    ("M", "holds", "found"),
    [
        ([1, 2, 2, 2], True, "M rises in 1 of 2 series, falls in 0 and stays put in 1"),
        ([2, 2, 2, 2], False, "M rises in 0 of 2 series, falls in 0 and stays put in 2"),
        ([1, 2, 3, 2], False, "M rises in 1 of 2 series, falls in 1 and stays put in 0"),
    ],
)
def test_a_trend_needs_a_series_that_moves_and_counts_each_once(M, holds, found):
    cells = nbformat.read(ROOT / "notebooks" / "badia2020.ipynb", 4).cells
    names = {"np": np, "inf": inf}
    exec(next(cell.source for cell in cells if "def trend(" in cell.source), names)
    costs = {"corrective_cost": [1, 1, 2, 2], "preventive_failed_cost": 1}
    table = pd.DataFrame({**costs, "downtime_cost_rate": [1, 2, 1, 2], "M": M, "T": [2, 1, 2, 1]})
    assert names["trend"](table, "downtime_cost_rate", up=["M"], down=["T"]) == (
        holds,
        f"{found}; T rises in 0 of 2 series, falls in 2 and stays put in 0",
    )


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("advantage over age alone", "fails"),
        ("advantage over the count alone", "holds"),
        ("passes a threshold", "fails"),
        ("the count alone is best", "holds as reproduced"),
        ("N* moves both ways", "holds as reproduced"),
        ("robust to the cost and errors of inspection", "holds"),
    ],
)
def test_verdicts_on_the_papers_claims(words, expected):
    rows = claims.read(LEDGER.with_name("badia2020_claims.csv"))
    assert rows["verdict"][rows["claim"].str.contains(words, regex=False)].tolist() == [expected]
