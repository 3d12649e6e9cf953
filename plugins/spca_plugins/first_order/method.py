"""`first-order`: the strong relaxation without a model or a conic solver."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from spca_models import Method, Problem, Run
from spca_models.engine.settings import Settings
from spca_models.matrices.validation import whole_number
from spca_models.proofs.evidence import Evidence
from spca_models.runtime.memory import require_room
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.engine import DEFAULT_TOLERANCE, ITERATIONS_PER_CHECK, StrongRelaxation
from spca_plugins.first_order.options import require_tolerance
from spca_plugins.first_order.rounding import Rounding


class FirstOrder(Method):
    """The strong semidefinite relaxation by a first-order method, with a valid bound wherever it stops."""

    kind: ClassVar[str] = "relaxation"
    goals: ClassVar = frozenset({"single", "shared"})
    extras: ClassVar = frozenset({"proof"})

    tolerance: float = DEFAULT_TOLERANCE
    iterations: int = 10_000
    local_search: bool = True
    unaided: bool = False

    def __post_init__(self) -> None:
        require_tolerance(self.tolerance)
        whole_number("Option 'iterations'", self.iterations, least=1)

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        require_room(f"{name!r} on {problem.p} variables", needed_bytes(problem), "Use the method 'bnb'.")

    def solve(self, problem: Problem, run: Run) -> None:
        run.is_unaided = self.unaided
        for _ in self.steps(problem, run, is_alone=True):
            pass

    def steps(self, problem: Problem, run: Run, is_alone: bool = False) -> Iterator[int]:
        """The method, yielding its work so far after each iteration, so that another can take turns with it."""
        run.stats["iterations"] = 0
        relaxation = dense_step(
            problem.p,
            partial(StrongRelaxation, tolerance=self.tolerance, capped=problem.rank > 1),
            problem.matrix,
            problem.k,
            problem.rank,
            problem.state,
            problem.psd_shift,
        )
        rounding = Rounding(problem, run, self.local_search)
        prove = run.prove_by_solver if is_alone else run.prove
        while not (relaxation.converged or run.closed or run.should_stop()):
            if relaxation.iterations == self.iterations:
                run.notes.append(f"The relaxation had not converged after {self.iterations} iterations.")
                break
            dense_step(problem.p, relaxation.advance, 1)
            run.stats["iterations"] = relaxation.iterations
            if (best := relaxation.certificate) is not None:
                prove(relaxation.bound, Evidence("dual", {"w": best.w, "mu": best.mu}))
            if relaxation.iterations == 1 or relaxation.iterations % ITERATIONS_PER_CHECK == 0:
                rounding.offer(relaxation.scores)
            yield relaxation.iterations * relaxation.work_per_iteration
        # The relaxation's value lies between any support's and the bound.
        if relaxation.converged or relaxation.bound <= run.value * (1 + self.tolerance):
            run.stats["relaxation_value"] = relaxation.bound * run.unit


def needed_bytes(problem: Problem) -> float:
    """Measured: the iterates, multipliers and their temporaries come to some 25 matrices."""
    return 25 * 8.0 * problem.p**2
