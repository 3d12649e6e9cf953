"""Moves that improve disjoint supports. Every support is full, since a further variable never lowers a value."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from spca_callbacks.arrays import IN, OUT, Floats, Indices
from spca_models import Problem, Run
from spca_plugins.disjoint.estimates import explained, swap_gains

Supports = list[Indices]

_LEAST_GAIN = 1e-9


def total(problem: Problem, supports: Supports) -> float:
    return sum(map(problem.value, supports))


def worth_to(problem: Problem, supports: Sequence[Indices]) -> Floats:
    """For each support, what every variable is worth to it."""
    return np.vstack([explained(problem.matrix, support[None]) for support in supports])


def assigned(problem: Problem, worth: Floats) -> Supports:
    """The allowed supports of greatest total worth."""
    state = problem.state
    allowed = np.flatnonzero(state != OUT)
    scores = (worth + (np.ptp(worth) + 1) * (state == IN))[:, allowed].round(12)
    _, chosen = linear_sum_assignment(np.repeat(scores, problem.ks, axis=0), maximize=True)
    return _split(problem, allowed[chosen])


def improved(problem: Problem, run: Run, worth: Floats) -> Supports:
    """Assign by `worth`, then alternate power steps with assignments, and exchange, until neither helps."""
    supports = assigned(problem, worth)
    value = total(problem, supports)
    while not run.should_stop():
        for move in (_reassigned, _exchanged):
            moved = move(problem, supports)
            if (reached := total(problem, moved)) > value + _LEAST_GAIN:
                supports, value = moved, reached
                break
        else:
            break
    return supports


def _reassigned(problem: Problem, supports: Supports) -> Supports:
    return assigned(problem, worth_to(problem, supports))


def _exchanged(problem: Problem, supports: Supports) -> Supports:
    """The best swap with an unused variable, trade between supports, or taking from a support that then refills."""
    members, state = np.concatenate(supports), problem.state
    owners = np.repeat(np.arange(len(supports)), problem.ks)
    gains = np.vstack([swap_gains(problem.matrix, support[None])[0] for support in supports]).round(12)
    taking = np.where(owners[:, None] != owners, gains[:, members], -np.inf)
    gains[:, members] = gains[:, state == OUT] = -np.inf
    fresh, refill = gains.argmax(axis=1), gains.max(axis=1)
    leaving = np.where(state[members] == IN, -np.inf, 0.0)
    swaps, trades, chains = leaving + refill, taking + taking.T, leaving[:, None] + taking + refill
    best = max(swaps.max(), trades.max(), chains.max())
    if best <= 0:
        return supports
    if swaps.max() == best:
        members[swaps.argmax()] = fresh[swaps.argmax()]
    elif trades.max() == best:
        a, b = np.unravel_index(trades.argmax(), trades.shape)
        members[a], members[b] = members[b], members[a]
    else:
        a, b = np.unravel_index(chains.argmax(), chains.shape)
        members[a], members[b] = members[b], fresh[b]
    return _split(problem, members)


def _split(problem: Problem, members: Indices) -> Supports:
    return [np.sort(support) for support in np.split(members, np.cumsum(problem.ks)[:-1])]
