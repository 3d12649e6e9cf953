"""`auto` and `bnb` for a user's own goal."""

import math
from contextlib import ExitStack, closing
from functools import partial
from typing import ClassVar

from spca_models import InfeasibleError, InputError, Method, Problem, Run
from spca_models.engine.settings import Settings
from spca_models.search import LevelProof, Subtree, TreeProof, Turn, take_turns
from spca_plugins.any_goal.local_search import AnyGoalLocalSearch
from spca_plugins.any_goal.tree import Order, SupportTree, root_of

_SHARE_OF_RESTARTS = 0.25


class AnyGoalBranchAndBound(Method):
    """Exact search on the goal's own `bound`, in turns with local search."""

    kind: ClassVar[str] = "exact"
    features: ClassVar = frozenset({"budget", "groups", "checkpoint", "client"})

    warm_start: bool = True
    order: Order = "best"

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        if len(problem.sizes) > 1:
            raise InputError(
                f"Method {name!r} searches for one support, and {problem.goal.words} has several."
            )

    def solve(self, problem: Problem, run: Run) -> None:
        if not problem.goal.has_bound:
            run.notes.append(
                f"{type(problem.goal).__name__} defines no bound, so the search tries every support."
            )
        if self.warm_start:
            AnyGoalLocalSearch(restarts=0).solve(problem, run)
        restarts = AnyGoalLocalSearch().steps(problem, run) if self.warm_start else iter(())
        with ExitStack() as stack:
            if self._is_compiled(problem):
                from spca_plugins.any_goal.compiled import CompiledBoundTest

                fixed, free, _ = root_of(run)
                proof = LevelProof(run, partial(CompiledBoundTest, root=Subtree(fixed, free[::-1])))
                search = Turn(stack.enter_context(closing(proof.steps())))
            else:
                search = Turn(
                    stack.enter_context(TreeProof(run, partial(SupportTree, order=self.order))).steps()
                )
            turns = search, Turn(restarts, _SHARE_OF_RESTARTS)
            for _ in take_turns(*turns, until=lambda: search.is_over):
                pass
        if run.bound == -math.inf:
            raise InfeasibleError(
                f"No support of {problem} is allowed and has a value for {problem.goal.words}."
            )

    def _is_compiled(self, problem: Problem) -> bool:
        """The compiled loop goes depth first, and knows no limit but k."""
        is_plain = not (problem.has_budget_or_groups or callable(self.order))
        return is_plain and problem.goal.compiled_bound(problem) is not None
