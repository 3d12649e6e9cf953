"""The methods of the sparse SVD, by name. Pyomo is imported only when the relaxation's turn comes."""

from collections.abc import Callable

from spca_models.modeling.solver import Capability
from spca_models.modeling.solver_choice import load_solver
from spca_models.runtime import memory
from spca_models.runtime.effort import effort
from spca_models.svd import search
from spca_models.svd.heuristic import local_search
from spca_models.svd.run import SvdRun

# Beyond this many rows and columns together, the relaxation takes minutes.
_LARGEST_ORDER_TO_RELAX = 150


def _local_search(run: SvdRun) -> None:
    local_search(run)
    if not (run.closed or run.should_stop()):
        run.prove_largest_singular_value()


def _bnb(run: SvdRun) -> None:
    if run.closed:
        return
    side = search.branching_side(run)
    memory.require_room(_described("bnb", run), search.needed_bytes(side), "Use the method 'local-search'.")
    _local_search(run)
    search.RowSearch(run, side).advance()


def _sdp(run: SvdRun) -> None:
    from spca_models.svd import relaxation

    memory.require_room(_described("sdp", run), relaxation.needed_bytes(run), "Use the method 'auto'.")
    relaxation.relax(run)


def _auto(run: SvdRun) -> None:
    if run.settings.solver:
        load_solver(run.settings.solver, frozenset({Capability.CONES, Capability.PSD}), "the relaxation")
    _local_search(run)
    if run.closed or run.should_stop():
        return
    side = search.branching_side(run)
    if not memory.fits(search.needed_bytes(side)):
        run.notes.append("auto ran only local-search: the exact search would not fit in memory.")
        return
    rows = search.RowSearch(run, side)
    rows.advance(effort().svd_nodes_before_relaxation)
    if sum(run.matrix.shape) <= _LARGEST_ORDER_TO_RELAX and not (run.closed or run.should_stop()):
        from spca_models.svd import relaxation

        if memory.fits(relaxation.needed_bytes(run)):
            relaxation.relax(run, time_share=0.5)
    rows.advance()


def _described(method: str, run: SvdRun) -> str:
    return f"Method {method!r} on {run.matrix.shape[0]} rows and {run.matrix.shape[1]} columns"


METHODS: dict[str, Callable[[SvdRun], None]] = {
    "auto": _auto,
    "bnb": _bnb,
    "local-search": _local_search,
    "sdp": _sdp,
}
TAKING_A_SOLVER = ("auto", "sdp")
