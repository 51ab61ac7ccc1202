"""The baseline and each paper's system, built anew from plain numbers and a nudge.

A nudge scales every distribution, so that nothing computed for one call can serve another.
"""

import maintlib as ml
from maintlib.compendium import badia2020, berrade2017, cavalcante2019
from tests.support.literal.cavalcante import Cavalcante
from tests.support.literal.laws import exponential, weibull


def printed_sums(nudge, M=12, T=0.6):
    """At the default policy, this is one unit of time."""
    return Cavalcante(X=weibull(3, 10 * nudge), Y=exponential(nudge)).periodic(M=M, T=T)


def protection(nudge, **changes):
    case = cavalcante2019.PAPER.base | changes
    shape, scale, delay = map(case.pop, ["defect_shape", "defect_scale", "mean_delay"])
    return ml.ProtectionSystem(
        time_to_defect=ml.Weibull(shape=shape, scale=scale * nudge),
        delay_time=ml.Exponential(mean=delay * nudge),
        **case,
    )


def critical(nudge, **changes):
    case = berrade2017.BASE | changes
    shape, scale = case.pop("defect_shape"), case.pop("defect_scale") * nudge
    return ml.CriticalSystem(
        time_to_defect=(
            ml.Exponential(mean=scale) if shape == 1 else ml.Weibull(shape=shape, scale=scale)
        ),
        delay_time=ml.Weibull(shape=case.pop("delay_shape"), scale=case.pop("delay_scale") * nudge),
        **case,
    )


def repairable(nudge, **changes):
    case = badia2020.BASE | changes
    case["hazard_coefficient"] *= nudge
    return badia2020.system(**case)


# The builder, the paper, and those of its tables whose cases a plain `optimize()` answers.
KINDS = {
    "protection": (protection, cavalcante2019.PAPER, ["table2"]),
    "critical": (critical, berrade2017.PAPER, ["table1", "table2", "table3"]),
    "repairable": (repairable, badia2020.PAPER, ["table1", "table2"]),
}
