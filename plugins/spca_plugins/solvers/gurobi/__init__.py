"""The `gurobi` solver plugin. It imports gurobipy only to solve, so that it can be listed without it."""

from typing import ClassVar

from spca_callbacks import Session
from spca_callbacks.cones import Cones, squares_a_factor
from spca_callbacks.pyomo_types import Model
from spca_models import Availability, Capability, Limits, Solver, Termination
from spca_plugins.solvers.optional import installed


class Gurobi(Solver):
    """Gurobi, with callbacks in one tree. Pruners act through conditional cuts."""

    capabilities: ClassVar = frozenset(Capability) - {
        Capability.PSD,
        Capability.NODE_BOUNDS,
        Capability.NODE_SELECTION,
    }

    def takes(self, cones: Cones, model: Model) -> bool:
        # Given x^2 + y^2 <= a b and then y^2 <= x w, Gurobi 14 can call a feasible model infeasible.
        return super().takes(cones, model) and not squares_a_factor(cones, model)

    def availability(self) -> Availability:
        return installed("gurobipy", "gurobi")

    def solve(self, session: Session, limits: Limits) -> Termination:
        from spca_plugins.solvers.gurobi.optimize import optimize

        return optimize(session, limits)
