"""Lifetimes as plain scalar functions."""

from collections import namedtuple
from math import exp, expm1

Law = namedtuple("Law", "pdf cdf sf")


def weibull(shape, scale):
    def pdf(t):
        return shape / scale * (t / scale) ** (shape - 1) * exp(-((t / scale) ** shape))

    return Law(
        pdf=pdf,
        cdf=lambda t: -expm1(-((t / scale) ** shape)),
        sf=lambda t: exp(-((t / scale) ** shape)),
    )


def exponential(mean):
    return Law(
        pdf=lambda t: exp(-t / mean) / mean,
        cdf=lambda t: -expm1(-t / mean),
        sf=lambda t: exp(-t / mean),
    )
