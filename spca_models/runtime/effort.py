"""How much work goes where. These figures change the speed of a solve, and never make a bound untrue."""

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
    largest_pencil: int = 600
    """A regression holds dense blocks of up to this order, at which a Cholesky factor errs by under half its ridge."""
    largest_block: int = 700
    """In a matrix with neighbour lists, a node with more free variables than this is judged from those."""

    # Large matrices
    most_narrow: int = 2000
    """Up to this many variables, the covariance takes 32 MB or less and is simply formed."""
    largest_factorised: int = 2000
    """Beyond this order, factorising a matrix to check it can cost more than the solve."""
    cells_per_block: int = 2_000_000
    factor_rows_per_pass: int = 128
    most_without_lists: int = 1000
    """Up to this many variables, whole rows cost no more than neighbour lists."""
    least_list_length: int = 48
    tile: int = 512
    least_heavy: int = 64
    heavy_groups: int = 64
    """A wide node treats this many groups apart from the rest; without groups, `least_heavy` variables or more."""

    # Relaxations
    largest_working_set: int = 2400
    least_split_on_threads: int = 400
    svd_nodes_before_relaxation: int = 2000

    # Several components
    most_factorised_loadings: int = 160
    """With more free loadings than this, conjugate gradients are cheaper than factorising the Hessian."""
    most_price_rounds: int = 300
    disjoint_patience: int = 500_000_000
    disjoint_candidates: int = 600
    most_newton_unknowns: int = 2000
    """Beyond this many, a step takes too long, and the prices stay as they are."""
    most_newton_steps: int = 60
    most_hessian_terms: int = 4_000_000
    """How many are held at once."""


_effort: ContextVar[Effort | None] = ContextVar("effort", default=None)
_USUAL = Effort()


def effort() -> Effort:
    return _effort.get() or _USUAL


@contextmanager
def changed_effort(**changes: float) -> Iterator[None]:
    """Tests use it to take small problems down the paths of large ones.

    The threads of `Workers` inherit the change. Other threads and processes do not.
    """
    token = _effort.set(replace(effort(), **changes))  # type: ignore[arg-type]
    try:
        yield
    finally:
        _effort.reset(token)
