"""The `benders` formulation."""

from collections.abc import Sequence
from typing import ClassVar

from spca_callbacks import Callback
from spca_callbacks.cuts.benders import BendersCuts
from spca_callbacks.cuts.benders_root import BendersRootCuts
from spca_callbacks.pyomo_types import Model
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.parts import variance_model
from spca_models.matrices.validation import whole_number
from spca_models.problem import Problem


class Benders(Formulation):
    """Li and Xie's semidefinite model (6), projected on the support by the closed-form cuts (11).

    max w  s.t.  w <= lambda_max(A_SS) + sum of A_ii z_i over i outside S, for every S;  sum(z) <= k.
    `root_cuts` rounds of cuts from their (12) tighten the root.
    """

    goals: ClassVar = frozenset({"single", "shared"})

    root_cuts: int = 5

    def __post_init__(self) -> None:
        whole_number("Option 'root_cuts'", self.root_cuts, least=0)

    def build(self, problem: Problem) -> Model:
        return variance_model(problem)

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        at_root = (
            [BendersRootCuts(model, problem, self.root_cuts)] if self.root_cuts and problem.rank == 1 else []
        )
        return [BendersCuts(model, problem), *at_root]
