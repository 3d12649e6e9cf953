"""`sdp-strong` for orthogonal and for uncorrelated components."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Assignment, ImpliedBounds, Point, PsdCone
from spca_callbacks.arrays import OUT, Floats, Indices
from spca_callbacks.pyomo_types import Model, Variable
from spca_models.engine.run import Run
from spca_models.formulations.coupled.base import CoupledModel, overlapping_parts
from spca_models.formulations.coupled.rounding import drawn_solutions
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.lifted import entry
from spca_models.formulations.machinery.parts import each_alone, factor_rank, low_rank_factor
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.formulations.machinery.solutions import Solution, best_of
from spca_models.formulations.machinery.witnesses import searched
from spca_models.formulations.sdp.one_cone import SdpStrong
from spca_models.matrices.validation import whole_number
from spca_models.problem import Problem
from spca_models.runtime.memory import Size

_DRAWS_ON_A_SUPPORT = 3
# Above the rounding error of the factor, and what the goal lets a covariance of two scores be.
_ROUNDING = 1e-9


class _CoupledSdp(CoupledModel, Relaxation):
    """Part t is `sdp-strong` for one component, with X_t for x_t x_t'. Rounding fits `samples` random draws."""

    lighter_method: ClassVar[str] = "bnb"

    samples: int = 20

    def __post_init__(self) -> None:
        whole_number("Option 'samples'", self.samples, least=1, most=100_000)

    def build(self, problem: Problem) -> Model:
        return overlapping_parts(problem, SdpStrong().build, relaxed=True)

    def assign_part(self, part: Model, problem: Problem, x: Floats) -> Assignment:
        return lifted.lifted_values(part, x)

    def rounded_solutions(self, model: Model, run: Run, point: Point) -> Iterable[Solution]:
        problem = run.problem
        matrices = [lifted.matrix_at(point, part.X, problem.p) for part in model.part.values()]
        pool, required = np.flatnonzero(problem.state != OUT), problem.include
        if problem.has_budget_or_groups:
            pool = problem.packed(np.sum(matrices, axis=0).diagonal().round(6))
            required = required if problem.groups is None else pool.tolist()
        found = list(drawn_solutions(run, matrices, pool, required, self.samples))
        return found or [each for each in [best_of(searched(run))] if each.supports]

    def solutions_on(self, run: Run, support: Indices) -> Iterable[Solution]:
        matrices = [run.problem.matrix] * run.problem.components
        return drawn_solutions(run, matrices, support, support.tolist(), _DRAWS_ON_A_SUPPORT)


class OrthogonalSdp(_CoupledSdp):
    """max sum_t <A, X_t>  s.t.  part t is `sdp-strong` with k_t;  sum_t X_t <= diag(z).

    Orthonormal x_t sum to a projector within the chosen variables. After Cory-Wright and Pauphilet (2022).
    """

    goals: ClassVar = frozenset({"orthogonal"})

    def size(self, problem: Problem) -> Size:
        one, count = lifted.size(problem), problem.components
        return Size(count * one.components, count * one.terms, (problem.p,) * (count + 1))

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        model.orthogonal = lifted.sum_below_diagonal([part.X for part in model.part.values()], model.z)
        return model


class UncorrelatedSdp(_CoupledSdp):
    """max sum_t <A, X_t>  s.t.  part t is `sdp-strong` with k_t;  sum_t Q_t <= I;  and, with A = C'C,

        [[Q_t, C X_t], [X_t C', V_t]] >= 0,   tr Q_t <= 1,   tr V_t = <A, X_t>,   V_t / tr V_t is in `sdp-strong`.

    Proof. Let v_t = x_t'A x_t. Uncorrelated scores make the q_t = C x_t / sqrt(v_t) orthonormal, so Q_t = q_t q_t'
    sum to a projector. With V_t = v_t x_t x_t', the block matrix is the outer product of (q_t, sqrt(v_t) x_t).

    If |A - C'C| <= e, add the margin r e to each v_t. The Gram matrix of the C x_t is at most diag(v) + r e I, so
    that of the q_t is still at most I, which is all that the constraints ask. This also covers v_t = 0.
    """

    goals: ClassVar = frozenset({"uncorrelated"})

    def size(self, problem: Problem) -> Size:
        one, count, p, rank = lifted.size(problem), problem.components, problem.p, factor_rank(problem)
        orders = (*[p, p + rank] * count, rank)
        return Size(2 * count * one.components, count * (2 * one.terms + rank * p**2), orders)

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        factor, margin, top = _factor(problem)
        for part, alone in zip(model.part.values(), each_alone(problem), strict=True):
            part.Q = lifted.unit_matrix(len(factor))
            part.small_q = ImpliedBounds(part.Q)
            part.scaled = _scaled_down(part, alone)  # Its X is V_t / top.
            part.scores = _block_cone(part.Q, factor / top**0.5, part.X, part.scaled.X)
            part.unit_score = pyo.Constraint(expr=lifted.trace(part.Q) <= 1)
            part.scale = pyo.Constraint(expr=top * lifted.trace(part.scaled.X) == part.variance.expr + margin)
        model.uncorrelated = lifted.sum_below_diagonal(
            [part.Q for part in model.part.values()], [1] * len(factor)
        )
        return model

    def assign_part(self, part: Model, problem: Problem, x: Floats) -> Assignment:
        factor, margin, top = _factor(problem)
        variance, score = x @ problem.matrix @ x + margin, factor @ x
        unscaled = [(part.scaled.z, x != 0), *lifted.lifted_values(part.scaled, x)]
        return [
            *super().assign_part(part, problem, x),
            (part.Q, np.outer(score, score)[np.triu_indices(len(score))] / variance),
            *((variable, np.multiply(values, variance / top)) for variable, values in unscaled),
        ]


def _factor(problem: Problem) -> tuple[Floats, float, float]:
    """C, the margin, and the most that a variance can be with it."""
    factor, _ = low_rank_factor(problem)
    error = float(np.linalg.norm(problem.matrix - factor.T @ factor, 2)) + _ROUNDING
    margin = problem.components * error
    return factor, margin, float(factor[0] @ factor[0]) + error + margin


def _scaled_down(part: Model, alone: Problem) -> Model:
    """A block for s X and s z, with s in [0, 1]. The cones of `sdp-strong` hold at any scale."""
    block = pyo.Block(concrete=True)
    block.transfer_attributes_from(SdpStrong().build(alone))
    del block.variance, block.unit_trace, block.enough, block.semidefinite
    share = lifted.trace(block.X)
    block.at_most_k.set_value(pyo.quicksum(block.z.values()) <= alone.k * share)
    block.within_share = pyo.Constraint(block.features, rule=lambda b, i: b.z[i] <= share)
    block.within_support = pyo.Constraint(block.features, rule=lambda b, i: b.z[i] <= part.z[i])
    return block


def _block_cone(first: Variable, factor: Floats, middle: Variable, last: Variable) -> PsdCone:
    """[[first, factor middle], [middle factor', last]] >= 0"""
    rows, columns = map(range, factor.shape)
    product = [
        [pyo.quicksum(c * entry(middle, i, j) for i, c in enumerate(row) if c) for j in columns]
        for row in factor.tolist()
    ]
    upper = [[*(entry(first, a, b) for b in rows), *product[a]] for a in rows]
    lower = [[*(row[i] for row in product), *(entry(last, i, j) for j in columns)] for i in columns]
    return PsdCone([*upper, *lower])
