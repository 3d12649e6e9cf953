"""`local-search` for disjoint supports."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import OUT, Floats, Indices
from spca_models import Method, Problem, Run, whole_number
from spca_plugins.disjoint.moves import improved, worth_to
from spca_plugins.heuristics.truncated_power import power_supports


class DisjointLocalSearch(Method):
    """Power steps with an exact assignment of variables to components, then exchanges, from many starts."""

    goals: ClassVar = frozenset({"disjoint"})

    restarts: int = 100

    def __post_init__(self) -> None:
        whole_number("Option 'restarts'", self.restarts, least=0)

    def solve(self, problem: Problem, run: Run) -> None:
        for _ in self.steps(problem, run):
            pass

    def steps(self, problem: Problem, run: Run) -> Iterator[int]:
        """The method, yielding a rough cost after each start, so that others can take turns with it."""
        for worth in self._starts(problem, run):
            run.offer_supports(improved(problem, run, worth))
            if run.closed or run.should_stop():
                return
            yield 3_000_000 + 40 * problem.capacity**2 * problem.p

    def _starts(self, problem: Problem, run: Run) -> Iterator[Floats]:
        """Each start says what every variable is worth to each component."""
        largest_first = np.argsort(problem.ks, kind="stable")[::-1].tolist()
        yield _one_after_another(problem, run, largest_first)
        if len(set(problem.ks)) > 1:
            yield _one_after_another(problem, run, largest_first[::-1])
        rng, count = np.random.default_rng(run.settings.seed), problem.components
        merged = problem.derived(ks=[problem.capacity])
        cluster = worth_to(problem, power_supports(merged, run, starts=16, iterations=20)[:1])
        allowed = np.flatnonzero(problem.state != OUT)
        for restart in range(self.restarts):
            if restart % 8 == 0:
                yield cluster * rng.uniform(0.8, 1.2, (count, problem.p))
            elif restart % 8 == 1:
                yield worth_to(problem, list(rng.choice(allowed, (count, 1), replace=False)))
            elif restart % 8 in (3, 4, 7):
                yield worth_to(problem, _dealt_again(run.supports, rng))
            elif restart % 2:
                yield worth_to(problem, run.supports) * rng.uniform(0.3, 1.7, (count, problem.p))
            else:
                # One component of the best solution starts afresh from a single variable.
                supports = list(run.supports)
                supports[rng.integers(count)] = rng.choice(allowed, 1)
                yield worth_to(problem, supports)


def _dealt_again(supports: list[Indices], rng: np.random.Generator) -> list[Indices]:
    """Two components pool their variables, and split them at random."""
    supports, pair = list(supports), rng.permutation(len(supports))[:2]
    pooled = rng.permutation(np.concatenate([supports[index] for index in pair]))
    for index in pair:
        supports[index], pooled = np.split(pooled, [len(supports[index])])
    return supports


def _one_after_another(problem: Problem, run: Run, order: list[int]) -> Floats:
    """Each component takes the best of what the earlier ones leave."""
    worth, taken = np.zeros((problem.components, problem.p)), list(problem.exclude)
    for index in order:
        matrix = problem.matrix.copy()
        matrix[taken] = matrix[:, taken] = 0
        rest = problem.derived(matrix=matrix, ks=[problem.ks[index]], include=[], exclude=taken)
        support = power_supports(rest, run, starts=16, iterations=20)[0]
        worth[index, support] = 1 + worth_to(problem, [support])[0, support]
        taken += support.tolist()
    return worth
