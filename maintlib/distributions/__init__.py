"""Lifetime distributions: the usual families, mixtures, and any from `scipy.stats`."""

from .base import FARTHEST, Distribution
from .competing import FirstOf
from .families import Exponential, Fixed, Gamma, Lognormal, Weibull
from .general import Mixture, as_distribution, assets, fleet_shape

__all__ = [
    "FARTHEST",
    "Distribution",
    "Exponential",
    "FirstOf",
    "Fixed",
    "Gamma",
    "Lognormal",
    "Mixture",
    "Weibull",
    "as_distribution",
    "assets",
    "fleet_shape",
]
