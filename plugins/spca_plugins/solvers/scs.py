"""The `scs` solver plugin."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import scs
from scipy import sparse

from spca_models import Availability, InputError, Limits, Termination
from spca_models.modeling.conic import ConicAnswer, ConicForm, ConicSolver
from spca_models.runtime.clock import OutOfTime
from spca_models.runtime.overrun import in_child_process, on_own_thread
from spca_plugins.solvers.native_conic import run_scs

_TERMINATIONS = {
    scs.SOLVED: Termination.FINISHED,
    scs.INFEASIBLE: Termination.INFEASIBLE,
    scs.UNBOUNDED: Termination.UNBOUNDED,
    scs.SIGINT: Termination.INTERRUPTED,
}
_MOST_ITERATIONS = 200_000
_FIRST_LEG = 250
_LONGEST_LEG = 10_000
_LONGEST_WAIT_IN_PROCESS = 0.25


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
        settings = {
            "verbose": limits.log is not None,
            "eps_abs": accuracy / 10,
            "eps_rel": accuracy / 10,
            **limits.options,
        }
        left, leg = settings.pop("max_iters", _MOST_ITERATIONS), _FIRST_LEG
        if not isinstance(left, int) or left < 1:
            raise InputError(f"SCS setting 'max_iters' cannot be {left!r}.")
        start: dict[str, Any] = {}
        between_checks = _seconds_between_checks(form)
        while True:
            deadline = (
                time.time() + limits.remaining_seconds() - max(between_checks - _LONGEST_WAIT_IN_PROCESS, 0)
            )
            run = partial(run_scs, data, cones, {"max_iters": min(leg, left), **settings}, deadline, start)
            try:
                if between_checks > _LONGEST_WAIT_IN_PROCESS:
                    solution = in_child_process(run, log=limits.log)
                else:
                    # SCS hears SIGINT but no other signal, and a leg can be long.
                    solution = on_own_thread(partial(run, limits.log))
            except OutOfTime:
                return
            info = solution["info"]
            left -= info["iter"]
            termination = _TERMINATIONS.get(info["status_val"])
            if termination is None and (left <= 0 or info["iter"] < leg):
                is_late = left > 0 and time.time() >= deadline
                termination = Termination.TIME_LIMIT if is_late else Termination.STOPPED
            yield ConicAnswer(termination, solution["x"], solution["y"])
            start = (
                {name: solution[name] for name in "xys"}
                if info["status_val"] == scs.SOLVED_INACCURATE
                else {}
            )
            settings["scale"], leg = info["scale"], min(2 * leg, _LONGEST_LEG)


def _seconds_between_checks(form: ConicForm) -> float:
    """Roughly. SCS looks at its clock, and for Ctrl-C, every 25 iterations, and never during its setup."""
    return 25 * (5e-10 * sum(order**3 for order in form.psd_orders) + 2e-8 * form.matrix.nnz)
