"""`bnb` for orthogonal and for uncorrelated components."""

from typing import ClassVar

from spca_models import Method, Problem, Run
from spca_plugins.coupled.heuristic import CoupledLocalSearch
from spca_plugins.coupled.pricing import OrthogonalPricing, Pricing, UncorrelatedPricing
from spca_plugins.coupled.tree import PriceTree

# In units of some 20 ns. After its lead, the heuristic gets this much work for each unit of the tree's.
_HEURISTIC_LEADS, _HEURISTIC_SHARE = 3_000_000, 0.4


class OrthogonalBranchAndBound(Method):
    """Prices the components' overlap, proves each one's best by the one-component search, and branches."""

    kind: ClassVar[str] = "exact"
    goals: ClassVar = frozenset({"orthogonal"})
    pricing: ClassVar[type[Pricing]] = OrthogonalPricing

    warm_start: bool = True

    def solve(self, problem: Problem, run: Run) -> None:
        tree = PriceTree(problem, run, self.pricing(problem)).steps()
        heuristic = CoupledLocalSearch().steps(problem, run) if self.warm_start else iter(())
        owed, is_open = float(_HEURISTIC_LEADS), True
        # The tree can end with a gap, which a better solution may still close.
        while not run.closed and not run.should_stop():
            is_due = owed > 0 or not is_open or not len(run.support)
            if is_due and (work := next(heuristic, None)) is not None:
                owed -= work
            elif not is_open:
                return
            elif (work := next(tree, None)) is None:
                is_open = False
            else:
                owed += _HEURISTIC_SHARE * work


class UncorrelatedBranchAndBound(OrthogonalBranchAndBound):
    """Prices the overlap of the components' scores, proves each one's best by the search, and branches."""

    goals: ClassVar = frozenset({"uncorrelated"})
    pricing: ClassVar = UncorrelatedPricing
