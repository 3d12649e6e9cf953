"""The `xpress` solver plugin."""

from spca_callbacks import Session
from spca_models import Limits, Termination
from spca_plugins.solvers.tree_solver import TreeSolver


class Xpress(TreeSolver):
    """Xpress, with callbacks in one tree."""

    # Lazy cuts hold the cones. With a quadratic row, the free licence allows only 200 rows and columns.
    package, oldest = "xpress", (9, 9)

    def solve(self, session: Session, limits: Limits) -> Termination:
        from spca_plugins.solvers.xpress.optimize import optimize

        return optimize(session, limits)
