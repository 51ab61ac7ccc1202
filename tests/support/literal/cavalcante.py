"""Cavalcante, Scarf and Berrade (2019), sections II.B, IV.B and IV.C.

This is also the benchmarks' baseline: every integral is computed where the paper writes it, at
scipy's default tolerance, and none is reused.
"""

from collections import namedtuple
from dataclasses import dataclass
from itertools import count
from math import comb

from scipy.integrate import dblquad, quad

from .laws import Law, exponential, weibull

Rates = namedtuple("Rates", "Q A length total_probability")

TIME_TO_DEFECT, DELAY = weibull(3, 10), exponential(1)
NEGLIGIBLE = 1e-11


def until_exhausted(probability, first):
    """Give {k: Pr(K = k)} from `first` on, until the terms of the series have died out."""
    terms = {}
    for k in count(first):
        terms[k] = probability(k)
        if terms[k] < NEGLIGIBLE and sum(terms.values()) > 0.5:
            return terms


@dataclass(frozen=True)
class Cavalcante:
    """The defaults are the base case of section III."""

    X: Law = TIME_TO_DEFECT
    Y: Law = DELAY
    alpha: float = 0.1
    beta1: float = 0.2
    beta2: float = 0.1
    c_I: float = 0.05
    c_R: float = 1
    c_F: float = 5

    # The integrals that recur, each over a defect in the ith interval.

    def failed_by(self, i, j, T):
        f_X, F_Y = self.X.pdf, self.Y.cdf
        return quad(lambda x: F_Y(j * T - x) * f_X(x), (i - 1) * T, i * T)[0]

    def failed_in(self, i, j, T):
        f_X, F_Y = self.X.pdf, self.Y.cdf
        return quad(lambda x: (F_Y(j * T - x) - F_Y((j - 1) * T - x)) * f_X(x), (i - 1) * T, i * T)[
            0
        ]

    def unfailed_at(self, i, k, T):
        f_X, S_Y = self.X.pdf, self.Y.sf
        return quad(lambda x: S_Y(k * T - x) * f_X(x), (i - 1) * T, i * T)[0]

    def down(self, i, T, after, before, renewal):
        """Integrate renewal - x - y over failures at ages between `after` and `before`."""
        f_X, f_Y = self.X.pdf, self.Y.pdf
        return dblquad(
            lambda y, x: (renewal - x - y) * f_Y(y) * f_X(x),
            (i - 1) * T,
            i * T,
            lambda x: max(after - x, 0),
            lambda x: before - x,
        )[0]

    def rates(self, P, inspections, W, V):
        U = self.c_I * inspections + self.c_F * W + self.c_R
        return Rates(Q=U / V, A=1 - W / V, length=V, total_probability=sum(P.values()))

    # Section II.B: the (M, T) policy.

    def P_K(self, k, T):
        """(4), for k < M. It is (1) at k = 1 and (2) at k = 2."""
        a, b1, b2 = self.alpha, self.beta1, self.beta2
        total = a * (1 - a) ** (k - 1) * self.X.sf(k * T)
        for i in range(1, k + 1):
            good = (1 - a) ** (i - 1)
            total += (1 - b2) * good * b2 ** (k - i) * self.failed_by(i, i, T)
            for j in range(i + 1, k + 1):
                total += (1 - b2) * good * b1 ** (j - i) * b2 ** (k - j) * self.failed_in(i, j, T)
            total += (1 - b1) * good * b1 ** (k - i) * self.unfailed_at(i, k, T)
        return total

    def P_K_is_M(self, M, T):
        """The display after (4). It is 1 at M = 1 and (3) at M = 2."""
        a, b1, b2 = self.alpha, self.beta1, self.beta2
        total = (1 - a) ** (M - 1) * self.X.sf((M - 1) * T)
        for i in range(1, M):
            good = (1 - a) ** (i - 1)
            total += good * b2 ** (M - i) * self.failed_by(i, i, T)
            for j in range(i + 1, M):
                total += good * b1 ** (j - i) * b2 ** (M - j) * self.failed_in(i, j, T)
            total += good * b1 ** (M - i) * self.unfailed_at(i, M - 1, T)
        return total

    def W_k(self, k, T, tau=0):
        """(5a) and (5b) without their factor 1 - beta2; at k = M, the display after them."""
        a, b1, b2 = self.alpha, self.beta1, self.beta2
        renewal = k * T + tau
        total = 0
        for i in range(1, k + 1):
            good = (1 - a) ** (i - 1)
            total += good * b2 ** (k - i) * self.down(i, T, 0, i * T, renewal)
            for j in range(i + 1, k + 1):
                missed = b1 ** (j - i) * b2 ** (k - j)
                total += good * missed * self.down(i, T, (j - 1) * T, j * T, renewal)
        return total

    def periodic(self, M, T, inspect_at_MT=False):
        """Q(M, T) and A(M, T), M = 1 included, under either convention for the last inspection."""
        P = {k: self.P_K(k, T) for k in range(1, M)} | {M: self.P_K_is_M(M, T)}
        K = sum(k * p for k, p in P.items())
        W = sum((1 - self.beta2) * self.W_k(k, T) for k in range(1, M)) + self.W_k(M, T)
        inspections = K if inspect_at_MT else K - P[M]
        return self.rates(P, inspections, W, T * K)

    def pure_inspection(self, T):
        """Q and A at M = infinity."""
        P = until_exhausted(lambda k: self.P_K(k, T), first=1)
        K = sum(k * p for k, p in P.items())
        W = sum((1 - self.beta2) * self.W_k(k, T) for k in P)
        return self.rates(P, K, W, T * K)

    # Section IV.B: replacement at the Lth positive, with alpha = 0 and M = infinity.

    def repeated_terms(self, L, k):
        """Yield (i, j, weight) for K = L + k and a unit that fails in the jth interval.

        The paper's displays for Pr(K = L + k) and E(W) share these weights, and at k = 0 they are
        those of its displays for K = L.
        """
        b1, b2 = self.beta1, self.beta2
        for i in range(1, k + 2):
            yield i, i, comb(L + k - i, L - 1) * (1 - b2) ** L * b2 ** (k - i + 1)
            for j in range(i, k + L):
                s, t = min(L - 1, j - i + 1), max(0, j - k)
                weight = 0
                for m in range(t, s + 1):
                    r = max(0, k - j + m)
                    defective = comb(j - i + 1, m) * (1 - b1) ** m * b1 ** (j - i + 1 - m)
                    failed = comb(L + k - j - 1, L - m - 1) * b2**r * (1 - b2) ** (L - m)
                    weight += defective * failed
                yield i, j + 1, weight

    def P_K_repeated(self, L, k, T):
        b1 = self.beta1
        total = 0
        for i, j, weight in self.repeated_terms(L, k):
            total += weight * (self.failed_by if i == j else self.failed_in)(i, j, T)
        for i in range(1, k + 2):
            weight = comb(L + k - i, L - 1) * b1 ** (k - i + 1) * (1 - b1) ** L
            total += weight * self.unfailed_at(i, L + k, T)
        return total

    def repeated(self, L, T):
        """Q(L, T) and A(L, T)."""
        assert self.alpha == 0, "section IV.B assumes no false positives"
        P = until_exhausted(lambda k: self.P_K_repeated(L, k, T), first=0)
        K = L + sum(k * p for k, p in P.items())
        W = sum(
            weight * self.down(i, T, (j - 1) * T, j * T, (L + k) * T)
            for k in P
            for i, j, weight in self.repeated_terms(L, k)
        )
        return self.rates(P, K, W, T * K)

    # Section IV.C: replacement tau after the first positive, with alpha = 0 and M = infinity.

    def postponed(self, T, tau):
        """Q and A from E(U_tau), E(V_tau) and E(W_tau), with the sums over k taken outermost."""
        assert self.alpha == 0, "section IV.C assumes no false positives"
        b1, b2 = self.beta1, self.beta2
        P = until_exhausted(lambda k: self.P_K(k, T), first=1)
        K = sum(k * p for k, p in P.items())
        W = 0
        for k in P:
            W += (1 - b2) * self.W_k(k, T, tau)
            for i in range(1, k + 1):
                W += (1 - b1) * b1 ** (k - i) * self.down(i, T, k * T, k * T + tau, k * T + tau)
        return self.rates(P, K, W, tau + T * K)
