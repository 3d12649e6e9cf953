"""The `scs` solver plugin."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext, redirect_stdout
from typing import Any

import scs
from scipy import sparse

from spca_models import Availability, InputError, Limits, Termination
from spca_models.modeling.conic import ConicAnswer, ConicForm, ConicSolver

_TERMINATIONS = {
    scs.SOLVED: Termination.FINISHED,
    scs.INFEASIBLE: Termination.INFEASIBLE,
    scs.UNBOUNDED: Termination.UNBOUNDED,
    scs.SIGINT: Termination.INTERRUPTED,
}
_MOST_ITERATIONS = 200_000
_FIRST_LEG = 250
_LONGEST_LEG = 10_000


class Scs(ConicSolver):
    """SCS: a free first-order solver for cones, which takes larger PSD cones at lower accuracy."""

    def availability(self) -> Availability:
        return Availability(True, f"scs {scs.__version__}")

    def answers(
        self, form: ConicForm, limits: Limits, accuracy: float, should_stop: Callable[[], bool]
    ) -> Iterator[ConicAnswer]:
        """SCS has no callback and forgets its iterate on Ctrl-C, so it runs in legs, each from the last one's end."""
        data = {"A": sparse.csc_matrix(-form.matrix), "b": form.constants, "c": -form.gain}
        cones = {"z": form.zeros, "l": form.nonnegatives, "q": form.soc_sizes, "s": form.psd_orders}
        settings = {"verbose": False, "eps_abs": accuracy / 10, "eps_rel": accuracy / 10, **limits.options}
        left, leg = settings.pop("max_iters", _MOST_ITERATIONS), _FIRST_LEG
        if not isinstance(left, int) or left < 1:
            raise InputError(f"SCS setting 'max_iters' cannot be {left!r}.")
        start: dict[str, Any] = {}
        while True:
            seconds = max(limits.remaining_seconds(), 1e-3)
            leg_limits = {
                "max_iters": min(leg, left),
                "time_limit_secs": seconds if seconds < math.inf else 0.0,
            }
            solution = _run(data, cones, {**leg_limits, **settings}, start)
            info = solution["info"]
            left -= info["iter"]
            termination = _TERMINATIONS.get(info["status_val"])
            if termination is None and (left <= 0 or info["iter"] < leg):
                termination = Termination.STOPPED
            yield ConicAnswer(termination, solution["x"], solution["y"])
            start = (
                {name: solution[name] for name in "xys"}
                if info["status_val"] == scs.SOLVED_INACCURATE
                else {}
            )
            settings["scale"], leg = info["scale"], min(2 * leg, _LONGEST_LEG)


def _run(data: dict[str, Any], cones: dict[str, Any], settings: dict[str, Any], start: dict[str, Any]) -> Any:
    # SCS prints its failures, an interrupt among them, even when it is told to be quiet.
    with nullcontext() if settings["verbose"] else redirect_stdout(io.StringIO()):
        try:
            solver = scs.SCS(data, cones, **settings)
        except (TypeError, ValueError) as error:
            raise InputError(f"SCS refused its settings: {error}") from error
        return solver.solve(warm_start=bool(start), **start)
