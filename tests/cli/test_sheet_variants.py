"""The variants in a sheet of assets: each is used or refused, and a user's notes stay notes."""

import csv
import io
from pathlib import Path

import pytest

import maintlib as ml
from maintlib import cli
from maintlib.cli.sheets import cells

EXAMPLE = Path(__file__).parents[2] / "data/examples/variants.csv"
PUMP = {"kind": "age", "lifetime": "weibull(2.5, 10)", "preventive_cost": 1, "failure_cost": 5}
VALVE = {
    "kind": "protection", "time_to_defect": "weibull(3, 10)", "delay_time": "exponential(1)",
    "false_positive": 0.1, "missed_defect": 0.2, "missed_failure": 0.1,
    "inspection_cost": 0.05, "replacement_cost": 1, "downtime_cost_rate": 5,
    "fixed_T": 1.6, "fixed_M": 4,
}  # fmt: skip
MACHINE = {
    "kind": "critical", "time_to_defect": "weibull(3, 10)", "delay_time": "exponential(1)",
    "inspection_cost": 0.05, "postponed_cost": 1, "preventive_cost": 1, "failure_cost": 5,
    "opportunistic_cost": 0.5, "opportunity_rate": 2,
    "fixed_T": 1.6, "fixed_M": 4, "fixed_tau": 0,
}  # fmt: skip


@pytest.fixture
def optimize(tmp_path):
    def run(*rows, flags=(), status=0):
        source, out = tmp_path / "in.csv", tmp_path / "out.csv"
        with source.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({name: 0 for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        assert cli.main(["optimize", str(source), "-o", str(out), *flags]) == status
        return list(csv.DictReader(io.StringIO(out.read_text("utf-8-sig")))) if status != 1 else []

    return run


def test_each_variant_reaches_the_cost(optimize):
    known = [
        ({}, 0.267870899),
        ({"induced_defect": "1%"}, 0.288179659),
        ({"coverage": "80 %"}, 0.288176610),
        ({"demand_rate": 0.5, "unmet_demand_cost": 10, "downtime_cost_rate": 0}, 0.256133506),
        ({"defect_cost_rate": 0.5}, 0.276289104),
        ({"discount_rate": 0.05}, 0.240432358),
    ]
    rows = optimize(*(VALVE | change for change, _ in known))
    assert [row["cost_rate"] for row in rows] == [f"{cost:.6g}" for _, cost in known]
    assert [row["present_value"] for row in rows] == [""] * 5 + ["4.80865"]


def test_opportunities_from_an_age(optimize):
    machine = ml.CriticalSystem(
        time_to_defect=ml.Weibull(3, 10), delay_time=ml.Exponential(1), opportunity_rate=2,
        inspection_cost=0.05, opportunistic_cost=0.5, postponed_cost=1, preventive_cost=1,
        failure_cost=5,
    )  # fmt: skip
    today = {"current_T": 1, "current_M": 5, "current_S": 2}
    (row,) = optimize(MACHINE | {"fixed_S": 4} | today)
    assert row["S"] == "4" and "present_value" not in row
    assert row["cost_rate"] == f"{machine.evaluate(1.6, 4, S=4).cost_rate:.6g}"
    assert row["current_cost_rate"] == f"{machine.evaluate(1, 5, S=2).cost_rate:.6g}"


def test_a_fixed_delay_in_either_spelling(optimize):
    texts = ("1.5", "１．５", "Fixed(1.5)", "exponential(1.5)")
    bare, wide, named, random = optimize(*(VALVE | {"delay_time": text} for text in texts))
    assert bare["cost_rate"] == wide["cost_rate"] == named["cost_rate"] != random["cost_rate"]


def test_block_replacement(optimize):
    lamp = PUMP | {"kind": "Block replacement", "lifetime": "gamma(2, 1)", "failure_cost": 10}
    (row,) = optimize(lamp)
    assert (row["T"], row["cost_rate"], row["replacement_age"]) == ("0.68821", "3.7376", "")


def test_minimal_repair_can_be_discounted(optimize):
    plain = {"kind": "repairable", "time_to_failure": "weibull(2, 1)"}
    plain |= {"preventive_cost": 4, "repair_cost": 1}
    first, second = optimize(plain, plain | {"discount_rate": 0.1})
    assert float(first["T"]) == 2 < float(second["T"])


@pytest.mark.parametrize("text", ["weibull(beta=2.6, eta=72)", "Weibull(η=72; β=2,6)"])
def test_the_engineers_letters(text):
    assert cells.distribution(text) == ml.Weibull(2.6, 72)


@pytest.mark.parametrize(
    "text", ["weibull(alpha=2, beta=72)", "weibull(2, beta=72)", "gamma(beta=2, eta=3)"]
)
def test_letters_that_books_use_both_ways_are_refused(text):
    with pytest.raises(ValueError, match=r"write \w+\(shape="):
        cells.distribution(text)


@pytest.mark.parametrize(
    ("asset", "name", "cause"),
    [
        (PUMP, "coverage", "no use for"),
        (MACHINE, "demand_rate", "no use for"),
        (VALVE, "min_S", "no use for"),
        (VALVE, "unmet_demand_cost", "without demand_rate"),
        (MACHINE | {"opportunity_rate": ""}, "fixed_S", "without opportunity_rate"),
    ],
)
def test_a_variant_that_cannot_act_is_copied_with_a_warning(asset, name, cause, optimize, capsys):
    row, plain = optimize(asset | {name: 3}, asset)
    assert row["cost_rate"] == plain["cost_rate"] and row[name] == "3"
    assert f"column {name!r} is not used" in row["notes"] and cause in capsys.readouterr().err


@pytest.mark.parametrize("heading", ["proof test coverage", "Test_Coverage"])
def test_coverage_under_the_standards_name_is_used(heading, optimize, capsys):
    (row,) = optimize(VALVE | {heading: "80%"})
    assert (row["cost_rate"], row[heading]) == ("0.288177", "80%")
    assert f"warning: read as variants of the model: {heading!r}" in capsys.readouterr().err


def test_a_bad_value_of_a_variant_is_an_error_in_its_row(optimize):
    cases = [
        (VALVE, "coverage", 90, "from 0 to 1"),
        (VALVE, "coverage", "high", "not a number"),
        (VALVE, "delay_time", -1, "0 or more"),
        (VALVE, "time_to_defect", "fixed(3)", "only delay_time"),
    ]
    rows = optimize(*(row | {name: value} for row, name, value, _ in cases), status=3)
    for row, (_, name, _, cause) in zip(rows, cases, strict=True):
        assert f"column {name!r}" in row["error"] and cause in row["error"]


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("proof test coverage", "coverage"),
        ("Coverage (%)", "coverage"),
        ("covrage", "coverage"),
        ("PTC", "coverage"),
        ("Test effectiveness", "coverage"),
        ("Maintenance-induced failures", "induced_defect"),
        ("Demands per year", "demand_rate"),
        ("Cost per demand", "unmet_demand_cost"),
        ("Cost of running defective", "defect_cost_rate"),
        ("Discount", "discount_rate"),
        ("Interest rate", "discount_rate"),
        ("WACC", "discount_rate"),
        ("S", "fixed_S"),
    ],
)
def test_a_heading_like_a_variant_is_copied_with_a_warning(heading, meant, optimize, capsys):
    asset = MACHINE if meant == "fixed_S" else VALVE
    row, plain = optimize(asset | {heading: 90}, asset)
    assert row["cost_rate"] == plain["cost_rate"] and "90" in row.values()
    assert f"did you mean {meant}" in row["notes"] and "did you mean" not in plain["notes"]
    assert f"did you mean {meant}" in capsys.readouterr().err


def test_a_p_f_interval_is_not_passed_over(optimize, capsys):
    optimize(MACHINE | {"P-F interval": 0.9}, status=1)
    assert "did you mean delay_time" in capsys.readouterr().err


def test_notes_under_a_variants_name_are_copied(optimize):
    notes = {"coverage": "24/7", "Discount rate": "see page 3", "S": "7", "present_value": "12"}
    notes |= {"Min duration (s)": "3", "Peak demand (kW)": "4", "Insurance coverage": "5000"}
    notes |= {"Supplier discount": "10%", "defect": "2", "defect rate": "0.1"}
    assert optimize(VALVE | notes) == [optimize(VALVE)[0] | notes]


def test_a_severity_for_every_asset_is_not_taken_for_an_age(optimize):
    rows = optimize(MACHINE | {"S": 7}, PUMP | {"S": 3})
    assert [row.pop("S") for row in rows] == ["7", "3"]
    assert [row["cost_rate"] for row in rows] == [r["cost_rate"] for r in optimize(MACHINE, PUMP)]


def test_numbers_of_ones_own_can_be_claimed(optimize, capsys):
    optimize(VALVE | {"coverage": 0.5})
    assert "variants of the model: 'coverage'" in capsys.readouterr().err
    kept = optimize(VALVE | {"coverage": 0.5}, flags=["--keep", "coverage"])
    assert kept == [optimize(VALVE)[0] | {"coverage": "0.5"}]


def test_the_example_is_solved(optimize):
    rows = optimize(*csv.DictReader(io.StringIO(EXAMPLE.read_text("utf-8"))))
    assert [row["kind"] for row in rows] == ["protection", "critical", "age", "block"]
    assert {row["source"] for row in rows} == {"invented"}
