"""Distributions that are hard to integrate: singular, sharp, heavy, shifted or bounded."""

import numpy as np
from scipy import stats

import maintlib as ml
from support import reference

# Each takes a scale, which is about its median.
LAWS = {
    "weibull 0.3": lambda s: stats.weibull_min(0.3, scale=s),
    "weibull 30": lambda s: stats.weibull_min(30, scale=s),
    "gamma 0.3": lambda s: stats.gamma(0.3, scale=5 * s),
    "gamma 30": lambda s: stats.gamma(30, scale=s / 30),
    "lognorm 0.03": lambda s: stats.lognorm(0.03, scale=s),
    "lognorm 0.3": lambda s: stats.lognorm(0.3, scale=s),
    "lognorm 3": lambda s: stats.lognorm(3, scale=s),
    "lognorm 30": lambda s: stats.lognorm(30, scale=s),
    "lomax 1.5": lambda s: stats.lomax(1.5, scale=s),
    "lomax 0.7": lambda s: stats.lomax(0.7, scale=s),
    "fisk 2": lambda s: stats.fisk(2, scale=s),
    "pareto 2.5": lambda s: stats.pareto(2.5, scale=0.7 * s),
    "shifted expon": lambda s: stats.expon(0.45 * s, s),
    "shifted weibull 0.5": lambda s: stats.weibull_min(0.5, 0.37 * s, s),
    "shifted gamma 0.3": lambda s: stats.gamma(0.3, 0.5 * s, s),
    "uniform": lambda s: stats.uniform(0.3 * s, 1.1 * s),
    "beta 0.5 0.5": lambda s: stats.beta(0.5, 0.5, scale=1.7 * s),
    "beta 2 5": lambda s: stats.beta(2, 5, scale=3 * s),
    "triang": lambda s: stats.triang(0.3, scale=2.1 * s),
    "truncnorm": lambda s: stats.truncnorm(-2, 1, s, 0.4 * s),
    "weak and strong": lambda s: ml.Mixture(
        [ml.Weibull(2.5, s / 20), stats.weibull_min(5, scale=s)], [0.1, 0.9]
    ),
    "Weibull 0.3": lambda s: ml.Weibull(0.3, s),
    "Weibull 30": lambda s: ml.Weibull(30, s),
    "Gamma 0.3": lambda s: ml.Gamma(0.3, 5 * s),
    "Lognormal 3": lambda s: ml.Lognormal(np.log(s), 3),
}
QUICK = ("weibull 0.3", "lomax 1.5", "triang")
# Those whose tails can be summed term by term.
LIGHT = [n for n in LAWS if max(k.isf(1e-15) for _, k in reference.kinds(LAWS[n](1))) < 200]
