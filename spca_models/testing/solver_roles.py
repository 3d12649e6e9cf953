"""What a solver plugin must do with each role of a callback. A trial returns whether the role was called."""

from collections.abc import Callable

import numpy as np

from spca_callbacks import (
    Assignment,
    Brancher,
    Callback,
    Cut,
    Heuristic,
    LazyCuts,
    Monitor,
    Node,
    Point,
    Pruner,
    SearchState,
    UserCuts,
    Verdict,
)
from spca_callbacks.protocol import NodeSelector
from spca_callbacks.pyomo_types import Variable
from spca_models.modeling.solver import Capability, Termination
from spca_models.testing.solver_bench import GAP, Bench, Breach, Outcome, Packing, require

_METHODS: dict[type[Callback], str] = {
    LazyCuts: "cuts",
    UserCuts: "separate",
    Heuristic: "propose",
    Pruner: "prune",
    Brancher: "branch",
    NodeSelector: "priority",
    Monitor: "on_solution",
}


def _playing(role: type[Callback], packing: Packing, answer: Callable[..., object]) -> Callback:
    members = {_METHODS[role]: staticmethod(answer), "variables": packing.x}
    callback: Callback = type(role.__name__, (role,), members)()
    return callback


def _solve(
    bench: Bench, packing: Packing, role: type[Callback], answer: Callable[..., object], *more: Callback
) -> Outcome:
    """The worst solution is the start, so that pruners have a cutoff."""
    start = [(packing.x, packing.ranked[-1])] if role is Pruner else None
    return bench.run(packing.model, [_playing(role, packing, answer), *more], start=start)


def _keeps_optimum(
    bench: Bench, packing: Packing, role: type[Callback], answer: Callable[..., object]
) -> bool:
    outcome = _solve(bench, packing, role, answer)
    outcome.require_optimum(packing.value())
    return role.__name__ in outcome.session.stats


def lazy_cuts(bench: Bench) -> None:
    """The cuts forbid the best three solutions, and then all of them."""
    packing = bench.packing(-1, 100.0)
    cuts = [Cut(packing.x, 2 * picks - 1, upper=picks.sum() - 1) for picks in packing.ranked[:3]]
    _solve(bench, packing, LazyCuts, lambda point: cuts).require_optimum(packing.value(3))
    never = [packing.x[0] >= 1, packing.x[0] <= 0]
    _solve(bench, packing, LazyCuts, lambda point: never).require_end(Termination.INFEASIBLE)


def user_cuts(bench: Bench) -> bool:
    packing = bench.packing()
    cut = Cut(packing.x, packing.profits, upper=packing.value() + 1)
    return _keeps_optimum(bench, packing, UserCuts, lambda point: [cut])


def heuristics(bench: Bench) -> bool:
    """Every other proposal is infeasible."""
    packing, calls = bench.packing(-1, 100.0), list[Point]()

    def propose(point: Point) -> Assignment:
        calls.append(point)
        return [(packing.x, np.maximum(packing.ranked[0], len(calls) % 2))]

    return _keeps_optimum(bench, packing, Heuristic, propose)


def pruners(bench: Bench) -> bool:
    """It clears the nodes that lack the optimum, once it is known, and fixes one variable in the others."""
    packing, cleared = bench.packing(), list[tuple[int, np.ndarray, np.ndarray]]()

    def prune(node: Node) -> Verdict:
        lower, upper, rank = node.lower(packing.x), node.upper(packing.x), packing.best_in(node)
        for depth, low, high in cleared if Capability.NODE_BOUNDS in bench.capabilities else ():
            is_inside = node.depth > depth and (low <= lower).all() and (upper <= high).all()
            require(not is_inside, "It searched inside a node that a pruner had cleared.")
        if rank is None or packing.value(rank) <= node.cutoff:
            cleared.append((node.depth, lower, upper))
            return Verdict(clear=True)
        better = packing.ranked[packing.ranked @ packing.profits > node.cutoff]
        agreed = np.flatnonzero(np.ptp(better, axis=0) == 0)[:1]
        return Verdict(fix=[(packing.x[i], better[0, i]) for i in agreed])

    return _keeps_optimum(bench, packing, Pruner, prune)


def node_bounds(bench: Bench, sign: int) -> bool:
    """Each node's bound is its optimum, so the solver's bound must be that good from the first nodes on."""
    packing = bench.packing(sign, 100.0)

    def prune(node: Node) -> Verdict:
        rank = packing.best_in(node)
        return Verdict(clear=True) if rank is None else Verdict(bound=packing.value(rank))

    class Impatient(Monitor):
        def on_progress(self, state: SearchState) -> bool:
            return state.nodes > 4

    if Capability.NODE_BOUNDS in bench.capabilities:
        bound, best = _solve(bench, packing, Pruner, prune, Impatient()).session.bound, packing.value()
        is_tight = 0 <= sign * (bound - best) <= 10 * GAP * abs(best)
        require(is_tight, f"It reported the bound {bound:.8g}, though a pruner had proved {best:.8g}.")
    return _keeps_optimum(bench, packing, Pruner, prune)


def local_cuts(bench: Bench) -> bool:
    """Outside its node, each of these cuts would remove the optimum."""
    packing = bench.packing()

    def prune(node: Node) -> Verdict | None:
        if not (rank := packing.best_in(node)):
            return None
        return Verdict(cuts=[Cut(packing.x, packing.profits, upper=packing.value(rank) + 1e-3)])

    return _keeps_optimum(bench, packing, Pruner, prune)


def branchers(bench: Bench) -> bool:
    packing = bench.packing()

    def branch(node: Node) -> Variable:
        free = np.flatnonzero(node.lower(packing.x) < node.upper(packing.x))
        return packing.x[free[-1]] if len(free) else None

    return _keeps_optimum(bench, packing, Brancher, branch)


def node_selectors(bench: Bench) -> bool:
    return _keeps_optimum(bench, bench.packing(), NodeSelector, lambda node: node.depth)


def exceptions(bench: Bench) -> None:
    for role in _METHODS:
        _explode_in(bench, role)


def _explode_in(bench: Bench, role: type[Callback]) -> None:
    raised, where = list[Exception](), f"an exception in a {role.__name__} callback"

    def explode(_: object) -> None:
        raised.append(ZeroDivisionError())
        raise raised[-1]

    try:
        _solve(bench, bench.packing(), role, explode)
    except ZeroDivisionError as error:
        # A solver may hand over the solutions that it already has.
        is_last = len(raised) == 1 or role is Monitor
        require(
            error in raised[:1] and is_last, f"It went on after {where}. Stop once session.stopped is set."
        )
    except Exception as error:
        raise Breach(f"It turned {where} into {error!r}.") if raised else error from None
    else:
        require(not raised, f"It swallowed {where}. Call the session inside session.guard().")
