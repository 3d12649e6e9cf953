"""`mio` for orthogonal and for uncorrelated components."""

from functools import partial
from itertools import combinations
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Assignment, Callback
from spca_callbacks.arrays import Floats
from spca_callbacks.pyomo_types import Expression, Model
from spca_models.engine.run import Run
from spca_models.engine.settings import Settings
from spca_models.formulations.coupled.base import CoupledModel, metric_of, overlapping_parts
from spca_models.formulations.coupled.link import CoupledLink
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.link import Link
from spca_models.formulations.machinery.parts import both_signs, interchangeable
from spca_models.formulations.machinery.solutions import Supports
from spca_models.formulations.mio import Mio
from spca_models.problem import Problem
from spca_models.runtime.memory import Size

# A solver may drop a smaller coefficient without a word, which would move the constraint.
_LEAST_COEFFICIENT = 1e-8


class CoupledMio(CoupledModel, Formulation):
    """max sum_t x_t'A x_t  s.t.  part t is `mio` with k_t;  z = max_t z_t;  x_s'M x_t = 0 for s < t.

    M is I for orthogonal components (Cory-Wright and Pauphilet 2022), and A for uncorrelated ones.
    """

    goals: ClassVar = frozenset({"orthogonal", "uncorrelated"})
    needs: ClassVar = Mio.needs
    # A point that is feasible within a solver's tolerance can be worth far more than any that is feasible.
    has_exact_objective: ClassVar[bool] = False

    l1: bool = False

    def size(self, problem: Problem) -> Size:
        one, count = Mio().size(problem), problem.components
        return Size(components=count * (one.components + 2 * problem.p), terms=count**2 * one.terms)

    def build(self, problem: Problem) -> Model:
        model = overlapping_parts(problem, Mio(l1=self.l1).build)
        model.orthogonal = _orthogonal(problem.components, metric_of(problem, problem.matrix))
        model.ordered = pyo.Constraint(interchangeable(problem), model.features, rule=_starts_no_sooner)
        model.signs = pyo.Constraint(
            range(problem.components), rule=lambda m, t: pyo.quicksum(m.part[t].x.values()) >= 0
        )
        return model

    def assemble(self, problem: Problem, settings: Settings) -> tuple[Model, list[Callback]]:
        model, callbacks = super().assemble(problem, settings)
        if settings.may_forbid_supports:  # Side constraints need not treat the parts, or the signs, alike.
            model.ordered.deactivate()
            model.signs.deactivate()
        return model, callbacks

    def assign_loadings(
        self, model: Model, problem: Problem, groups: Supports, loadings: Floats
    ) -> Assignment:
        if model.ordered.active:
            order = np.empty(len(groups), dtype=np.int64)
            order[np.argsort(problem.ks, kind="stable")] = np.lexsort((list(map(min, groups)), problem.ks))
            groups, loadings = [groups[t] for t in order], loadings[:, order]
            loadings = np.where(loadings.sum(axis=0) < 0, -loadings, loadings)
        return super().assign_loadings(model, problem, groups, loadings)

    def assign_part(self, part: Model, problem: Problem, x: Floats) -> Assignment:
        return [(part.x, x), (part.magnitude, np.abs(x))] if self.l1 else [(part.x, x)]

    def _link(self, model: Model, run: Run, other_bound: float) -> Link:
        return CoupledLink(model, run, partial(self.assign_solution, model, run.problem), other_bound)


def _orthogonal(count: int, metric: Floats) -> pyo.Constraint:
    """x_s'M x_t = 0. Entries too small for a solver are left out, and the most that they could add is allowed."""
    pairs, is_kept = list(combinations(range(count), 2)), np.abs(metric) >= _LEAST_COEFFICIENT

    def product(model: Model, s: int, t: int) -> Expression:
        x, y = model.part[s].x, model.part[t].x
        return pyo.quicksum(float(metric[i, j]) * x[i] * y[j] for i, j in np.argwhere(is_kept).tolist())

    if room := float(np.linalg.norm(metric[~is_kept])):
        return both_signs(pairs, rule=lambda m, s, t: (product(m, s, t), room))
    return pyo.Constraint(pairs, rule=lambda m, s, t: product(m, s, t) == 0)


def _starts_no_sooner(model: Model, earlier: int, later: int, i: int) -> Expression:
    """Components with the same k are ordered by their first variables."""
    return model.part[later].z[i] <= pyo.quicksum(model.part[earlier].z[j] for j in range(i + 1))
