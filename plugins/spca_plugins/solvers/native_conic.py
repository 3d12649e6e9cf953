"""The calls into Clarabel and SCS. It imports little, since a large model runs them in a process of its own.

A `deadline` is by `time.time`, which the processes share.
"""

import io
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, TextIO

import numpy as np
from scipy import sparse

from spca_callbacks.arrays import Floats
from spca_models import InputError
from spca_models.errors import unknown_name
from spca_models.runtime.printing import printing_to


def run_clarabel(
    data: Mapping[str, Any],
    cones: Mapping[str, Any],
    options: Mapping[str, object],
    deadline: float,
    should_stop: Callable[[], bool] | None = None,
) -> tuple[str, Floats, Floats]:
    """Its status, and its primal and dual vectors. `data` and `cones` are in the form that SCS takes."""
    import clarabel

    settings = clarabel.DefaultSettings()
    known = [name for name in dir(settings) if not name.startswith("_")]
    for name, value in {"time_limit": max(deadline - time.time(), 0.0), **options}.items():
        if name not in known:
            raise unknown_name("Clarabel setting", name, known)
        try:
            setattr(settings, name, value)
        except (TypeError, OverflowError, AttributeError) as error:
            raise InputError(f"Clarabel setting {name!r} cannot be {value!r}.") from error
    kinds = [
        clarabel.ZeroConeT(cones["z"]),
        clarabel.NonnegativeConeT(cones["l"]),
        *map(clarabel.SecondOrderConeT, cones["q"]),
        *map(clarabel.PSDTriangleConeT, cones["s"]),
    ]
    no_quadratic = sparse.csc_matrix((len(data["c"]),) * 2)
    solver = clarabel.DefaultSolver(no_quadratic, data["c"], data["A"], data["b"], kinds, settings)
    last, is_out_of_time = time.time(), False

    def stops(_: object) -> bool:
        """One more iteration could end too late to be heard, and lose the bound of this one."""
        nonlocal last, is_out_of_time
        before, last = last, time.time()
        is_out_of_time = last + (last - before) > deadline
        return is_out_of_time or (should_stop is not None and should_stop())

    solver.set_termination_callback(stops)
    solution = solver.solve()
    status = str(solution.status)
    is_cut_short = is_out_of_time and status == "CallbackTerminated"
    return "MaxTime" if is_cut_short else status, np.array(solution.x), np.array(solution.z)


def run_scs(
    data: Mapping[str, Any],
    cones: Mapping[str, Any],
    settings: Mapping[str, Any],
    deadline: float,
    start: Mapping[str, Floats],
    log: TextIO | None = None,
) -> dict[str, Any]:
    import scs

    seconds = max(deadline - time.time(), 1e-3)
    settings = {"time_limit_secs": seconds if seconds < math.inf else 0.0, **settings}
    # SCS prints its failures, an interrupt among them, even when it is told to be quiet.
    with printing_to(log if settings["verbose"] else io.StringIO()):
        try:
            solver = scs.SCS(data, cones, **settings)
        except (TypeError, ValueError) as error:
            raise InputError(f"SCS refused its settings: {error}") from error
        return dict(solver.solve(warm_start=bool(start), **start))
