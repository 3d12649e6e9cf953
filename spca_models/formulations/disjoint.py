"""`benders` and `mio` for disjoint supports (Bertsimas, Cory-Wright and Pauphilet 2022, (29))."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from spca_callbacks import Callback
from spca_callbacks.arrays import Indices
from spca_callbacks.columns import Assignment
from spca_callbacks.pyomo_types import Expression, Model, Variable
from spca_models.engine.run import Run
from spca_models.formulations.benders import Benders
from spca_models.formulations.machinery.base import Formulation
from spca_models.formulations.machinery.disjoint_link import DisjointLink, supports_of
from spca_models.formulations.machinery.link import Link
from spca_models.formulations.machinery.parts import each_alone, interchangeable, parts_model
from spca_models.formulations.mio import Mio
from spca_models.problem import Problem
from spca_models.problem.bounds import objective_cap
from spca_models.runtime.memory import Size


class DisjointFormulation(Formulation):
    """max sum_t variance_t  s.t.  part t is a one-component model with k_t;  z = sum_t z_t <= 1.

    Components on disjoint supports are orthogonal, so W'W = I needs no constraint of its own.
    """

    goals: ClassVar = frozenset({"disjoint"})
    warm_start_restarts: ClassVar[int] = 16

    @abstractmethod
    def part(self) -> Formulation:
        """The formulation of one component."""

    def size(self, problem: Problem) -> Size:
        one, count, p = self.part().size(problem), problem.components, problem.p
        return Size(components=count * (one.components + 4 * p), terms=count * (one.terms + p**2 // 2))

    def build(self, problem: Problem) -> Model:
        model = parts_model(problem, self.part().build)
        model.disjoint = pyo.Constraint(
            model.features, rule=lambda m, i: m.z[i] == sum(part.z[i] for part in m.part.values())
        )
        model.ordered = pyo.Constraint(interchangeable(problem), model.features, rule=_starts_later)
        return model

    def callbacks(self, model: Model, problem: Problem) -> Sequence[Callback]:
        pairs = zip(model.part.values(), each_alone(problem), strict=True)
        return [callback for part, alone in pairs for callback in self.part().callbacks(part, alone)]

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        """Here `support` holds each variable's component, or -1."""
        values: list[tuple[Variable, ArrayLike]] = []
        for index, (alone, own) in enumerate(
            zip(each_alone(problem), supports_of(problem, support), strict=True)
        ):
            part = model.part[index]
            values += [(part.z, support == index), *self.part().assign(part, alone, own)]
        return values

    def _link(self, model: Model, run: Run, other_bound: float) -> Link:
        return DisjointLink(model, run, partial(self.assign, model, run.problem), other_bound)


class DisjointBenders(DisjointFormulation):
    """One `benders` model for each component, with its own cuts."""

    root_cuts: int = 5

    def __post_init__(self) -> None:
        self.part()  # Checks the option.

    def part(self) -> Formulation:
        return Benders(root_cuts=self.root_cuts)

    def build(self, problem: Problem) -> Model:
        model = super().build(problem)
        model.w = pyo.Var(bounds=(-problem.components * problem.psd_shift, objective_cap(problem)))
        model.total = pyo.Constraint(expr=model.w == model.variance.expr)
        return model

    def assign(self, model: Model, problem: Problem, support: Indices) -> Assignment:
        total = sum(map(problem.value, supports_of(problem, support)))
        return [*super().assign(model, problem, support), (model.w, total)]


class DisjointMio(DisjointFormulation):
    """One `mio` model for each component."""

    needs: ClassVar = Mio.needs

    l1: bool = False

    def part(self) -> Formulation:
        return Mio(l1=self.l1)


def _starts_later(model: Model, earlier: int, later: int, i: int) -> Expression:
    """Components with the same k are ordered by their first variables."""
    return model.part[later].z[i] <= pyo.quicksum(model.part[earlier].z[j] for j in range(i))
