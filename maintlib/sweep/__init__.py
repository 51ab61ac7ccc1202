"""Optimize a system over many cases."""

from .systems import parameters, vary
from .table import sweep

__all__ = ["parameters", "sweep", "vary"]
