"""The `soc` relaxation."""

from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Point, RotatedCones
from spca_callbacks.arrays import Floats, Indices
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery import lifted
from spca_models.formulations.machinery.parts import support_model
from spca_models.formulations.machinery.relaxation import Relaxation
from spca_models.matrices.validation import whole_number
from spca_models.modeling.solver import Capability
from spca_models.problem import Problem
from spca_models.runtime.memory import Size

_MOST_VARIABLES_FOR_ALL_MINORS = 300
_LEAST_VIOLATION = 1e-6


class Soc(Relaxation):
    """`sdp-perspective` with the PSD cone replaced by its 2 x 2 minors (Bertsimas, Cory-Wright, Pauphilet 2022).

    `psd_cuts` rounds of eigenvector cuts win back some of the cone. `row_l1` adds Li and Xie's l1 row cones.
    """

    needs: ClassVar = frozenset({Capability.CONES})

    minors: bool = True
    lazy_minors: bool | None = None
    psd_cuts: int = 0
    cuts_per_round: int = 5
    row_l1: bool = False

    def __post_init__(self) -> None:
        whole_number("Option 'psd_cuts'", self.psd_cuts, least=0)
        whole_number("Option 'cuts_per_round'", self.cuts_per_round, least=1)

    def size(self, problem: Problem) -> Size:
        size = lifted.size(problem)
        return size._replace(terms=size.terms + self.cuts_per_round * self.psd_cuts * problem.p**2 // 2)

    def build(self, problem: Problem) -> Model:
        model = support_model(problem, relaxed=True)
        lifted.add_lifted_matrix(model, problem)
        lifted.add_big_m_links(model)
        lifted.add_l1_budget(model, problem.k)
        model.row_cones = lifted.row_cones(model)
        if self.row_l1:
            lifted.add_row_l1_cones(model, problem.k)
        is_lazy = problem.p > _MOST_VARIABLES_FOR_ALL_MINORS if self.lazy_minors is None else self.lazy_minors
        model.has_minor = np.full((problem.p, problem.p), not (self.minors and is_lazy))
        if self.minors and not is_lazy:
            model.minors = _minors(model, *np.triu_indices(problem.p, 1))
        model.eigenvector_cuts, model.cut_rounds = pyo.ConstraintList(), 0
        return model

    def tighten(self, model: Model, problem: Problem, point: Point) -> bool:
        matrix = np.zeros((problem.p, problem.p))
        matrix[np.triu_indices(problem.p)] = point.values(model.X)
        return _add_broken_minors(model, matrix) or self._add_eigenvector_cuts(model, matrix)

    def _add_eigenvector_cuts(self, model: Model, upper: Floats) -> bool:
        if model.cut_rounds == self.psd_cuts:
            return False
        model.cut_rounds += 1
        values, vectors = np.linalg.eigh(upper, UPLO="U")
        for vector in vectors.T[values < -_LEAST_VIOLATION][: self.cuts_per_round]:
            # Any vector gives a valid cut, so dropping its tiny entries costs only a little strength.
            vector[np.abs(vector) < 1e-3] = 0
            model.eigenvector_cuts.add(lifted.inner_product(np.outer(vector, vector), model.X) >= 0)
        return bool(values[0] < -_LEAST_VIOLATION)


def _minors(model: Model, i: Indices, j: Indices) -> RotatedCones:
    """X_ij^2 <= X_ii X_jj"""
    matrix = lifted.symmetric(model.X, len(model.features))
    return RotatedCones.from_arrays(matrix[i, i], matrix[j, j], matrix[i, j])


def _add_broken_minors(model: Model, upper: Floats) -> bool:
    """Each variable of a broken minor gets all of its minors with the others, since they tend to break next."""
    roots = np.sqrt(upper.diagonal().clip(0))
    broken = (np.abs(upper) > np.outer(roots, roots) + _LEAST_VIOLATION) & ~model.has_minor
    involved = broken.any(axis=0) | broken.any(axis=1)
    new = np.triu(np.outer(involved, involved) & ~model.has_minor, 1)
    if new.any():
        setattr(model, f"minors_{model.has_minor.sum()}", _minors(model, *np.nonzero(new)))
        model.has_minor |= new
    return bool(new.any())
