"""Solutions that are cheap to construct, against which a solver's bound and its "infeasible" are tested."""

import math
import time
from collections.abc import Iterator
from itertools import chain, combinations, islice, permutations, product

import numpy as np

from spca_callbacks.arrays import OUT
from spca_models.engine.lookup import load_method, unhonoured
from spca_models.engine.run import Run
from spca_models.formulations.machinery.solutions import Solution, Supports, best_of, evaluated
from spca_models.problem import Problem

_MOST_OF_EACH_KIND = 250
_MOST_SECONDS = 0.3


def searched(run: Run, restarts: int = 4) -> Run:
    """A draft of the run with the best that local search finds from scratch, whatever the side constraints."""
    draft = run.draft()
    draft.retract()
    draft.value, draft.support = -math.inf, np.empty(0, dtype=np.int64)
    search = load_method("local-search", {"restarts": restarts}, run.problem.goal)
    if not unhonoured(type(search), run.problem):
        search.solve(run.problem, draft)
    else:
        for supports in run.problem.goal.plain_solutions(run.problem):
            if run.problem.goal.allows(run.problem, supports):
                draft.offer_supports(supports)
    return draft


def witnesses(run: Run, above: float) -> Iterator[Solution]:
    """Allowed solutions worth more than `above`: the best known, their neighbours, and the smallest ones."""
    problem, bases = run.problem, [best_of(each) for each in (run, searched(run)) if each.supports]
    ranked = [i for i in np.argsort(-problem.entries.diagonal(), kind="stable") if problem.state[i] != OUT]
    kinds = [*(neighbours(base.supports, ranked) for base in bases), _smallest(problem, ranked)]
    deadline = time.monotonic() + _MOST_SECONDS
    for solution in chain(bases, *(map(Solution, islice(kind, _MOST_OF_EACH_KIND)) for kind in kinds)):
        if found := evaluated(problem, solution, above):
            yield found[1]
        if time.monotonic() > deadline:
            return


def neighbours(supports: Supports, ranked: list[int]) -> Iterator[Supports]:
    """One variable leaves a support, one enters it, or both."""
    used = {i for support in supports for i in support}
    for entering, index in product([[], *([i] for i in ranked if i not in used)], range(len(supports))):
        for leaving in (-1, *supports[index]):
            changed = np.union1d(supports[index][supports[index] != leaving], entering).astype(np.int64)
            yield [*supports[:index], changed, *supports[index + 1 :]]


def _smallest(problem: Problem, ranked: list[int]) -> Iterator[Supports]:
    """On a small problem with one support, these are all of its solutions."""
    if (count := len(problem.sizes)) > 1:
        return ([np.array([i]) for i in chosen] for chosen in permutations(ranked, count))
    free = [i for i in ranked if i not in problem.include]
    room = problem.k - len(problem.include)
    added = (
        each for size in range(room * problem.goal.exact_size, room + 1) for each in combinations(free, size)
    )
    return ([np.array(sorted([*problem.include, *each]), dtype=np.int64)] for each in added)
