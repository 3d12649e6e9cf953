"""`auto` for disjoint supports."""

from collections.abc import Iterator
from itertools import chain
from typing import ClassVar

from spca_models import Problem, Run
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.runtime.overrun import dense_step
from spca_models.search import TreeProof, Turn, take_turns
from spca_plugins.auto.base import DefaultMethod, optional_relaxation
from spca_plugins.disjoint.heuristic import DisjointLocalSearch
from spca_plugins.disjoint.tree import OwnerTree
from spca_plugins.search.bnb import BranchAndBound

# Most problems close before the relaxation's turn comes.
_RELAXATION_WAITS = 500_000_000
_HEURISTIC_LEADS = 30_000_000
_SHARE_OF_SEPARATE_BOUND = 0.1


class DisjointAuto(DefaultMethod):
    """Local search, branch and price, and two simpler bounds, in turns; `benders` if a solver is needed."""

    goals: ClassVar = frozenset({"disjoint"})

    def solve_without_solver(self, problem: Problem, run: Run) -> None:
        heuristic = DisjointLocalSearch().steps(problem, run) if self.warm_start else iter(())
        relaxation = optional_relaxation(problem.p, shared_bound(problem, run))
        with TreeProof(run, OwnerTree) as proof:
            turns = (
                Turn(heuristic, due=-_HEURISTIC_LEADS),
                Turn(separate_bound(problem, run), _SHARE_OF_SEPARATE_BOUND),
                tree := Turn(proof.steps()),
                Turn(relaxation, due=effort().wait_for_relaxations * _RELAXATION_WAITS),
            )
            for _ in take_turns(*turns, until=lambda: tree.is_over or run.closed or run.should_stop()):
                pass


def separate_bound(problem: Problem, run: Run) -> Iterator[int]:
    """Let components share variables: the sum of the one-component optima. Yields each step's work."""
    runs = {k: run.nested(problem.derived(ks=[k], include=[])) for k in sorted(set(problem.ks))}
    for alone in runs.values():
        alone.stats = {}
    for work in chain(
        take_turns(*(Turn(BranchAndBound().steps(each.problem, each)) for each in runs.values())), [0]
    ):
        run.prove(sum(runs[k].unscaled_bound for k in problem.ks))
        yield work


def shared_bound(problem: Problem, run: Run) -> Iterator[int]:
    """Let every component use all the chosen variables, and relax that. Yields each step's work."""
    from spca_plugins.first_order.engine import WORK_UNIT, StrongRelaxation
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
        yield WORK_UNIT * (relaxation.work - before)
