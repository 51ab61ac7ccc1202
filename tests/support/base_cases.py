"""Each paper's base case, with changes by keyword."""

from dataclasses import replace

import maintlib as ml


def protection(**changes):
    base = ml.ProtectionSystem(
        time_to_defect=ml.Weibull(shape=3, scale=10),
        delay_time=ml.Exponential(mean=1),
        false_positive=0.1,
        missed_defect=0.2,
        missed_failure=0.1,
        inspection_cost=0.05,
        replacement_cost=1,
        downtime_cost_rate=5,
    )
    return replace(base, **changes)


def critical(**changes):
    base = ml.CriticalSystem(
        time_to_defect=ml.Exponential(mean=10),
        delay_time=ml.Weibull(shape=2, scale=8),
        false_positive=0,
        missed_defect=0.1,
        opportunity_rate=0.3,
        inspection_cost=0.025,
        opportunistic_cost=0.8,
        postponed_cost=1.5,
        preventive_cost=1,
        failure_cost=5,
        inspection_duration=0.0005,
        downtime_cost_rate=500,
    )
    return replace(base, **changes)


def repairable(**changes):
    base = ml.RepairableSystem(
        time_to_failure=ml.Weibull(shape=3, scale=300 ** (1 / 3)),
        minor_probability=lambda t: 1 / (t + 1),
        false_positive=0.05,
        missed_failure=0.1,
        inspection_cost=0.001,
        false_alarm_cost=0.05,
        preventive_cost=1,
        preventive_failed_cost=1.5,
        corrective_cost=2.5,
        repair_cost=lambda j, t: 0.5 + t / j,
        nth_failure_cost=lambda N, t: 1.5 + t / (N + 1),
        downtime_cost_rate=1.5,
    )
    return replace(base, **changes)


def age_replacement(**changes):
    base = ml.AgeReplacement(
        lifetime=ml.Weibull(shape=3, scale=10), preventive_cost=1, failure_cost=5
    )
    return replace(base, **changes)
