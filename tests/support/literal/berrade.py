"""Berrade, Scarf and Cavalcante (2017), sections 2 and 3.

An innermost integral of a bare density to infinity is written as the survival function. Each event
gives a probability with `g = one`, and its share of the cycle length with `g = age`.
"""

from collections import namedtuple
from dataclasses import dataclass
from math import exp

from scipy import integrate

from .laws import Law, exponential, weibull

Expected = namedtuple("Expected", "Q cost length inspections endings")

TIME_TO_DEFECT, DELAY = exponential(10), weibull(2, 8)


def quad(f, a, b):
    return integrate.quad(f, a, b, epsabs=1e-12, epsrel=1e-10)[0]


def one(t):
    return 1


def age(t):
    return t


@dataclass(frozen=True)
class Berrade:
    """The defaults are case 1 of Table 1. Model 1 has mu2 = 0."""

    X: Law = TIME_TO_DEFECT
    Y: Law = DELAY
    alpha: float = 0
    beta: float = 0.1
    lam: float = 0.3
    c_1: float = 0.025
    c_o: float = 0.8
    c_tau: float = 1.5
    c_p: float = 1
    c_F: float = 5
    mu2: float = 0.0005
    c_d: float = 500

    def missed(self, i, T, inner):
        """The sum over j in (1)-(3), (7), (10), (11): defective, and no positive before iT."""
        return sum(
            (1 - self.alpha) ** (j - 1)
            * self.beta ** (i - j)
            * quad(lambda x: self.X.pdf(x) * inner(x), (j - 1) * T, j * T)
            for j in range(1, i + 1)
        )

    def false_positive(self, i):
        return (1 - self.alpha) ** (i - 1) * self.alpha

    def good_then_unfailed(self, start, z):
        """The pair of integrals in (4), (5), (12): good at `start` and not failed at z."""
        return quad(lambda x: self.X.pdf(x) * self.Y.sf(z - x), start, z) + self.X.sf(z)

    def good_then_failed(self, start, end, g):
        """The double integral in (6), (8), (14): good at `start` and failed by `end`."""

        def fails(x):
            return quad(lambda y: g(x + y) * self.Y.pdf(y), 0, end - x)

        return quad(lambda x: self.X.pdf(x) * fails(x), start, end)

    # After a positive at iT. The wait stops at `end`: iT + tau if J_i = 1, and MT if J_i = 0.

    def OTP(self, i, T, end, g):
        """(1) and (15)."""
        lam, S_Y = self.lam, self.Y.sf

        def inner(x):
            return quad(lambda z: g(z) * lam * exp(-lam * (z - i * T)) * S_Y(z - x), i * T, end)

        return (1 - self.beta) * self.missed(i, T, inner)

    def PTP(self, i, T, end):
        """(2) if J_i = 1, and (11) if J_i = 0."""
        no_opportunity = exp(-self.lam * (end - i * T))
        return (1 - self.beta) * self.missed(i, T, lambda x: no_opportunity * self.Y.sf(end - x))

    def FTP(self, i, T, end, g, printed):
        """(3) and (17). In print the density of the opportunity lacks its factor lambda."""
        lam, f_Y = self.lam, self.Y.pdf

        def inner(x):
            return quad(
                lambda y: g(x + y) * f_Y(y) * exp(-lam * (x + y - i * T)), i * T - x, end - x
            )

        return (1 - self.beta) * self.missed(i, T, inner) / (lam if printed else 1)

    def OFP(self, i, T, end, g):
        """(4) and (18)."""
        lam = self.lam
        return self.false_positive(i) * quad(
            lambda z: g(z) * lam * exp(-lam * (z - i * T)) * self.good_then_unfailed(i * T, z),
            i * T,
            end,
        )

    def PFP(self, i, T, end):
        """(5) if J_i = 1, and (12) if J_i = 0."""
        no_opportunity = exp(-self.lam * (end - i * T))
        return self.false_positive(i) * no_opportunity * self.good_then_unfailed(i * T, end)

    def FFP(self, i, T, end, g):
        """(6) and (20)."""
        return self.false_positive(i) * self.good_then_failed(
            i * T, end, lambda t: g(t) * exp(-self.lam * (t - i * T))
        )

    # After a negative at iT.

    def FFN(self, i, T, g):
        """(7) and (21)."""

        def inner(x):
            return quad(lambda y: g(x + y) * self.Y.pdf(y), i * T - x, (i + 1) * T - x)

        return self.beta * self.missed(i, T, inner)

    def FTN(self, i, T, g):
        """(8) and (22). At i = 0 they are P(K = 0) and (14)."""
        return (1 - self.alpha) ** i * self.good_then_failed(i * T, (i + 1) * T, g)

    def R_1(self, M, T):
        """(10), which is P(K = M)."""
        good = (1 - self.alpha) ** (M - 1) * self.X.sf(M * T)
        return self.missed(M, T, lambda x: self.Y.sf(M * T - x)) + good

    def totals(self, endings, length, K):
        """(24) and section 3.2."""
        cost = (
            self.c_1 * K
            + self.c_o * endings["opportunity"]
            + self.c_tau * endings["postponed"]
            + self.c_F * endings["failure"]
            + self.c_p * endings["planned"]
            + self.mu2 * self.c_d * K
        )
        length += self.mu2 * K
        return Expected(cost / length, cost, length, K, endings)

    def expected(self, T, M, tau, printed=False):
        """Q(T, M, tau) by (9), (13), (23) and (24)."""
        failure, length = self.FTN(0, T, one), self.FTN(0, T, age)
        opportunity = postponed = 0
        planned = self.R_1(M, T)
        K = M * planned
        for i in range(1, M):
            J = tau < (M - i) * T
            end = i * T + tau if J else M * T

            def by_opportunity(g, i=i, end=end):
                return self.OTP(i, T, end, g) + self.OFP(i, T, end, g)

            def by_failure(g, i=i, end=end):
                after_positive = self.FTP(i, T, end, g, printed) + self.FFP(i, T, end, g)
                return after_positive + self.FFN(i, T, g) + self.FTN(i, T, g)

            taken, failed = by_opportunity(one), by_failure(one)
            waited_out = self.PTP(i, T, end) + self.PFP(i, T, end)
            opportunity += taken
            failure += failed
            postponed += J * waited_out
            planned += (1 - J) * waited_out
            K += i * (taken + failed + waited_out)
            length += by_opportunity(age) + by_failure(age) + J * end * waited_out  # (16), (19)
        length += M * T * planned  # B
        endings = {
            "failure": failure,
            "opportunity": opportunity,
            "postponed": postponed,
            "planned": planned,
        }
        return self.totals(endings, length, K)

    def without_postponement(self, T, M):
        """Section 3.1: tau = 0."""
        failure, length = self.FTN(0, T, one), self.FTN(0, T, age)
        planned = self.R_1(M, T)
        K, postponed = M * planned, 0
        for i in range(1, M):
            PTP = (1 - self.beta) * self.missed(i, T, lambda x, i=i: self.Y.sf(i * T - x))
            PFP = self.false_positive(i) * self.X.sf(i * T)
            failed = self.FFN(i, T, one) + self.FTN(i, T, one)
            postponed += PTP + PFP
            failure += failed
            K += i * (PTP + PFP + failed)
            length += i * T * (PTP + PFP) + self.FFN(i, T, age) + self.FTN(i, T, age)
        endings = {"failure": failure, "opportunity": 0, "postponed": postponed, "planned": planned}
        return self.totals(endings, length + M * T * planned, K)

    def age_replacement(self, T):
        """Section 3.3: M = 1."""
        failed, survived = self.good_then_failed(0, T, one), self.good_then_unfailed(0, T)
        endings = {"failure": failed, "opportunity": 0, "postponed": 0, "planned": survived}
        return self.totals(endings, self.good_then_failed(0, T, age) + T * survived, survived)

    def finite_horizon(self, T, M, tau, c_r):
        """Section 3.4: Q_F, with S = MT."""
        assert self.mu2 == 0, "section 3.4 builds on model 1"
        expected = self.expected(T, M, tau)
        return expected.cost + c_r * (M * T - expected.length)
