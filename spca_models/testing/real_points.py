"""Checks cuts at the points of a real solve, which depend on the cuts that came before."""

from collections import Counter
from collections.abc import Sequence

from spca_callbacks import Callback, Cut, LazyCuts, Monitor, Point, SearchState, UserCuts
from spca_callbacks.rows import Row
from spca_models.modeling.any_model import solve_model
from spca_models.modeling.solver import Termination
from spca_models.testing.cuts import lazy_cuts_at, user_cuts_at
from spca_models.testing.truth import Truth

_MOST_POINTS, _MOST_SECONDS = 60, 1.0


def check_in_a_solve(
    callback: Callback, others: Sequence[Callback], solver: str, truth: Truth, counts: Counter[str]
) -> None:
    """`others` are the callbacks that the model needs."""
    relay = _Relay(callback, truth, counts)
    result = solve_model(truth.model, [*others, relay], solver=solver, time_limit=_MOST_SECONDS)
    if result.termination is Termination.INTERRUPTED:
        raise KeyboardInterrupt
    if relay.points:
        counts["solver points"] += relay.points


class _Relay(LazyCuts, UserCuts, Monitor):
    """Judges the callback's cuts on their way to the solver."""

    def __init__(self, callback: Callback, truth: Truth, counts: Counter[str]) -> None:
        self._callback, self._truth, self._counts = callback, truth, counts
        self.points = 0
        if isinstance(callback, UserCuts):
            self.max_depth, self.max_rounds = callback.max_depth, min(callback.max_rounds, 5)

    def cuts(self, point: Point) -> list[Cut]:
        if not isinstance(self._callback, LazyCuts):
            return []
        values = self._truth.columns.rounded(point.values(self._truth.columns.variables))
        return self._passed_on(lazy_cuts_at(self._callback, values, self._truth, self._counts))

    def separate(self, point: Point) -> list[Cut]:
        if not isinstance(self._callback, UserCuts):
            return []
        values = point.values(self._truth.columns.variables)
        return self._passed_on(user_cuts_at(self._callback, values, self._truth, self._counts))

    def on_progress(self, state: SearchState) -> bool:
        return max(self.points, state.nodes) >= _MOST_POINTS

    def _passed_on(self, rows: list[Row]) -> list[Cut]:
        self.points += 1
        variables = self._truth.columns.variables
        return [Cut([variables[i] for i in row.positions], row.coefficients, upper=row.upper) for row in rows]
