"""Each family, and mixtures, against scipy."""

from math import inf

import numpy as np
import pytest
from scipy import special, stats
from support import reference

import maintlib as ml
from maintlib.distributions import as_distribution

pytestmark = pytest.mark.filterwarnings("error")

LIVES = [
    *(ml.Weibull(shape, scale) for shape, scale in [(0.3, 1e-6), (1, 2), (2.5, 10), (30, 1e9)]),
    *(ml.Gamma(shape, scale) for shape, scale in [(0.3, 1e9), (1, 2), (30, 1e-6)]),
    *(ml.Lognormal(mu, sigma) for mu, sigma in [(-14, 0.03), (1, 0.5), (20, 3)]),
    ml.Exponential(1e-6),
    ml.Exponential(1e9),
    ml.Mixture([ml.Weibull(0.5, 0.1), ml.Gamma(9, 100)], [0.05, 0.95]),
    ml.Mixture([ml.Lognormal(0, 1), stats.weibull_min(2, 1, 3), ml.Exponential(1)], [0.3, 0.7, 0]),
]
each_life = pytest.mark.parametrize("life", LIVES, ids=lambda life: type(life).__name__)
CHANCES = np.array([1e-12, 1e-5, 0.03, 0.5])


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def by_scipy(life, method, *arguments):
    return sum(share * getattr(law, method)(*arguments) for share, law in reference.kinds(life))


def ages(life):
    _, law = reference.kinds(life)[0]
    return np.append(law.ppf(CHANCES), law.isf(CHANCES))


@each_life
def test_chances_and_rates_in_both_tails(life):
    t = ages(life)
    cdf, sf, pdf = (by_scipy(life, method, t) for method in ("cdf", "sf", "pdf"))
    assert life.cdf(t) == close(cdf)
    assert life.sf(t) == close(sf)
    assert life.pdf(t) == close(pdf)
    assert np.exp(life.logpdf(t)) == close(pdf)
    assert life.hazard(t) == close(pdf / sf)
    assert life.cumulative_hazard(t) == close(np.log1p(cdf / sf))


@each_life
def test_quantiles_in_both_tails(life):
    assert by_scipy(life, "cdf", life.ppf(CHANCES)) == close(CHANCES)
    assert by_scipy(life, "sf", life.isf(CHANCES)) == close(CHANCES)
    assert by_scipy(life, "cdf", life.median) == close(0.5)
    totals = np.array([1e-12, 1e-3, 1, 29, 31, 500])
    assert life.cumulative_hazard(life.inverse_cumulative_hazard(totals)) == close(totals)


@each_life
def test_means(life):
    def area(method, t):
        def integrand(log):
            return np.exp(log) * by_scipy(life, method, t * np.exp(log))

        cuts = np.unique(np.clip([-60, *np.log(np.append(ages(life), 1) / t), 0], -60, 0))
        nodes, weights = reference.tanh_sinh(cuts[:-1], cuts[1:], 1 / 64)
        return t * (weights * integrand(nodes)).sum()

    assert life.mean == close(by_scipy(life, "mean"))
    assert life.limited_mean(inf) == close(life.mean)
    for t in ages(life)[[0, 3, 5]]:
        assert life.limited_mean(t) == close(area("sf", t))
        assert life.shortfall(t) == close(area("cdf", t))


@each_life
def test_the_ends_of_the_axis(life):
    assert life.cdf(np.array([-1, 0, inf])) == pytest.approx([0, 0, 1], abs=1e-15)
    assert life.sf(np.array([-1, 0, inf])) == pytest.approx([1, 1, 0], abs=1e-15)
    assert life.pdf(np.array([-1, inf])).tolist() == [0, 0]
    assert life.ppf(np.array([0.0, 1.0])).tolist() == [0, inf]
    assert life.isf(np.array([0.0, 1.0])).tolist() == [inf, 0]


@each_life
def test_samples_follow_the_distribution(life):
    lives = life.sample(np.random.default_rng(1), 20_000)
    assert stats.kstest(lives, lambda t: by_scipy(life, "cdf", t)).pvalue > 1e-3


def test_the_hazard_goes_on_where_survival_underflows():
    t = np.array([800, 1e4, 1e7])
    assert ml.Gamma(2, 1).cumulative_hazard(t) == close(t - np.log1p(t))
    assert ml.Gamma(2, 1).hazard(t) == close(t / (1 + t))
    assert as_distribution(stats.weibull_min(2)).cumulative_hazard(t) == close(t**2)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.lomax(1.1), 10),
        (stats.lomax(1), inf),
        (stats.pareto(0.5), inf),
        (stats.fisk(1.5), 1 / np.sinc(1 / 1.5)),
        (stats.weibull_min(0.3, 5), 5 + special.gamma(1 + 1 / 0.3)),
        (stats.lognorm(6), np.exp(18)),
        (stats.beta(0.3, 0.3, 1e6), 1e6 + 0.5),
    ],
)
def test_the_mean_of_a_scipy_distribution(law, mean):
    assert as_distribution(law).mean == close(mean, rel=1e-7)


@pytest.mark.parametrize("weights", [[0.5, 0.6], [1], [1.5, -0.5]])
def test_a_mixture_needs_one_weight_a_component_summing_to_one(weights):
    with pytest.raises(ValueError, match="weights must be"):
        ml.Mixture([ml.Exponential(1), ml.Exponential(2)], weights)
