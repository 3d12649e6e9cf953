"""`first-order`: the strong relaxation without a model or a conic solver."""

import math
from collections.abc import Generator, Iterator
from functools import partial
from typing import ClassVar

from spca_models import Method, Problem, Run, Settings, whole_number
from spca_models.proofs.evidence import Evidence
from spca_models.runtime.memory import require_room
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.branching import Prove, RelaxationTree
from spca_plugins.first_order.engine import (
    DEFAULT_TOLERANCE,
    ITERATIONS_PER_CHECK,
    WORK_UNIT,
    StrongRelaxation,
)
from spca_plugins.first_order.options import require_tolerance
from spca_plugins.first_order.rounding import Rounding
from spca_plugins.first_order.working_set import WorkingSet, needed_bytes
from spca_plugins.heuristics.truncated_power import power_supports

# Up to this many variables, the relaxation takes them all unless it is told otherwise.
_MOST_WITHOUT_WORKING_SET = 500
_FIRST_MEMBERS_PER_PLACE, _FEWEST_FIRST_MEMBERS = 3, 100


class FirstOrder(Method):
    """The strong semidefinite relaxation by a first-order method, with a valid bound wherever it stops."""

    kind: ClassVar[str] = "relaxation"
    goals: ClassVar = frozenset({"single", "shared"})
    features: ClassVar = frozenset({"proof"})

    tolerance: float = DEFAULT_TOLERANCE
    iterations: int = 10_000
    local_search: bool = True
    working_set: int | None = None
    branch: bool = False
    unaided: bool = False

    def __post_init__(self) -> None:
        require_tolerance(self.tolerance)
        whole_number("Option 'iterations'", self.iterations, least=1)
        if self.working_set is not None:
            whole_number("Option 'working_set'", self.working_set, least=1)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        size = self.first_size(problem)
        require_room(f"{name!r} on {size} variables", needed_bytes(size), "Use the method 'bnb'.")

    def first_size(self, problem: Problem) -> int:
        """How many variables the relaxation starts with."""
        if self.working_set is None and problem.p <= _MOST_WITHOUT_WORKING_SET:
            return problem.p
        return min(
            problem.p, self.working_set or max(_FIRST_MEMBERS_PER_PLACE * problem.k, _FEWEST_FIRST_MEMBERS)
        )

    def solve(self, problem: Problem, run: Run) -> None:
        run.is_unaided = self.unaided
        for _ in self.steps(problem, run, is_alone=True):
            pass

    def steps(self, problem: Problem, run: Run, is_alone: bool = False) -> Iterator[int]:
        """The method, yielding each iteration's work, so that another can take turns with it."""
        run.stats["iterations"], self.bound = 0, math.inf
        prove, rounding = (
            run.prove_by_solver if is_alone else run.prove,
            Rounding(problem, run, self.local_search),
        )

        def keep(bound: float, evidence: Evidence | None) -> None:
            self.bound = min(self.bound, bound)
            prove(bound, evidence)

        is_whole = self.first_size(problem) == problem.p and not self.branch
        has_settled = yield from (self._whole if is_whole else self._by_parts)(problem, run, rounding, keep)
        # The relaxation's value lies between any support's and the bound.
        if not self.branch and (has_settled or self.bound <= run.value * (1 + self.tolerance)):
            run.stats["relaxation_value"] = self.bound * run.unit

    def _by_parts(
        self, problem: Problem, run: Run, rounding: Rounding, prove: Prove
    ) -> Generator[int, None, bool]:
        if not len(run.support):
            run.offer(power_supports(problem, run, 16, iterations=8)[0])
        working_set = WorkingSet(problem, run, rounding, self.first_size(problem), self.tolerance)
        tree = RelaxationTree(problem, run, working_set, prove)
        for step in tree.steps(self.branch, math.inf if self.branch else self.iterations):
            yield WORK_UNIT * step
            if run.should_stop():
                break
        return (self.branch or not self._is_spent(run)) and tree.has_settled

    def _is_spent(self, run: Run) -> bool:
        if is_spent := run.stats["iterations"] >= self.iterations:
            run.notes.append(f"The relaxation had not converged after {self.iterations} iterations.")
        return is_spent

    def _whole(
        self, problem: Problem, run: Run, rounding: Rounding, prove: Prove
    ) -> Generator[int, None, bool]:
        relaxation = dense_step(
            problem.p,
            partial(
                StrongRelaxation,
                tolerance=self.tolerance,
                capped=problem.rank > 1,
                threads=run.settings.threads,
            ),
            problem.matrix,
            problem.k,
            problem.rank,
            problem.state,
            problem.psd_shift,
        )
        proved, counted = None, 0
        while not (relaxation.converged or run.closed or run.should_stop() or self._is_spent(run)):
            dense_step(problem.p, relaxation.advance, 1)
            run.stats["iterations"] = relaxation.iterations
            if (best := relaxation.certificate) is not proved and best is not None:
                proved = best
                prove(relaxation.bound, Evidence("dual", {"w": best.w.astype(float), "mu": best.mu}))
            if relaxation.iterations == 1 or relaxation.iterations % ITERATIONS_PER_CHECK == 0:
                rounding.offer(relaxation.scores)
            yield WORK_UNIT * (relaxation.work - counted)
            counted = relaxation.work
        return relaxation.converged
