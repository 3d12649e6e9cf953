"""How much work goes where. These figures change the speed of a solve, and never what it proves."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Effort:
    """A unit of work takes about 2 ns."""

    slice: int = 1_000_000
    """A search's work between two looks at the clock and the other turns."""
    work_before_ladder: int = 10_000_000
    ladders_early_share: float = 0.1
    work_before_threads: int = 30_000_000
    most_work_on_threads: int = 40_000_000
    most_work_on_cluster: int = 250_000_000
    """For one task, which costs some 0.2 ms on a thread, and 10 ms on a cluster."""
    most_waiting_nodes: int = 200_000
    """Beyond this many, a best-first search goes depth first."""
    wait_for_relaxations: float = 1.0
    """`auto` starts its relaxations after this multiple of the usual work."""
    largest_block: int = 700
    """In a matrix with neighbour lists, a node with more free variables than this is judged from those."""


_effort: ContextVar[Effort | None] = ContextVar("effort", default=None)
_USUAL = Effort()


def effort() -> Effort:
    return _effort.get() or _USUAL


@contextmanager
def changed_effort(**changes: float) -> Iterator[None]:
    """Tests use it to take small problems down the paths of large ones."""
    token = _effort.set(replace(effort(), **changes))  # type: ignore[arg-type]
    try:
        yield
    finally:
        _effort.reset(token)
