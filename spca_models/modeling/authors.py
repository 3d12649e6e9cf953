"""Which parts of a solve were written outside this package, so that its bound must name them."""

from collections.abc import Iterable

from spca_callbacks import Callback, LazyCuts, Pruner, UserCuts
from spca_models.modeling.solver import Solver
from spca_models.runtime.plugins import is_built_in


def outside_callbacks(callbacks: Iterable[Callback]) -> list[str]:
    """The names of those that can remove a solution. A heuristic or a brancher cannot make a bound wrong."""
    removing = (type(each) for each in callbacks if isinstance(each, LazyCuts | UserCuts | Pruner))
    return [kind.__name__ for kind in removing if not is_built_in(kind.__module__)]


def is_checked_here(solver: Solver) -> bool:
    """Whether our own code proves this solver's bounds. A plugin cannot bring that about by saying so."""
    outside = (vars(kind) for kind in type(solver).__mro__ if not is_built_in(kind.__module__))
    return solver.is_certified and not any(own.keys() & {"solve", "is_certified"} for own in outside)
