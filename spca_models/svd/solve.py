"""`sparse_svd`: checks the input, runs a method, and evaluates what it found on the user's own matrix."""

import math
from collections.abc import Iterable

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.engine.settings import Settings
from spca_models.errors import CertificateError, InputError, unknown_name
from spca_models.matrices import validation
from spca_models.matrices.frames import column_labels
from spca_models.modeling.settings import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from spca_models.result import relative_gap, status_of
from spca_models.runtime.blas import blas_threads
from spca_models.runtime.clock import Clock, OutOfTime
from spca_models.runtime.solver_log import Verbose
from spca_models.svd.methods import METHODS, TAKING_A_SOLVER
from spca_models.svd.result import SvdResult
from spca_models.svd.run import SvdRun


def sparse_svd(
    matrix: validation.Tabular,
    k: int | Iterable[int],
    *,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    row_names: Iterable[object] | None = None,
    column_names: Iterable[object] | None = None,
    verbose: Verbose = False,
) -> SvdResult:
    """Maximise u'Av over unit vectors with at most k entries each, and prove how close to the best they are.

    `matrix` is an array or a DataFrame, and is neither centred nor scaled. `k` is one number, or a pair for the
    rows and the columns. At `time_limit` seconds (None for no limit) or on Ctrl-C, the result holds the best
    vectors so far and a valid bound. `verbose` is as for `solve`.
    """
    settings = Settings(
        solver=solver,
        time_limit=math.inf if time_limit is None else time_limit,
        gap=gap,
        seed=seed,
        verbose=verbose,
    )
    _check_method(method, solver)
    clock, pair, table = Clock(settings.time_limit), _pair(k), validation.as_table(matrix, "matrix")
    if hasattr(matrix, "iloc"):
        row_names = matrix.index if row_names is None else row_names
    column_names = column_labels(matrix) if column_names is None else column_names
    rows_named = validation.axis_names(row_names, table.shape[0], "row_names", "rows", prefix="r")
    columns_named = validation.axis_names(column_names, table.shape[1], "column_names", "columns")
    validation.require_finite(table, columns_named, "matrix")
    with blas_threads(settings.threads):
        run = SvdRun(table, pair, settings, clock)
        if not math.isfinite(2 * run.bound * run.unit):
            raise InputError("The matrix is so large that its singular value could overflow. Rescale it.")
        with clock.watching():
            try:
                METHODS[method](run)
            except OutOfTime:
                run.timed_out = True
        left, right, value = _singular_triple(table, run)
    bound = run.bound * (1 + run.margin) * run.unit
    if bound < value * (1 - 1e-9):
        raise CertificateError(
            f"Method {method!r} claimed the bound {bound:.10g}, but it reached {value:.10g}."
        )
    return SvdResult(
        status=status_of(relative_gap(value, bound) <= settings.gap, clock.interrupted, run.timed_out),
        value=value,
        upper_bound=max(bound, value),
        left=left,
        right=right,
        row_support=run.rows.tolist(),
        column_support=run.columns.tolist(),
        row_names=rows_named,
        column_names=columns_named,
        k=pair,
        method=method,
        solver=run.solver,
        seconds=clock.seconds,
        stats=run.stats,
        notes=run.notes,
    )


def _check_method(method: str, solver: str | None) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method for the sparse SVD:", method, METHODS)
    if solver is not None and method not in TAKING_A_SOLVER:
        raise InputError(f"Method {method!r} uses no solver. Leave that out, or choose the method 'sdp'.")


def _pair(k: object) -> tuple[int, int]:
    listed = validation.limited_list("k", k) if np.iterable(k) and not isinstance(k, str) else [k, k]
    if len(listed) != 2:
        raise InputError(
            f"k lists {len(listed)} values. Give one number, or two: for the rows and the columns."
        )
    return validation.whole_number("k", listed[0], least=1), validation.whole_number("k", listed[1], least=1)


def _singular_triple(table: Floats, run: SvdRun) -> tuple[Floats, Floats, float]:
    block = table[run.rows[:, None], run.columns] / run.unit
    lefts, _, rights = np.linalg.svd(block, full_matrices=False)
    sign = np.sign(rights[0, np.abs(rights[0]).round(12).argmax()])
    left, right = np.zeros(table.shape[0]), np.zeros(table.shape[1])
    left[run.rows], right[run.columns] = sign * lefts[:, 0] + 0.0, sign * rights[0] + 0.0
    return left, right, float(left[run.rows] @ block @ right[run.columns]) * run.unit
