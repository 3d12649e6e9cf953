"""The `sdp-disjunctive` relaxation."""

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Callback, ImpliedBounds, PsdCone
from spca_callbacks.cuts.disjunctive import DisjunctiveCuts
from spca_callbacks.pyomo_types import Expression, Model
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.lifted import entry
from spca_models.formulations.machinery.parts import factor_rank, low_rank_factor, support_model
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.problem import Problem
from spca_models.problem.bounds import objective_cap
from spca_models.runtime.memory import Size


class SdpDisjunctive(Relaxation):
    """The disjunctive relaxation on a factor A = C'C, with a matrix for each variable (Li and Xie, (8)).

    max sum of c_i' W_i c_i  s.t.  trace(V) = 1,  0 <= W_i <= V,  trace(W_i) = z_i.

    `strengthen` adds the row cones and the l1 budget of Bertsimas, Cory-Wright and Pauphilet (2022), (22). As printed
    they constrain V, which is not sparse, and can cut off the optimum. Here they constrain X = x x', with the same z.
    """

    strengthen: bool = False

    def size(self, problem: Problem) -> Size:
        rank = factor_rank(problem)
        entries = problem.p * rank * (rank + 1) // 2
        extra = lifted.size(problem, problem.p) if self.strengthen else Size()
        orders = (rank,) * (2 * problem.p) + extra.psd_orders
        return Size(2 * entries + extra.components, 4 * entries + extra.terms, orders)

    def build(self, problem: Problem) -> Model:
        factor, offset = low_rank_factor(problem)
        model, axes = _master(problem, len(factor)), range(len(factor))
        model.share = pyo.Block(model.features)
        for i, share in model.share.items():
            share.W = lifted.unit_matrix(len(factor))
            share.implied = ImpliedBounds(share.W)
            share.trace = pyo.Constraint(expr=pyo.quicksum(share.W[a, a] for a in axes) == model.z[i])
            share.above_zero = lifted.psd_cone(share.W, len(factor))
            share.below_v = PsdCone([entry(model.V, a, b) - entry(share.W, a, b) for b in axes] for a in axes)
        gains = (lifted.inner_product(np.outer(c, c), model.share[i].W) for i, c in enumerate(factor.T))
        return self._with_objective(model, problem, offset + pyo.quicksum(gains))

    def build_for_cuts(self, problem: Problem) -> tuple[Model, list[Callback]]:
        """Eigenvector cuts on 2p cones converge far too slowly, so each W_i is projected out."""
        factor, offset = low_rank_factor(problem)
        model, lengths = _master(problem, len(factor)), (factor**2).sum(axis=0).tolist()
        model.above_zero = lifted.psd_cone(model.V, len(factor))
        model.gain = pyo.Var(model.features, bounds=lambda _, i: (0, lengths[i]))
        model.only_if_chosen = pyo.Constraint(
            model.features, rule=lambda m, i: m.gain[i] <= lengths[i] * m.z[i]
        )
        explained = offset + pyo.quicksum(model.gain.values())
        return self._with_objective(model, problem, explained), [DisjunctiveCuts(model, factor)]

    def _with_objective(self, model: Model, problem: Problem, explained: Expression) -> Model:
        if not self.strengthen:
            model.variance = pyo.Objective(expr=explained, sense=pyo.maximize)
            return model
        lifted.add_lifted_matrix(model, problem)
        lifted.add_l1_budget(model, problem.k)
        model.semidefinite, model.row_cones = lifted.psd_cone(model.X, problem.p), lifted.row_cones(model)
        model.w = pyo.Var(bounds=(-1, 2 * objective_cap(problem)))
        model.within_shares = pyo.Constraint(expr=model.w <= explained)
        model.within_x = pyo.Constraint(expr=model.w <= model.variance.expr)
        model.variance.set_value(model.w)
        return model


def _master(problem: Problem, rank: int) -> Model:
    model = support_model(problem, relaxed=True)
    model.V = lifted.unit_matrix(rank)
    model.implied_v = ImpliedBounds(model.V)
    model.unit_trace_v = pyo.Constraint(expr=pyo.quicksum(model.V[a, a] for a in range(rank)) == 1)
    return model
