"""What `cip` does while the solver works: pass on its bounds, and round its points."""

import math
from collections.abc import Callable

import numpy as np

from spca_callbacks import Heuristic, Monitor, Point, SearchState
from spca_callbacks.arrays import Indices
from spca_callbacks.pyomo_types import Model
from spca_models.engine.run import Run


class DualBounds(Monitor):
    """Gives each better dual bound to `on_bound`, with whether it is the root's. That says whether to stop."""

    def __init__(self, run: Run, on_bound: Callable[[float, bool], bool]) -> None:
        self._run, self._on_bound = run, on_bound
        self._bound, self._is_enough = math.inf, False
        self._earlier_nodes: int = run.stats.get("nodes", 0)
        self.is_solved = False

    def on_progress(self, state: SearchState) -> bool:
        run = self._run
        run.stats["nodes"] = self._earlier_nodes + state.nodes
        if state.bound < self._bound:
            self._bound, self._is_enough = state.bound, self._on_bound(state.bound, state.nodes <= 1)
        if state.objective is not None:
            self.is_solved = state.bound <= state.objective + run.settings.gap / 2 * abs(state.objective)
        return run.should_stop() or self.is_solved or self._is_enough


class RowRounding(Heuristic):
    """Gives the k longest rows of V to `on_support`, once for each support. It proposes nothing to the solver."""

    def __init__(self, model: Model, run: Run, on_support: Callable[[Indices], object]) -> None:
        self._model, self._problem, self._on_support = model, run.problem, on_support
        self._seen: set[bytes] = set()

    @property
    def name(self) -> str:
        return "rounding"

    def propose(self, point: Point) -> None:
        norms = np.zeros(self._problem.p)
        rows = point.values(self._model.V).reshape(-1, self._problem.rank)
        norms[list(self._model.features)] = np.linalg.norm(rows, axis=1)
        support = self._problem.largest(norms.round(6))
        if support.tobytes() not in self._seen:
            self._seen.add(support.tobytes())
            self._on_support(support)
