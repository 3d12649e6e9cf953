"""`auto` for disjoint supports."""

from collections.abc import Iterator
from typing import ClassVar

from spca_models import Problem, Run
from spca_models.runtime import memory
from spca_models.runtime.overrun import dense_step
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.disjoint.heuristic import DisjointLocalSearch
from spca_plugins.disjoint.tree import Tree
from spca_plugins.search.bnb import BranchAndBound

# In units of some 20 ns. Most problems close before the relaxation's turn comes.
_RELAXATION_WAITS = 50_000_000
_HEURISTIC_LEADS = 3_000_000


class DisjointAuto(DefaultMethod):
    """Local search, branch and price, and two simpler bounds, in turns; `benders` if a solver is needed."""

    goals: ClassVar = frozenset({"disjoint"})

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        tree = Tree(problem, run).steps()
        work = {
            separate_bound(problem, run): 0,
            tree: 0,
            optional_relaxation(problem.p, shared_bound(problem, run)): _RELAXATION_WAITS,
        }
        if self.warm_start:
            work[DisjointLocalSearch().steps(problem, run)] = -_HEURISTIC_LEADS
        while tree in work and not run.closed and not run.should_stop():
            turn = min(work, key=work.__getitem__)
            if (step := next(turn, None)) is None:
                del work[turn]
            else:
                work[turn] += step


def separate_bound(problem: Problem, run: Run) -> Iterator[int]:
    """Let components share variables: the sum of the one-component optima. Yields each step's work."""
    runs = {k: run.nested(problem.derived(ks=[k], include=[])) for k in sorted(set(problem.ks))}
    searches = {}
    for alone in runs.values():
        alone.stats = {}
        searches[BranchAndBound().slices(alone.problem, alone)] = 0
    while searches:
        turn = min(searches, key=searches.__getitem__)
        before = searches.pop(turn)
        if (work := next(turn, None)) is not None:
            searches[turn] = work
        run.prove(sum(runs[k].unscaled_bound for k in problem.ks))
        yield (work or before) - before


def shared_bound(problem: Problem, run: Run) -> Iterator[int]:
    """Let every component use all the chosen variables, and relax that. Yields each step's work."""
    from spca_plugins.first_order.engine import StrongRelaxation
    from spca_plugins.first_order.working_set import needed_bytes

    if not memory.fits(needed_bytes(problem.p)):
        return
    relaxation = StrongRelaxation(
        problem.matrix, problem.capacity, problem.components, problem.state, problem.psd_shift, capped=True
    )
    while not relaxation.converged:
        before = relaxation.work
        dense_step(problem.p, relaxation.advance, 1)
        run.prove(relaxation.bound)
        yield relaxation.work - before
