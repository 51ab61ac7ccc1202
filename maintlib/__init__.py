"""Maintenance under imperfect inspection: how often to inspect, and when to replace.

Examples
--------
>>> import maintlib as ml
>>> valve = ml.ProtectionSystem(
...     time_to_defect=ml.Weibull(shape=3, scale=10), delay_time=ml.Exponential(mean=1),
...     false_positive=0.1, missed_defect=0.2, missed_failure=0.1,
...     inspection_cost=0.05, replacement_cost=1, downtime_cost_rate=5,
... )
>>> valve.optimize().policy["M"]
4
"""

from . import plots
from .accuracy import AccuracyWarning
from .distributions import Exponential, Fixed, Gamma, Lognormal, Mixture, Weibull
from .exact.counts import Counts
from .fitting.advice import recommend
from .fitting.delay_time.fit import fit_delay_time
from .fitting.fits import fit_lifetime, fit_repairable
from .fitting.likelihood import IdentifiabilityWarning
from .inspection import Inspection, TwoPhase
from .models.age import AgeReplacement
from .models.block import BlockReplacement
from .models.critical import CriticalSystem
from .models.protection import ProtectionSystem
from .models.repairable import RepairableSystem
from .reading.frames import read_table
from .results import Cycle, Result
from .simulation.system import SimulatedSystem
from .sweep import sweep

__all__ = [
    "AccuracyWarning",
    "AgeReplacement",
    "BlockReplacement",
    "Counts",
    "CriticalSystem",
    "Cycle",
    "Exponential",
    "Fixed",
    "Gamma",
    "IdentifiabilityWarning",
    "Inspection",
    "Lognormal",
    "Mixture",
    "ProtectionSystem",
    "RepairableSystem",
    "Result",
    "SimulatedSystem",
    "TwoPhase",
    "Weibull",
    "fit_delay_time",
    "fit_lifetime",
    "fit_repairable",
    "plots",
    "read_table",
    "recommend",
    "sweep",
]
