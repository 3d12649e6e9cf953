"""The `cplex` solver plugin."""

from spca_callbacks import Session
from spca_models import Limits, Termination
from spca_plugins.solvers.tree_solver import TreeSolver


class Cplex(TreeSolver):
    """CPLEX, with callbacks in one tree."""

    # Lazy cuts hold the cones. With its own beside a lazy cut, CPLEX 22.2 can call a feasible model infeasible.
    package, oldest = "cplex", (22, 1)

    def solve(self, session: Session, limits: Limits) -> Termination:
        from spca_plugins.solvers.cplex.optimize import optimize

        return optimize(session, limits)
