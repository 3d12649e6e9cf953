"""Notes the callbacks that a solver skips.

They are judged by what a plugin does. User cuts and heuristics have no capability, and a plugin that declares
`frozenset(Capability)` less a few also claims those that were added after it was written.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from spca_callbacks import Callback, Monitor, Node, Point, Pruner, Session, Verdict
from spca_callbacks.pyomo_types import Variable
from spca_callbacks.rows import Row
from spca_models.modeling.solver import Capability, Solver
from spca_models.runtime.clock import Clock
from spca_models.runtime.plugins import is_built_in


class WatchedSession(Session):
    """Remembers which roles were called. As on the clock, a callback is not charged for compiling."""

    clock: Clock

    @cached_property
    def called(self) -> set[str]:
        return set()

    @cached_property
    def hinting(self) -> dict[int, Pruner]:
        """The pruners that said where to branch."""
        return {}

    @contextmanager
    def counting(self, callback: Callback) -> Iterator[dict[str, float]]:
        compiled = self.clock.compile_seconds
        with super().counting(callback) as counts:
            yield counts
        counts["seconds"] -= self.clock.compile_seconds - compiled

    def may_read_model(self, monitor: Monitor) -> bool:
        return not is_built_in(type(monitor).on_solution.__module__)

    def separate(self, point: Point, depth: int, rounds_done: int) -> list[Row]:
        self.called.add("user cuts")
        return super().separate(point, depth, rounds_done)

    def improve(self, point: Point) -> None:
        self.called.add("heuristic")
        super().improve(point)

    def branch(self, node: Node) -> Variable:
        self.called.add("brancher")
        return super().branch(node)

    def priority(self, node: Node) -> float:
        self.called.add("node selector")
        return super().priority(node)

    def prune(self, pruner: Pruner, node: Node, takes_solutions: bool = True) -> Verdict:
        if (verdict := super().prune(pruner, node, takes_solutions)).branch is not None:
            self.hinting[id(pruner)] = pruner
        return verdict


def skipped_hints(session: WatchedSession, solver: Solver, asked_for: Sequence[object]) -> Iterator[str]:
    def users(callbacks: Sequence[Callback]) -> list[str]:
        return [c.name for c in callbacks if type(c) in asked_for or not is_built_in(type(c).__module__)]

    roles: dict[str, tuple[Sequence[Callback], Capability]] = {
        "user cuts": (session.user_cuts, Capability.LAZY_CUTS),
        "heuristic": (session.heuristics, Capability.LAZY_CUTS),
        "brancher": (session.branchers, Capability.NODE_BOUNDS),
        "node selector": (session.selectors, Capability.NODE_SELECTION),
    }
    for role, (callbacks, capability) in roles.items():
        # A solver that never branched may have had no occasion to call it.
        if role not in session.called and (capability not in solver.capabilities or session.nodes > 1):
            for name in users(callbacks):
                yield f"The solver skipped the {role} {name!r}. The solver 'scip' takes every kind of callback."
    if session.pruners and Capability.NODE_BOUNDS not in solver.capabilities:
        for name in users([*session.hinting.values(), *session.branchers * ("brancher" in session.called)]):
            yield (
                f"The solver does not ask at each node where to branch, so {name!r} steered the pruners' own tree "
                "instead."
            )
