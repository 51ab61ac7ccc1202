"""Slow, plain answers for hard inputs, which share no code with the models.

Each function reads a system's parameters and returns (cost rate, unavailability, cycle length).
Integrals use the tanh-sinh rule between explicit break points, and run over probability rather
than time, so that no density is ever evaluated.
"""

from math import exp, inf, isinf

import numpy as np
from scipy import special, stats

import maintlib as ml

_CHANCES = np.array([1e-9, 1e-3, 0.5])


def kinds(life):
    """Return a lifetime as a list of (share, frozen scipy distribution)."""
    match life:
        case ml.Mixture():
            parts = zip(life.weights, life.components, strict=True)
            return [(w * share, law) for w, part in parts for share, law in kinds(part)]
        case ml.Exponential():
            life = stats.expon(scale=life.mean)
        case ml.Weibull():
            life = stats.weibull_min(life.shape, scale=life.scale)
        case ml.Gamma():
            life = stats.gamma(life.shape, scale=life.scale)
        case ml.Lognormal():
            life = stats.lognorm(life.sigma, scale=exp(life.mu))
    return [(1.0, life)]


def corners(law):
    """Return the ages at which a distribution is not smooth, and its median."""
    low, high = law.support()
    mode = [low + law.args[0] * (high - low)] if law.dist.name == "triang" else []
    return np.array([age for age in (low, high, law.median(), *mode) if age < inf])


def landmarks(law):
    return np.concatenate([corners(law), law.ppf(_CHANCES), law.isf(_CHANCES)])


def tanh_sinh(a, b, step):
    """Return nodes and weights, with a row for each panel from a to b."""
    t = np.arange(-round(3 / step), round(3 / step) + 1) * step
    left, right = special.expit(np.pi * np.sinh(t)), special.expit(-np.pi * np.sinh(t))
    a, b = a[:, None], b[:, None]
    return a * right + b * left, np.abs(b - a) * step * np.pi * np.cosh(t) * left * right


def _draws(law, a, b, step):
    """Return ages and their chances in panels that each lie on one side of the median."""
    early = (a + b) / 2 < law.median()
    u, w = tanh_sinh(*(np.where(early, law.cdf(t), law.sf(t)) for t in (a, b)), step)
    ages = np.empty_like(u)
    ages[early], ages[~early] = law.ppf(u[early]), law.isf(u[~early])
    return np.clip(ages, np.nextafter(a, inf)[:, None], np.nextafter(b, 0)[:, None]), w


def _cuts(points, end):
    return np.unique(np.clip(np.concatenate([[0, end], np.ravel(points)]), 0, end))


def _lives(X, Y, dates, step):
    """Return ages at defect and at failure, and their chances; inf is beyond the last date."""
    end = dates[-1]
    lags = [0] if Y is None else np.append(landmarks(Y), 0)
    cuts = _cuts(np.append(np.subtract.outer(dates, lags), corners(X)), end)
    x, w = (v.ravel() for v in _draws(X, cuts[:-1], cuts[1:], step))
    x, w = x[w > 0], w[w > 0]
    yield np.array([inf]), np.array([inf]), np.array([X.sf(end)])
    if Y is None:
        yield x, x, w
        return
    yield x, x + inf, w * Y.sf(end - x)
    cuts = np.hstack([dates - x[:, None], np.tile(corners(Y), (x.size, 1))])
    cuts = np.sort(np.clip(cuts, Y.support()[0], np.minimum(end - x, Y.support()[1])[:, None]))
    row, column = np.nonzero(np.diff(cuts) > 0)
    y, v = _draws(Y, cuts[row, column], cuts[row, column + 1], step)
    yield x[row, None], x[row, None] + y, w[row, None] * v


def _protection(system, x, z, ages, tau, L, consecutive):
    """Return the expected cost, downtime and length of lives with defect x and failure z."""
    counts, total = [1.0] + [0.0] * (L - 1), 0.0

    def ending(chance, age, inspections):
        down = np.maximum(age - z, 0)
        cost = system.replacement_cost + system.inspection_cost * inspections
        return chance * np.array([cost + system.downtime_cost_rate * down, down, age + 0 * down])

    for k, t in enumerate(ages[:-1], 1):
        unfailed = np.where(x < t, system.missed_defect, 1 - system.false_positive)
        triggered, counts = _look(
            counts, np.where(z < t, system.missed_failure, unfailed), consecutive
        )
        total += ending(triggered, min(t + tau, ages[-1]), k)
    return total + ending(sum(counts), ages[-1], len(ages) - 1 + system.inspect_at_replacement)


def _critical(system, x, z, ages, tau, L, consecutive):
    counts, total, rate = [1.0] + [0.0] * (L - 1), 0.0, system.opportunity_rate

    def ending(chance, age, inspections, price):
        down = np.full(z.shape, system.inspection_duration * inspections)
        cost = price + system.inspection_cost * inspections + system.downtime_cost_rate * down
        return chance * np.array([cost, down, age + down])

    for k, t in enumerate(ages, 1):
        total += ending(sum(counts) * (z < t), np.minimum(z, t), k - 1, system.failure_cost)
        counts = [count * (z >= t) for count in counts]
        if k == len(ages):
            break
        negative = np.where(x < t, system.missed_defect, 1 - system.false_positive)
        triggered, counts = _look(counts, negative, consecutive)
        planned = t + tau >= ages[-1] * (1 - 1e-13)
        due = ages[-1] if planned else t + tau
        wait = np.maximum(np.minimum(z, due) - t, 0)
        price = system.preventive_cost if planned else system.postponed_cost
        price = np.exp(-rate * wait) * np.where(z < due, system.failure_cost, price)
        price -= np.expm1(-rate * wait) * system.opportunistic_cost
        total += ending(triggered, t + wait * special.exprel(-rate * wait), k, price)
    inspections = len(ages) - 1 + system.inspect_at_replacement
    return total + ending(sum(counts), ages[-1], inspections, system.preventive_cost)


def _look(counts, negative, consecutive):
    """Inspect once: return the chance of a trigger, and of each count of positives after it."""
    raised = [count * (1 - negative) for count in counts]
    if consecutive:
        return raised[-1], [sum(counts) * negative, *raised[:-1]]
    return raised[-1], [c * negative + r for c, r in zip(counts, [0, *raised], strict=False)]


def _rates(cost, downtime, length):
    return cost / length, downtime / length, length


@np.errstate(over="ignore", divide="ignore")
def few_inspections(system, T=None, M=None, tau=0, L=1, consecutive=False, ages=None, step=1 / 7):
    """Average a protection or critical system's cycle over the ages at defect and failure."""
    ages = T * np.arange(1.0, M + 1) if ages is None else np.array(ages, dtype=float)
    dates = np.unique(np.concatenate([[0], ages, np.minimum(ages + tau, ages[-1])]))
    cycle = _protection if isinstance(system, ml.ProtectionSystem) else _critical
    total = 0.0
    for a, X in kinds(system.time_to_defect):
        for b, Y in kinds(system.delay_time):
            for x, z, w in _lives(X, Y, dates, step):
                amounts = cycle(system, x, z, ages, tau, L, consecutive)
                total += a * b * (amounts * w).reshape(3, -1).sum(1)
    return _rates(*total)


def _expm(generator):
    """Exponentiate an upper triangular matrix, keeping the digits of its smallest entries."""
    halvings = max(int(np.log2(np.abs(generator).sum(1).max() + 1e-300)) + 4, 0)
    small = generator / 2.0**halvings
    total = term = np.eye(len(small))
    for n in range(1, 25):
        term = term @ small / n
        total = total + term
    for n in range(1, halvings + 1):
        total = total @ total
        np.fill_diagonal(total, np.exp(np.diag(small) * 2.0**n))
    return total


def _flow(generator, time):
    """Return a chain's chances after a time, and the expected time spent in each state."""
    n = len(generator)
    if isinf(time):
        return np.zeros((n, n)), np.linalg.inv(-generator)
    both = _expm(np.block([[generator * time, np.eye(n)], [np.zeros((n, 2 * n))]]))
    return both[:n, :n], both[:n, n:] * time


def exponential_stages(system, T, M=inf, tau=0, L=1, consecutive=False):
    """Solve a protection or critical system with exponential stages as a Markov chain."""
    a, b = 1 / system.time_to_defect.mean, 1 / system.delay_time.mean
    hidden = isinstance(system, ml.ProtectionSystem)
    generator = np.array([[-a, a, 0], [0, -b, b], [0, 0, 0]])
    negative = np.array([1 - system.false_positive, system.missed_defect])
    if hidden:
        negative = np.append(negative, system.missed_failure)
        visit, planned = [system.inspection_cost, 0, 0], system.replacement_cost
        per_time = np.array([[0, 0, 1], [0, 0, 1], [system.downtime_cost_rate, 1, 1]])
        rate, opportunistic, postponed = 0, 0, planned
    else:
        generator, stop = generator[:2, :2], system.inspection_duration
        visit = [system.inspection_cost + stop * system.downtime_cost_rate, stop, stop]
        per_time = np.array([[0, 0, 1], [b * system.failure_cost, 0, 1]])
        rate, opportunistic = system.opportunity_rate, system.opportunistic_cost
        planned, postponed = system.preventive_cost, system.postponed_cost
    n, visit, money = len(generator), np.array(visit), np.array([1.0, 0, 0])

    def waiting(time, price):
        left, spent = _flow(generator - rate * np.eye(n), time)
        return spent @ (per_time + rate * opportunistic * money) + np.outer(
            left.sum(1), price * money
        )

    # A state is (positives so far, true state) at the start of an interval.
    move, spent = _flow(generator, T)
    stay = np.outer(np.ones(L), np.eye(L)[0]) if consecutive else np.eye(L)
    carry = np.kron(stay, move * negative) + np.kron(np.eye(L, k=1), move * (1 - negative))
    trigger = np.kron(np.eye(L)[:, -1:], move * (1 - negative))
    running, reaching = np.tile(spent @ per_time, (L, 1)), np.tile(move.sum(1), L)
    inspected, start = running + np.outer(reaching, visit), np.eye(n * L)[0]
    if isinf(M):
        visits = np.linalg.solve((np.eye(n * L) - carry).T, start)
        return _rates(*visits @ (inspected + trigger @ waiting(tau, postponed)))
    total, full = 0.0, waiting(min(tau, M * T), postponed)
    for k in range(1, M):
        cut_short = tau >= (M - k) * T * (1 - 1e-13)
        total += start @ (
            inspected + trigger @ (waiting((M - k) * T, planned) if cut_short else full)
        )
        start = start @ carry
    last = planned * money + system.inspect_at_replacement * visit
    return _rates(*(total + start @ (running + np.outer(reaching, last))))


def _tails(life, t):
    parts = kinds(life)
    return sum(w * law.cdf(t) for w, law in parts), sum(w * law.sf(t) for w, law in parts)


def _cumulative_hazard(life, t):
    ended, _ = _tails(life, t)
    late = special.logsumexp([np.log(w) + law.logsf(t) for w, law in kinds(life)], axis=0)
    return np.where(ended < 0.5, -np.log1p(-ended), -late)


def _time_rule(life, ages):
    """Return nodes and weights up to the last age, and the interval in which each panel lies."""
    marks = np.concatenate([ages, *(landmarks(law) for _, law in kinds(life))])
    cuts = _cuts(np.append(marks, ages[-1] * 0.25 ** np.arange(30)), ages[-1])
    return *tanh_sinh(cuts[:-1], cuts[1:], 1 / 16), np.searchsorted(ages, cuts[:-1], "right")


@np.errstate(over="ignore")
def age_replacement(system, T):
    """Integrate the survival function up to a finite age."""
    t, w, _ = _time_rule(system.lifetime, np.array([T]))
    failed, sound = _tails(system.lifetime, T)
    cost = system.preventive_cost * sound + system.failure_cost * failed
    return _rates(cost, 0.0, (w * _tails(system.lifetime, t)[1]).sum())


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def minimal_repair(system, T, M, N=inf, minor_hazard=None):
    """Average a repairable system's cycle over the inspection that would end it.

    Costs are numbers. So is minor_probability, unless `minor_hazard` gives the integral of p r.
    """
    life, ages = system.time_to_failure, T * np.arange(1.0, M + 1)

    def hazards(t):
        total, p = _cumulative_hazard(life, t), system.minor_probability
        if minor_hazard:
            return minor_hazard(t), total - minor_hazard(t)
        return (p * total if p else 0 * t), ((1 - p) * total if p < 1 else 0 * t)

    def before_nth(minor):
        return np.ones_like(minor) if isinf(N) else special.gammaincc(N, minor)

    minor, fatal = hazards(np.append(0, ages))
    sound, going = np.exp(-fatal), before_nth(minor)
    failing = np.where(sound[:-1] > 0, -sound[:-1] * np.expm1(-np.diff(fatal)), 0)
    missed = np.zeros(M)  # failed units that enter each interval
    for j in range(1, M):
        missed[j] = system.missed_failure * (missed[j - 1] + failing[j - 1])
    entering, failed = sound[:-1] + missed, failing + missed

    t, w, j = _time_rule(life, ages)
    minor_now, fatal_now = hazards(t)
    w = w * before_nth(minor_now)
    since = np.where(sound[j, None] > 0, -np.expm1(fatal[j, None] - fatal_now), 0)
    length = (w * entering[j, None]).sum()
    downtime = (w * (missed[j, None] + sound[j, None] * since)).sum()

    if isinf(N):
        spent = system.repair_cost * minor
    else:
        spent = system.repair_cost * special.gammainc(np.arange(1, N)[:, None], minor).sum(0)
        spent += system.nth_failure_cost * special.gammainc(N, minor)
    looks = system.inspection_cost * entering
    looks += system.false_alarm_cost * system.false_positive * sound[1:]
    looks += system.corrective_cost * (1 - system.missed_failure) * failed
    looks[-1] = system.preventive_cost * sound[-1] + system.preventive_failed_cost * failed[-1]
    looks[-1] += system.inspect_at_replacement * system.inspection_cost * entering[-1]
    cost = np.where(entering > 0, entering * np.diff(spent), 0).sum() + looks @ going[1:]
    return _rates(cost + system.downtime_cost_rate * downtime, downtime, length)
