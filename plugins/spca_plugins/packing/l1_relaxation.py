"""Sparse PCA's l1 relaxation as a packing program, and the method `packing`."""

import dataclasses
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spca_callbacks.arrays import OUT, Floats, Indices
from spca_models import InputError, Method, Problem, Run, Settings
from spca_models.runtime.overrun import dense_step
from spca_plugins.first_order.rounding import Rounding
from spca_plugins.packing.functions import EntrywiseL1
from spca_plugins.packing.program import PackingProgram, PackingResult, require_room_for
from spca_plugins.packing.solving import DEFAULT_GAP, Bracket, solve


def l1_program(matrix: Floats, k: int) -> PackingProgram:
    """max <A, X>  s.t.  trace(X) = 1,  |X|_1 <= k,  X PSD."""
    roundings = [partial(_shrink_off_diagonal, k), partial(_sparse_component, matrix, k)]
    return PackingProgram(matrix, [EntrywiseL1(k)], exact_trace=True, roundings=roundings)


def sparse_pca(matrix: ArrayLike, k: int, **settings: Any) -> PackingResult:
    """Bracket the l1 relaxation's optimum. `details["support"]` holds the k heaviest variables of its solution."""
    problem = Problem(matrix, k)
    result = solve(l1_program(problem.matrix, min(problem.k, problem.p)), **settings)
    assert result.matrix is not None
    return dataclasses.replace(result, details={"support": _heaviest(result.matrix, problem.k).tolist()})


def _heaviest(x: Floats, k: int) -> Indices:
    return np.sort(np.argsort(-x.diagonal().round(12), kind="stable")[:k])


def _shrink_off_diagonal(k: int, x: Floats) -> Floats:
    """Theorem 2, with the matrix's own diagonal as the strictly feasible point."""
    diagonal = x.diagonal() / x.trace()
    off_diagonal = float(np.abs(x).sum() / x.trace()) - 1
    shrunk = x * (min((k - 1) / off_diagonal, 1.0) / x.trace() if off_diagonal > 0 else 0.0)
    np.fill_diagonal(shrunk, diagonal)
    return shrunk


def _sparse_component(matrix: Floats, k: int, x: Floats) -> Floats:
    """Any unit vector of k entries is feasible. A few power steps from the matrix's own column give a good one."""
    support = _heaviest(x, k)
    block, vector = matrix[support[:, None], support], x[support, support[x.diagonal()[support].argmax()]]
    for _ in range(5):
        image = block @ (vector := vector / np.linalg.norm(vector))
        vector = image / np.abs(image).max() if image.any() else vector
    component = np.zeros(len(x))
    component[support] = vector / np.linalg.norm(vector)
    return np.outer(component, component)


class Packing(Method):
    """The l1 relaxation by the packing-SDP solver of Iyengar, Phillips and Stein, rounded to k variables."""

    kind: ClassVar[str] = "relaxation"

    tolerance: float = DEFAULT_GAP
    local_search: bool = False
    unaided: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise InputError(f"Option 'tolerance' must be between 0 and 1, not {self.tolerance}.")

    def check(self, name: str, problem: Problem, settings: Settings) -> None:
        super().check(name, problem, settings)
        require_room_for(problem.p)

    def solve(self, problem: Problem, run: Run) -> None:
        run.is_unaided = self.unaided
        allowed, scores = np.flatnonzero(problem.state != OUT), np.zeros(problem.p)
        program = l1_program(problem.matrix[allowed[:, None], allowed], problem.k)
        bracket = dense_step(program.order, Bracket, program, self.tolerance, run.settings.seed)
        rounding = Rounding(problem, run, self.local_search)
        while True:
            run.stats["iterations"] = bracket.iterations
            run.prove_by_solver(bracket.upper)
            scores[allowed] = (
                bracket.iterate.diagonal() if bracket.matrix is None else bracket.matrix.diagonal()
            )
            rounding.offer(scores)
            if bracket.converged or run.closed or run.should_stop():
                break
            dense_step(program.order, bracket.advance)
        dense_step(program.order // 2, bracket.certify)
        run.prove_by_solver(bracket.upper)
        if bracket.converged:
            run.stats["relaxation_value"] = bracket.upper * run.unit
