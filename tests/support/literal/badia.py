"""Badía, Berrade and Lee, sections 2.1 to 2.3.

Infinite sums and integrals stop at the age `horizon`, and a sum over all minor failures at
`most_repairs`. The caller sets both beyond anything that matters.
"""

from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import ceil, exp, factorial

from scipy import integrate

Expected = namedtuple("Expected", "Q cost length downtime endings")


def quad(f, a, b):
    return integrate.quad(f, a, b, epsabs=1e-12, epsrel=1e-10, limit=200)[0]


@cache
def cumulative(share, r, x):
    return quad(lambda u: share(u) * r(u), 0, x)


@dataclass(frozen=True)
class Badia:
    """The defaults are the base case of section 3."""

    r: Callable = lambda t: 0.01 * t**2
    p: Callable = lambda t: 1 / (t + 1)
    alpha: float = 0.05
    beta: float = 0.1
    c_1: float = 0.001
    c_f: float = 0.05
    c_PM1: float = 1.5
    c_PM2: float = 1
    c_r1: float = 2.5
    c_r2: Callable = lambda N, t: 1.5 + t / (N + 1)
    c_mr: Callable = lambda j, t: 0.5 + t / j
    c_d: float = 1.5
    horizon: float = 100
    most_repairs: int = 25

    # Proposition 1.

    def q(self, t):
        return 1 - self.p(t)

    def S_Y(self, x):
        return exp(-cumulative(self.q, self.r, x))

    def f_G(self, i, x):
        H_R = cumulative(self.p, self.r, x)
        return self.p(x) * self.r(x) * H_R ** (i - 1) / factorial(i - 1) * exp(-H_R)

    def S_G(self, i, x):
        H_R = cumulative(self.p, self.r, x)
        return sum(H_R**j / factorial(j) for j in range(i)) * exp(-H_R)

    # Section 2.2. Detection, were nothing else to end the cycle, is at inspection K_1 + L.

    def P_K1(self, r, T):
        return self.S_Y(r * T) - self.S_Y((r + 1) * T)

    def detected_at(self, j, T):
        """(3): P(K_1 + L = j)."""
        b = self.beta
        return sum(self.P_K1(r, T) * b ** (j - r - 1) * (1 - b) for r in range(j))

    def undetected(self, j, T):
        """(4): P(K_1 + L >= j + 1)."""
        failed = sum(self.beta ** (j - r) * self.P_K1(r, T) for r in range(j + 1))
        return failed + self.S_Y((j + 1) * T)

    def failed_at_MT(self, T, M):
        return sum(self.P_K1(j, T) * self.beta ** (M - j - 1) for j in range(M))

    def repairs_by(self, y, N):
        """The inner sum of (9)."""
        return sum(quad(lambda x, i=i: self.c_mr(i, x) * self.f_G(i, x), 0, y) for i in range(1, N))

    def repairs(self, T, M, N):
        """(9)."""
        detected = sum(self.detected_at(j, T) * self.repairs_by(j * T, N) for j in range(1, M))
        return detected + self.undetected(M - 1, T) * self.repairs_by(M * T, N)

    def nth_failure_cost(self, N, a, b):
        return quad(lambda x: self.c_r2(N, x) * self.f_G(N, x), a, b)

    def uptime(self, N, y):
        """The integral in (10)."""
        return quad(lambda x: self.S_Y(x) * self.S_G(N, x), 0, y)

    def length(self, T, M, N):
        """(5)."""
        return sum(
            self.undetected(j, T) * quad(lambda x: self.S_G(N, x), j * T, (j + 1) * T)
            for j in range(M)
        )

    def expected(self, T, M, N):
        """Q(T, M, N), for finite T, M and N."""
        length = self.length(T, M, N)
        inspections = sum(self.S_G(N, j * T) * self.undetected(j - 1, T) for j in range(1, M))
        false_alarms = self.alpha * sum(self.S_G(N, j * T) * self.S_Y(j * T) for j in range(1, M))
        R_2 = sum(
            self.undetected(j, T) * quad(lambda x: self.f_G(N, x), j * T, (j + 1) * T)
            for j in range(M)
        )
        R_3 = sum(self.detected_at(j, T) * self.S_G(N, j * T) for j in range(1, M))
        R_4 = self.S_G(N, M * T) * self.failed_at_MT(T, M)
        R_5 = self.S_G(N, M * T) * self.S_Y(M * T)
        CPM = self.c_PM1 * R_4 + self.c_PM2 * R_5  # (6)
        CPR_N = sum(  # (7)
            self.undetected(j, T) * self.nth_failure_cost(N, j * T, (j + 1) * T) for j in range(M)
        )
        CPR_Y = self.c_r1 * R_3  # (8)
        D = length - self.uptime(N, M * T)  # (10)
        cost = self.c_1 * inspections + self.c_f * false_alarms + CPM + CPR_N + CPR_Y
        cost += self.repairs(T, M, N) + self.c_d * D
        endings = {"nth_failure": R_2, "detected": R_3, "planned_failed": R_4, "planned": R_5}
        return Expected(cost / length, cost, length, D, endings)

    # Section 2.3 and the appendix.

    def t_N(self, N):
        """(14): E[G_N]."""
        return quad(lambda x: self.S_G(N, x), 0, self.horizon)

    def V_N(self, N):
        """Theorem 1."""
        costs = self.nth_failure_cost(N, 0, self.horizon) + self.repairs_by(self.horizon, N)
        return costs / self.c_d - self.uptime(N, self.horizon)

    def Q_without_inspection(self, N):
        """(16): the limit of Q as T grows."""
        return self.c_d + self.V_N(N) * self.c_d / self.t_N(N)

    def cost_as_T_vanishes(self, M, printed=False):
        """The limit before (14). The print charges the replacement of a failed system."""
        replacement = self.c_PM1 if printed else self.c_PM2
        return (M - 1) * (self.c_1 + self.c_f * self.alpha) + replacement

    def V_TM(self, T, M):
        """(11)."""
        costs = (
            self.c_1 * sum(self.undetected(j - 1, T) for j in range(1, M))
            + self.c_f * self.alpha * sum(self.S_Y(j * T) for j in range(1, M))
            + self.c_r1 * sum(self.detected_at(j, T) for j in range(1, M))
            + self.c_PM1 * self.failed_at_MT(T, M)
            + self.c_PM2 * self.S_Y(M * T)
            + self.repairs(T, M, self.most_repairs + 1)
        )
        return costs / self.c_d - quad(self.S_Y, 0, M * T)

    def C_TN(self, T, N, printed=False):
        """(22): the limit of (5) as M grows. The print has a factor T before the sum."""
        return (T if printed else 1) * self.length(T, ceil(self.horizon / T), N)

    def V_TN(self, T, N, printed=False):
        """(12). Its third term should be (7) over c_d.

        In print that term is not divided by c_d, leaves out the first interval, and weights the
        others by P(K_1 + L >= j) in place of P(K_1 + L >= j + 1).
        """
        js = range(1, ceil(self.horizon / T))
        if printed:
            third = sum(
                self.undetected(j - 1, T) * self.nth_failure_cost(N, j * T, (j + 1) * T) for j in js
            )
        else:
            third = sum(
                self.undetected(j, T) * self.nth_failure_cost(N, j * T, (j + 1) * T) / self.c_d
                for j in (0, *js)
            )
        costs = sum(
            self.c_1 * self.S_G(N, j * T) * self.undetected(j - 1, T)
            + self.c_f * self.alpha * self.S_Y(j * T) * self.S_G(N, j * T)
            + self.c_r1 * self.detected_at(j, T) * self.S_G(N, j * T)
            + self.detected_at(j, T) * self.repairs_by(j * T, N)
            for j in js
        )
        return third + costs / self.c_d - self.uptime(N, self.horizon)
