"""`bnb` for orthogonal and for uncorrelated components."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from spca_models import Method, Problem, Run
from spca_models.search import TreeProof, Turn, take_turns
from spca_plugins.coupled.heuristic import CoupledLocalSearch
from spca_plugins.coupled.node import Node
from spca_plugins.coupled.pricing import OrthogonalPricing, Pricing, UncorrelatedPricing
from spca_plugins.coupled.tree import PriceTree

_HEURISTIC_LEADS, _HEURISTIC_SHARE = 75_000_000, 0.4
# Once a leaf holds the bound up, other nodes can only give better solutions. They get as much work again, and this.
_PATIENCE = 1_000_000_000


class OrthogonalBranchAndBound(Method):
    """Prices the components' overlap, proves each one's best by the one-component search, and branches."""

    kind: ClassVar[str] = "exact"
    goals: ClassVar = frozenset({"orthogonal"})
    features: ClassVar = frozenset({"checkpoint", "client"})
    pricing: ClassVar[type[Pricing]] = OrthogonalPricing

    warm_start: bool = True

    def solve(self, problem: Problem, run: Run) -> None:
        starts = CoupledLocalSearch().steps(problem, run) if self.warm_start else iter(())
        with TreeProof(run, partial(PriceTree, pricing=self.pricing)) as proof:
            heuristic, tree = Turn(starts, _HEURISTIC_SHARE, -_HEURISTIC_LEADS), Turn(_while_it_helps(proof))
            # The tree can end with a gap, which a better solution may still close.
            for _ in take_turns(heuristic, tree, until=lambda: run.closed or run.should_stop()):
                if not len(run.support):
                    heuristic.due = min(heuristic.due, tree.due)


def _while_it_helps(proof: TreeProof[Node]) -> Iterator[int]:
    spent, patience = 0, _PATIENCE
    for work in proof.steps():
        yield work
        spent += work
        if not proof.search.is_held_up:
            patience = 2 * spent + _PATIENCE
        elif spent >= patience:
            return


class UncorrelatedBranchAndBound(OrthogonalBranchAndBound):
    """Prices the overlap of the components' scores, proves each one's best by the search, and branches."""

    goals: ClassVar = frozenset({"uncorrelated"})
    pricing: ClassVar = UncorrelatedPricing
